package activities

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func do(t *testing.T, h *httpCaller, url string) machine.Reply {
	t.Helper()
	return h.call(t.Context(), wire.Delivery{Kind: tx.Saga, Endpoint: tx.Endpoint{URL: url}, Call: tx.Call{Verb: tx.VerbDo}})
}

func TestAllows(t *testing.T) {
	listed := HTTPOptions{AllowHosts: []string{"Pay.example", "stock.example:8443", "[::1]:81"}}
	for url, want := range map[string][2]bool{
		"http://127.0.0.1:9/x":         {true, false},
		"http://LOCALHOST/x":           {true, false},
		"http://[::1]:81":              {true, true},
		"https://pay.example:1/x":      {false, true},
		"https://stock.example:8443":   {false, true},
		"https://stock.example":        {false, false},
		"http://pay.example.other/":    {false, false},
		"http://localhost.example/":    {false, false},
		"http://127.0.0.1.example:80/": {false, false},
	} {
		assert.Equal(t, want, [2]bool{HTTPOptions{}.Allows(url) == nil, listed.Allows(url) == nil}, url)
	}
	for _, bad := range []string{"", "http://pay.example", "*.example", "pay.example:0", "pay.example:http", "a,b"} {
		assert.ErrorIs(t, HTTPOptions{AllowHosts: []string{bad}}.Validate(), tx.ErrInvalid, bad)
	}
}

func TestAHostThatIsNotAllowedIsNeverReached(t *testing.T) {
	var reached atomic.Bool
	other := serve(t, func(http.ResponseWriter, *http.Request) { reached.Store(true) })
	allowed := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, other, http.StatusTemporaryRedirect) })
	h := newHTTPCaller(HTTPOptions{AllowHosts: []string{strings.TrimPrefix(allowed, "http://")}})

	reply := do(t, h, other)
	assert.Equal(t, tx.AnswerRefused, reply.Kind)
	assert.True(t, reply.Unsent)
	_, err := h.dial(t.Context(), "tcp", strings.TrimPrefix(other, "http://"))
	require.ErrorContains(t, err, "not allowed")

	reply = do(t, h, allowed)
	assert.Equal(t, tx.AnswerRefused, reply.Kind)
	assert.True(t, reply.Doubt, "work may have been done before the redirect")
	assert.False(t, reached.Load())
}

func TestCredentialsGoToTheirHostOnlyAndAreStruckFromAnswers(t *testing.T) {
	const token = "s3cr3t-t0ken"
	echo := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "got ", r.Header.Get("Authorization")) }
	trusted, other := serve(t, echo), serve(t, echo)
	h := newHTTPCaller(HTTPOptions{Hosts: map[string]Host{
		strings.TrimPrefix(trusted, "http://"): {Header: http.Header{"authorization": {"Bearer " + token}}},
	}})
	assert.JSONEq(t, `"got Bearer [redacted]"`, string(do(t, h, trusted).Result))
	assert.JSONEq(t, `"got"`, string(do(t, h, other).Result))
}

// net/http would repeat it, on a connection that it had reused, without the coordinator knowing.
func TestABrokenConnectionIsOneAttempt(t *testing.T) {
	var requests atomic.Int32
	url := serve(t, func(http.ResponseWriter, *http.Request) {
		if requests.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
	})
	h := newHTTPCaller(HTTPOptions{})
	require.Equal(t, tx.AnswerDone, do(t, h, url).Kind)
	assert.Equal(t, tx.AnswerUnknown, do(t, h, url).Kind)
	assert.EqualValues(t, 2, requests.Load())
}

func TestASlowHostTakesOnlyItsOwnSlots(t *testing.T) {
	arrived, release := make(chan struct{}), make(chan struct{})
	slow := serve(t, func(http.ResponseWriter, *http.Request) { arrived <- struct{}{}; <-release })
	healthy := serve(t, func(http.ResponseWriter, *http.Request) {})
	h := newHTTPCaller(HTTPOptions{MaxPerHost: 1})
	first := make(chan machine.Reply)
	go func() { first <- do(t, h, slow) }()
	<-arrived
	busy := do(t, h, slow)
	assert.True(t, busy.Unsent && busy.Free, "%+v", busy)
	assert.Equal(t, tx.AnswerDone, do(t, h, healthy).Kind)
	close(release)
	assert.Equal(t, tx.AnswerDone, (<-first).Kind)
}

func TestACrowdOfFailuresIsSpreadOut(t *testing.T) {
	var up atomic.Bool
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		if !up.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	h := newHTTPCaller(HTTPOptions{})
	for range 2 * smallCrowd {
		require.Zero(t, do(t, h, url).RetryAfter, "one call is no crowd, however often it fails")
	}
	var last machine.Reply
	for i := range 500 {
		last = do(t, h, fmt.Sprint(url, "/", i))
	}
	assert.InDelta(t, 2*time.Minute, last.RetryAfter, float64(30*time.Second))

	up.Store(true)
	do(t, h, url)
	up.Store(false)
	assert.Zero(t, do(t, h, url).RetryAfter, "the host has answered since")
}

func TestHostsThatAreNoLongerCalledAreForgotten(t *testing.T) {
	var all trafficByHost
	start := time.Now()
	all.to("idle:1", 1, start)
	busy := all.to("busy:1", 1, start)
	require.True(t, busy.enter(t.Context()))
	recent := all.to("recent:1", 1, start.Add(forgetAfter))

	later := start.Add(forgetAfter + time.Second)
	all.to("new:1", 1, later)
	assert.NotContains(t, all.hosts, "idle:1")
	assert.Same(t, busy, all.to("busy:1", 1, later), "its bound must go on holding")
	assert.Same(t, recent, all.to("recent:1", 1, later))
}
