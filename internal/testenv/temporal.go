package testenv

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/log"

	"github.com/entente-tx/entente/internal/grpcheader"
)

// Namespace exists on every Temporal server of this package.
const Namespace = "default"

// TemporalOptions describes a server. The zero value is the embedded server as
// the worker runs it: SQLite, tuned, with Entente's search attributes.
type TemporalOptions struct {
	// Postgres holds the data, in a fresh database. Nil means SQLite.
	Postgres *Postgres
	// UI turns the web UI on.
	UI bool
	// NoSearchAttributes leaves Entente's search attributes unregistered.
	NoSearchAttributes bool
	// Overrides is dynamic configuration, such as {"limit.historyCount.error": 1000}.
	// A value is a number, a bool, a string or a time.Duration.
	Overrides map[string]any
	// Stock uses Temporal's default settings in place of the tuned ones.
	Stock bool
}

// Temporal is a Temporal server. Restart keeps its ports and its data.
type Temporal struct {
	*Process

	// Address is the HOST:PORT for clients.
	Address string
	// UIURL is empty unless the UI is on.
	UIURL string
	// DataDir is empty on PostgreSQL.
	DataDir string
	// ControlURL serves /debug/pprof.
	ControlURL string

	namespaces atomic.Int64
}

// StartTemporal starts a server for one test.
func StartTemporal(t TB, opts TemporalOptions) *Temporal {
	t.Helper()
	port, control := FreePort(t), loopback(FreePort(t))
	s := &Temporal{Address: loopback(port), ControlURL: "http://" + control}
	args := []string{"-port", strconv.Itoa(port), "-control", control, "-stock=" + strconv.FormatBool(opts.Stock)}
	if opts.Postgres != nil {
		args = append(args, "-postgres", opts.Postgres.NewDatabase(t).DSN)
	} else {
		s.DataDir = tempDir(t, "temporal")
		args = append(args, "-data", s.DataDir)
	}
	if opts.UI {
		uiPort := FreePort(t)
		s.UIURL = "http://" + loopback(uiPort)
		args = append(args, "-ui-port", strconv.Itoa(uiPort))
	}
	if !opts.NoSearchAttributes {
		args = append(args, "-keyword", "EntenteKind", "-keyword", "EntenteState", "-keyword", "EntenteOutcome")
	}
	// No test uses schedules or batches, whose workers would poll in every namespace.
	args = append(args, "-set", "worker.perNamespaceWorkerCount=0")
	for _, key := range slices.Sorted(maps.Keys(opts.Overrides)) {
		args = append(args, "-set", fmt.Sprintf("%s=%v", key, opts.Overrides[key]))
	}
	s.Process = Start(t, Command{Path: Build(t, "./tests/temporald"), Args: args, Ready: "ready"})
	return s
}

// SharedTemporal is StartTemporal for a whole package. See [Shared].
func SharedTemporal(opts TemporalOptions) func(TB) *Temporal {
	return Shared(func(t TB) *Temporal { return StartTemporal(t, opts) })
}

// Client connects to [Namespace] until the test ends.
func (s *Temporal) Client(t TB) client.Client {
	t.Helper()
	return s.Dial(t, client.Options{})
}

// Dial is Client with options. It fills in the address and, if they are unset,
// the namespace and a silent logger.
func (s *Temporal) Dial(t TB, opts client.Options) client.Client {
	t.Helper()
	opts.HostPort = s.Address
	if opts.Namespace == "" {
		opts.Namespace = Namespace
	}
	if opts.Logger == nil {
		opts.Logger = QuietLogger()
	}
	if opts.ConnectionOptions.GetSystemInfoTimeout == 0 {
		opts.ConnectionOptions.GetSystemInfoTimeout = patience
	}
	grpcheader.Escape(&opts)
	c, err := client.Dial(opts)
	must(t, err, "connect to Temporal")
	t.Cleanup(c.Close)
	return c
}

// NewNamespace returns the name of a fresh namespace that is ready for use, with
// the server's search attributes.
func (s *Temporal) NewNamespace(t TB) string {
	t.Helper()
	name := fmt.Sprintf("test-%d", s.namespaces.Add(1))
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, s.ControlURL+"/namespaces/"+name, http.NoBody)
	must(t, err, "create a namespace")
	req.Close = true // a kept connection would not survive Restart
	resp, err := http.DefaultClient.Do(req)
	must(t, err, "create a namespace")
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(resp.Body)
		t.Fatalf("create a namespace: %s", reason)
	}
	return name
}

// QuietLogger is an SDK logger that drops everything.
func QuietLogger() log.Logger { return log.NewStructuredLogger(slog.New(slog.DiscardHandler)) }
