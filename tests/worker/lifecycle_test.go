package worker_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func TestOneProcessServesEverythingQuietly(t *testing.T) {
	t.Parallel()
	data := "--data=" + t.TempDir()
	w := embedding(t, nil, data, port(t, "ui-port"), "--namespace=orders")
	assert.Regexp(t, `^ready temporal=127.0.0.1:\d+ ui=http://127.0.0.1:\d+ http=http://127.0.0.1:\d+ namespace=orders task-queue=entente\n$`, w.Stdout())
	for _, url := range []string{w.ready["http"] + "/healthz", w.ready["http"] + "/metrics", w.ready["ui"]} {
		status, _ := get(t, http.DefaultClient, url)
		assert.Equal(t, http.StatusOK, status, url)
	}
	w.await(t, "/readyz", http.StatusOK)

	fails(t, command(t, nil, data, port(t, "port"), "--ui-port=0", "--http-port=0"), 1, "in use by another process", "--data")

	commits(t, w.client(t), newService(t, nil).saga("a", "b"))
	assert.Zero(t, w.Stop(t))
	assert.Empty(t, w.Stderr())
}

func TestKill9LosesNothing(t *testing.T) {
	t.Parallel()
	s := newService(t, map[string]answer{"/b": func(_ http.ResponseWriter, r *http.Request, n int) {
		if n == 1 {
			<-r.Context().Done()
		}
	}})
	w := embedding(t, nil)
	plan := s.saga("a", "b", "c")
	plan.Steps[1].Timeout, plan.Retry.Attempts = 3*time.Second, 100
	_, err := w.client(t).Start(t.Context(), plan, entente.RunOptions{ID: "survivor"})
	require.NoError(t, err)
	s.awaitCalls(t, "/b", 1)

	w.Restart(t)

	status, err := w.client(t).Transaction("survivor").Wait(t.Context())
	require.NoError(t, err)
	assert.Equal(t, tx.Committed, status.Outcome)
	assert.Len(t, s.callsTo("/a"), 1, "what was recorded is not done again")
	assert.Equal(t, s.callsTo("/b")[0].Get("Idempotency-Key"), s.callsTo("/b")[1].Get("Idempotency-Key"))
	assert.Len(t, s.callsTo("/c"), 1)
}

func TestSIGTERMDrains(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	s := newService(t, map[string]answer{"/slow": func(_ http.ResponseWriter, r *http.Request, _ int) {
		select {
		case <-release:
		case <-r.Context().Done():
		}
	}})
	w := embedding(t, nil, "--drain-timeout=2m")
	plan := s.saga("slow", "next")
	plan.Steps[0].Timeout, plan.Retry.Attempts = patience, 1 // a call that is cut off aborts the saga
	_, err := w.client(t).Start(t.Context(), plan, entente.RunOptions{ID: "draining"})
	require.NoError(t, err)
	s.awaitCalls(t, "/slow", 1)

	w.Signal(syscall.SIGTERM)
	w.await(t, "/readyz", 0)
	require.Never(t, func() bool { return !w.Running() }, time.Second, tick, "it left a call in flight")
	close(release)
	assert.Zero(t, w.Wait(t))

	w.Restart(t)
	status, err := w.client(t).Transaction("draining").Wait(t.Context())
	require.NoError(t, err)
	assert.Equal(t, tx.Committed, status.Outcome)
	assert.Len(t, s.callsTo("/slow"), 1)
}

func TestAStopHasAnEnd(t *testing.T) {
	t.Parallel()
	for name, second := range map[string]bool{"the drain times out": false, "a second signal": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newService(t, map[string]answer{"/stuck": func(_ http.ResponseWriter, r *http.Request, _ int) { <-r.Context().Done() }})
			w := attached(t, nil, map[bool]string{false: "--drain-timeout=200ms", true: "--drain-timeout=1h"}[second])
			plan := s.saga("stuck")
			plan.Steps[0].Timeout = time.Hour
			_, err := w.client(t).Start(t.Context(), plan, entente.RunOptions{})
			require.NoError(t, err)
			s.awaitCalls(t, "/stuck", 1)

			w.Signal(syscall.SIGTERM)
			require.Eventually(t, func() bool {
				if second {
					w.Signal(syscall.SIGTERM)
				}
				return !w.Running()
			}, patience, tick)
			assert.Equal(t, map[bool]int{false: 0, true: -1}[second], w.Wait(t))
		})
	}
}

func TestAStopTellsAWaitingRequestToComeBack(t *testing.T) {
	t.Parallel()
	w := attached(t, nil)
	open, err := w.client(t).BeginActivity(t.Context(), entente.Options{})
	require.NoError(t, err)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(w.ready["http"], "http://"))
	require.NoError(t, err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "GET /v1/transactions/%s?wait=true HTTP/1.1\r\nHost: localhost\r\n\r\n", open.ID())
	require.NoError(t, err)
	// A later request of the same kind takes longer to answer than the first to be read.
	w.await(t, "/v1/transactions/"+string(open.ID()), http.StatusOK)

	assert.Zero(t, w.Stop(t))
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	defer resp.Body.Close()
	assert.Equal(t, http.StatusServiceUnavailable, resp.StatusCode)
}

func TestReadinessFollowsTheServer(t *testing.T) {
	t.Parallel()
	server := start(t, command(t, nil, "server", port(t, "port"), "--ui-port=0"))
	w := start(t, command(t, []string{"TEMPORAL_ADDRESS=" + server.ready["temporal"]}, port(t, "http-port")))
	w.await(t, "/readyz", http.StatusOK)

	server.Kill()
	w.await(t, "/readyz", http.StatusServiceUnavailable)
	w.await(t, "/healthz", http.StatusOK)
	w.await(t, "/metrics", http.StatusOK, "entente_temporal_up 0")

	server.Restart(t)
	w.await(t, "/readyz", http.StatusOK)
	commits(t, w.client(t), newService(t, nil).saga("a"))
	assert.Zero(t, w.Stop(t))
	assert.Zero(t, server.Stop(t))
}

func TestAPortInUseGetsOneLine(t *testing.T) {
	t.Parallel()
	taken := netip.MustParseAddrPort(newService(t, nil).host()).Port()
	for _, flag := range []string{"--port", "--ui-port", "--http-port"} {
		args := []string{port(t, "port"), "--ui-port=0", "--http-port=0", fmt.Sprint(flag, "=", taken)}
		fails(t, command(t, nil, args...), 1, fmt.Sprint("127.0.0.1:", taken), "in use", " "+flag)
	}
}

func TestNoServerGetsOneLine(t *testing.T) {
	t.Parallel()
	nobody := fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	fails(t, command(t, nil, "--http-port=0", "--address="+nobody), 1, "no Temporal server at "+nobody, "connection refused")
	fails(t, command(t, nil, "--http-port=0", "--address="+newService(t, nil).host()), 1, "its gRPC port")
	fails(t, command(t, nil, "--http-port=0", "--address="+temporal(t).Address, "--namespace=typo"), 1, `no namespace "typo"`)
}

func TestBadUsageGetsOneLine(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"serve":                              `"serve" is not a command`,
		"--prot=1":                           "unknown flag: --prot",
		"--port=70000":                       "--port",
		"--listen=localhost":                 "--listen",
		"--log-level=loud":                   "use debug, info, warn or error",
		"--address=temporal":                 "is not HOST:PORT",
		"--address=":                         "--address is empty",
		"--data=":                            "--data is empty",
		"--codec-key-file=":                  "--codec-key-file is empty",
		"--api-token-file=":                  "--api-token-file is empty",
		"--http-cert-file= --http-key-file=": "is empty",
		"--retention=0":                      "give 1h or more",
		"server --retention=1m":              "give 1h or more",
		"--allow-host=http://x/y":            "--allow-host",
		"--max-per-host=-1":                  "--max-per-host",
		"--hosts-file=none.yaml":             "--hosts-file",
		"--http-cert-file=cert.pem":          "give both",
		"--public-url=entente.test":          "--public-url",
		"--api-token-file=none":              "--api-token-file",
		"--api-token-file=" + write(t, "\n"): "is empty",
		"server --address=127.0.0.1:1":       "takes no --address",
		"--listen=0.0.0.0":                   "ENTENTE_API_TOKEN",
		"--listen=0.0.0.0 --http-port=0":     "needs --allow-unauthenticated",
		"server --listen=0.0.0.0":            "needs --allow-unauthenticated",
	} {
		c := command(t, nil, append([]string{"--port=0", "--ui-port=0", port(t, "http-port")}, strings.Fields(line)...)...)
		fails(t, c, 2, want)
		assert.NoDirExists(t, c.Dir+"/.entente", "%s started something", line)
	}
}

func TestVersionAndHelp(t *testing.T) {
	t.Parallel()
	assert.Regexp(t, `^worker version \S+\n$`, testenv.Run(t, command(t, nil, "--version")).Stdout)

	help := testenv.Run(t, command(t, nil, "--help"))
	require.Zero(t, help.ExitCode)
	manual, err := os.ReadFile(testenv.Root(t) + "/docs/worker.md")
	require.NoError(t, err)
	flags := regexp.MustCompile(`(?m)^ {6}(--[a-z-]+)`).FindAllStringSubmatch(help.Stdout, -1)
	require.NotEmpty(t, flags)
	for _, flag := range flags {
		assert.True(t, regexp.MustCompile("`"+flag[1]+"[ `]").Match(manual), "the manual lacks %s", flag[1])
	}
}
