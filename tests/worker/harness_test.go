package worker_test

import (
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"google.golang.org/protobuf/proto"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

const patience, tick = 2 * time.Minute, 20 * time.Millisecond

var temporal = testenv.SharedTemporal(testenv.TemporalOptions{})

func TestMain(m *testing.M) { testenv.Main(m) }

// command runs the worker in an empty folder, and with no profile of the developer's.
func command(t testing.TB, env []string, args ...string) testenv.Command {
	dir := t.TempDir()
	env = append([]string{"TEMPORAL_CONFIG_FILE=" + filepath.Join(dir, "none.toml")}, env...)
	return testenv.Command{Path: testenv.Build(t, "./worker"), Dir: dir, Env: env, Args: args}
}

// port is the flag of that name, with a free port.
func port(t testing.TB, flag string) string {
	return fmt.Sprintf("--%s=%d", flag, testenv.FreePort(t))
}

// running is a worker that is ready.
type running struct {
	*testenv.Process
	// ready holds the fields of its ready line.
	ready map[string]string
}

func start(t testing.TB, c testenv.Command) running {
	c.Ready = "ready"
	w := running{testenv.Start(t, c), map[string]string{}}
	for _, field := range strings.Fields(w.WaitLine(t, "ready"))[1:] {
		name, value, _ := strings.Cut(field, "=")
		w.ready[name] = value
	}
	return w
}

// embedding starts a worker with a server of its own.
func embedding(t testing.TB, env []string, args ...string) running {
	return start(t, command(t, env, append([]string{port(t, "port"), "--ui-port=0", port(t, "http-port")}, args...)...))
}

// attached starts a worker on the shared server, with a task queue of its own.
func attached(t testing.TB, env []string, args ...string) running {
	return start(t, command(t, env, append([]string{
		"--address=" + temporal(t).Address, "--task-queue=" + rand.Text(), port(t, "http-port"),
	}, args...)...))
}

func dial(t testing.TB, address string, options client.Options) client.Client {
	options.HostPort, options.Logger = address, testenv.QuietLogger()
	c, err := client.DialContext(t.Context(), options)
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return c
}

func (w running) client(t testing.TB) *entente.Client {
	c := dial(t, w.ready["temporal"], client.Options{Namespace: w.ready["namespace"]})
	return entente.NewClient(c, entente.ClientOptions{TaskQueue: w.ready["task-queue"]})
}

// get returns the status and the body, or 0 and the error.
func get(t testing.TB, c *http.Client, url string, header ...string) (int, string) {
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	require.NoError(t, err)
	for pair := range slices.Chunk(header, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := c.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	return resp.StatusCode, string(body)
}

// await waits until the path answers with status, and a body that has each of the parts.
func (w running) await(t *testing.T, path string, status int, parts ...string) (body string) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		var got int
		got, body = get(t, http.DefaultClient, w.ready["http"]+path)
		assert.Equal(c, status, got)
		for _, part := range parts {
			assert.Contains(c, body, part)
		}
	}, patience, 5*tick)
	return body
}

// fails runs a command that must end with code and one line that has each of the parts.
func fails(t *testing.T, c testenv.Command, code int, parts ...string) string {
	t.Helper()
	result := testenv.Run(t, c)
	assert.Equal(t, code, result.ExitCode, result.Stderr)
	assert.Empty(t, result.Stdout)
	assert.Regexp(t, `^worker: .*\n$`, result.Stderr)
	for _, part := range parts {
		assert.Contains(t, result.Stderr, part)
	}
	return result.Stderr
}

func write(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// history is a transaction's history as the server stores it.
func history(t *testing.T, c client.Client, id tx.ID) string {
	var stored []byte
	for events := c.GetWorkflowHistory(t.Context(), string(id), "", false, 0); events.HasNext(); {
		event, err := events.Next()
		require.NoError(t, err)
		stored, err = proto.MarshalOptions{}.MarshalAppend(stored, event)
		require.NoError(t, err)
	}
	require.NotEmpty(t, stored)
	return string(stored)
}

// service is an HTTP participant that records its calls.
type service struct {
	*httptest.Server
	mu    sync.Mutex
	calls map[string][]http.Header
}

// answer serves the nth call to a path, counted from 1.
type answer func(w http.ResponseWriter, r *http.Request, n int)

func newService(t *testing.T, answers map[string]answer) *service {
	s := unstartedService(t, answers)
	s.Start()
	return s
}

func unstartedService(t *testing.T, answers map[string]answer) *service {
	s := &service{calls: map[string][]http.Header{}}
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // only then does net/http notice a caller that has gone
		s.mu.Lock()
		s.calls[r.URL.Path] = append(s.calls[r.URL.Path], r.Header)
		n := len(s.calls[r.URL.Path])
		s.mu.Unlock()
		if answer := answers[r.URL.Path]; answer != nil {
			answer(w, r, n)
		}
	}))
	t.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
	})
	return s
}

func (s *service) callsTo(path string) []http.Header {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.calls[path])
}

func (s *service) awaitCalls(t *testing.T, path string, n int) {
	t.Helper()
	require.Eventually(t, func() bool { return len(s.callsTo(path)) >= n }, patience, tick, "calls to %s", path)
}

// saga has a step for each name, at /NAME and /NAME/undo.
func (s *service) saga(names ...string) tx.Plan {
	plan := tx.Plan{Retry: tx.Retry{Interval: 50 * time.Millisecond}}
	for _, name := range names {
		plan.Steps = append(plan.Steps, tx.Step{
			Name: name, Do: tx.Endpoint{URL: s.URL + "/" + name}, Undo: tx.Endpoint{URL: s.URL + "/" + name + "/undo"},
		})
	}
	return plan
}

func (s *service) host() string { return s.Listener.Addr().String() }

func refuse(w http.ResponseWriter, _ *http.Request, _ int) { http.Error(w, "no", http.StatusConflict) }

func commits(t *testing.T, c *entente.Client, plan tx.Plan) tx.Status {
	t.Helper()
	status, err := c.Run(t.Context(), plan, entente.RunOptions{})
	require.NoError(t, err)
	require.Equal(t, tx.Committed, status.Outcome)
	return status
}
