package httpguard_test

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/httpguard"
	"github.com/entente-tx/entente/internal/problem"
)

func count(w http.ResponseWriter, r *http.Request) {
	n, _ := io.Copy(io.Discard, r.Body)
	_, _ = fmt.Fprint(w, n)
}

// serve starts a guarded server. A limit other than zero replaces its time limits.
func serve(t *testing.T, o httpguard.Options, limit time.Duration, h http.HandlerFunc) *httptest.Server {
	guard, err := httpguard.New(o)
	require.NoError(t, err)
	s := httptest.NewUnstartedServer(nil)
	s.Config = httpguard.NewServer(guard.Wrap(h))
	if limit > 0 {
		for _, d := range []*time.Duration{&s.Config.ReadHeaderTimeout, &s.Config.ReadTimeout, &s.Config.WriteTimeout} {
			require.Positive(t, *d)
			*d = limit
		}
	}
	s.Start()
	t.Cleanup(s.Close)
	return s
}

func send(t *testing.T, s *httptest.Server, body io.Reader, name, value string) (int, string) {
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL, body)
	require.NoError(t, err)
	if name == "Host" {
		req.Host = value
	} else {
		req.Header.Set(cmp.Or(name, "Accept"), value)
	}
	resp, err := s.Client().Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	if resp.Header.Get("Content-Type") != problem.ContentType {
		return resp.StatusCode, string(answer)
	}
	var details problem.Details
	require.NoError(t, json.Unmarshal(answer, &details))
	require.Equal(t, resp.StatusCode, details.Status)
	return resp.StatusCode, details.Detail
}

func TestWhoGetsIn(t *testing.T) {
	t.Parallel()
	open := serve(t, httpguard.Options{PublicURL: "https://Entente.test/base"}, 0, count)
	locked := serve(t, httpguard.Options{Token: "s3cret"}, 0, count)
	for _, c := range []struct {
		server      *httptest.Server
		name, value string
		status      int
		says        string
	}{
		{open, "", "", 200, ""},
		{open, "Host", "LOCALHOST:8080", 200, ""},
		{open, "Host", "[::1]:8080", 200, ""},
		{open, "Host", "entente.test:443", 200, ""},
		{open, "Host", "page.test:8080", 403, "Host"},
		{open, "Host", "127.0.0.1.page.test", 403, "Host"},
		{open, "Origin", "https://page.test", 403, "Origin"},
		{open, "Origin", "http://localhost:3000", 403, "Origin"},
		{open, "Origin", "null", 403, "Origin"},
		{open, "Sec-Fetch-Site", "cross-site", 403, "Sec-Fetch-Site"},
		{open, "Sec-Fetch-Site", "same-site", 403, "Sec-Fetch-Site"},
		{open, "Sec-Fetch-Site", "none", 200, ""},
		{open, "Sec-Fetch-Mode", "cors", 200, ""}, // Node's fetch sends this
		{open, "Cookie", strings.Repeat("x", 2*httpguard.MaxHeader), 431, ""},
		{locked, "", "", 401, "missing"},
		{locked, "Authorization", "Basic s3cret", 401, "missing"},
		{locked, "Authorization", "Bearer", 401, "wrong"},
		{locked, "Authorization", "Bearer s3cre", 401, "wrong"},
		{locked, "Authorization", "bearer s3cret", 200, ""},
	} {
		status, detail := send(t, c.server, nil, c.name, c.value)
		require.Equal(t, c.status, status, "%s: %.40s", c.name, c.value)
		require.Contains(t, detail, c.says)
		require.NotContains(t, detail, "s3cre")
	}
}

func TestBadOptions(t *testing.T) {
	t.Parallel()
	_, err := httpguard.New(httpguard.Options{Token: "two words"})
	require.ErrorContains(t, err, "space")
	_, err = httpguard.New(httpguard.Options{PublicURL: "entente.test"})
	require.ErrorContains(t, err, "http://")
}

func dial(t *testing.T, s *httptest.Server, request string) *bufio.Reader {
	conn, err := net.Dial("tcp", s.Listener.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = io.WriteString(conn, "POST / HTTP/1.1\r\nHost: localhost\r\n"+request)
	require.NoError(t, err)
	return bufio.NewReader(conn)
}

func TestBodiesAreBounded(t *testing.T) {
	t.Parallel()
	s := serve(t, httpguard.Options{}, 0, count)
	full := strings.Repeat("x", httpguard.MaxBody)
	_, got := send(t, s, strings.NewReader(full), "", "")
	require.Equal(t, fmt.Sprint(httpguard.MaxBody), got)

	for _, request := range []string{
		"Content-Length: 9000000000\r\n\r\n",
		fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\n%sx\r\n0\r\n\r\n", len(full)+1, full),
	} {
		line, err := dial(t, s, request).ReadString('\n')
		require.NoError(t, err)
		require.Contains(t, line, "413")
	}
}

func TestSlowClientsAreDropped(t *testing.T) {
	t.Parallel()
	s := serve(t, httpguard.Options{}, 2*time.Second, count)
	noHeaders, noBody := dial(t, s, ""), dial(t, s, "Content-Length: 10\r\n\r\nhalf")
	_, err := noHeaders.ReadByte()
	require.ErrorIs(t, err, io.EOF)
	line, err := noBody.ReadString('\n')
	require.NoError(t, err)
	require.Contains(t, line, "408")
}

func TestAHandlerMayOutwaitTheLimits(t *testing.T) {
	t.Parallel()
	s := serve(t, httpguard.Options{}, 2*time.Second, func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-time.After(3 * time.Second):
			count(w, r)
		case <-r.Context().Done():
		}
	})
	_, got := send(t, s, strings.NewReader("body"), "", "")
	require.Equal(t, "4", got)
}
