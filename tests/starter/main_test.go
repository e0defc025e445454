package starter_test

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tests/puppet"
	"github.com/entente-tx/entente/tx"
)

var temporal = testenv.SharedTemporal(testenv.TemporalOptions{})

func TestMain(m *testing.M) { testenv.Main(m) }

// shell is a user with a namespace of their own, a worker in it, and a service.
type shell struct {
	*puppet.Service
	t        testing.TB
	flags    []string
	temporal client.Client
}

func newShell(t testing.TB) *shell {
	server := temporal(t)
	namespace := server.NewNamespace(t)
	sh := &shell{
		Service: puppet.Start(t), t: t, temporal: server.Dial(t, client.Options{Namespace: namespace}),
		flags: []string{"--address", server.Address, "--namespace", namespace},
	}
	w := worker.New(sh.temporal, tx.DefaultTaskQueue, tuning.Worker())
	entente.Register(w)
	require.NoError(t, w.Start())
	t.Cleanup(w.Stop)
	return sh
}

// offline is a user whose address has no server behind it.
func offline(t testing.TB) *shell {
	return &shell{Service: puppet.Start(t), t: t, flags: []string{"--address", fmt.Sprint("127.0.0.1:", testenv.FreePort(t))}}
}

// command splits line at spaces, and adds the words of more as they are. $URL is the service.
func (sh *shell) command(line string, more ...string) testenv.Command {
	args := strings.Fields(strings.ReplaceAll(line, "$URL", sh.URL))
	return testenv.Command{Path: testenv.Build(sh.t, "./starter"), Args: slices.Concat(sh.flags, args, more)}
}

func (sh *shell) run(exit int, line string, more ...string) testenv.Result {
	sh.t.Helper()
	result := testenv.Run(sh.t, sh.command(line, more...))
	require.Equal(sh.t, exit, result.ExitCode, "starter %s %q\n%s%s", line, more, result.Stdout, result.Stderr)
	return result
}

// decoded runs a command with --json. Its whole output must be one T.
func decoded[T any](sh *shell, exit int, line string, more ...string) (document T) {
	sh.t.Helper()
	out := sh.run(exit, line, append(more, "--json")...).Stdout
	require.NoError(sh.t, json.Unmarshal([]byte(out), &document), out)
	return document
}

func (sh *shell) status(exit int, line string, more ...string) tx.Status {
	sh.t.Helper()
	s := decoded[tx.Status](sh, exit, line, more...)
	require.NotEmpty(sh.t, s.ID)
	require.NotNil(sh.t, s.Participants)
	return s
}

// fails requires the error's code and words, on standard output as JSON and as one line on standard error.
func (sh *shell) fails(exit int, code, says, line string, more ...string) {
	sh.t.Helper()
	result := sh.run(exit, line, append(more, "--json")...)
	var failure struct {
		Error, Code string
		Exit        int
	}
	require.NoError(sh.t, json.Unmarshal([]byte(result.Stdout), &failure), result.Stdout)
	require.Equal(sh.t, code, failure.Code, failure.Error)
	require.Equal(sh.t, exit, failure.Exit)
	require.Contains(sh.t, failure.Error, says)
	require.Contains(sh.t, result.Stderr, says)
	require.Equal(sh.t, 1, strings.Count(result.Stderr, "\n"), result.Stderr)
}

// lists waits, because Temporal's list lags behind its workflows.
func (sh *shell) lists(flags string, want ...tx.ID) {
	sh.t.Helper()
	var got []tx.ID
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		got = nil
		for _, s := range decoded[[]tx.Status](sh, 0, "list "+flags) {
			got = append(got, s.ID)
		}
		if slices.Equal(got, want) {
			return
		}
	}
	require.Equal(sh.t, want, got, "list %s", flags)
}

// file saves content, with $URL filled in, and returns its path.
func (sh *shell) file(content string) string {
	path := filepath.Join(sh.t.TempDir(), rand.Text()+".yaml")
	require.NoError(sh.t, os.WriteFile(path, []byte(strings.ReplaceAll(content, "$URL", sh.URL)), 0o600))
	return path
}

const trip = `
retry: {interval: 50ms, max_interval: 200ms}
steps:
  - {name: a, do: $URL/a/do, undo: $URL/a/undo}
  - {name: b, do: $URL/b/do, undo: $URL/b/undo}
  - {name: c, do: $URL/c/do, undo: $URL/c/undo}
`
