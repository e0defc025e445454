package release

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

// dataFolder is the embedded server's folder as the first release left it. It holds a
// saga that has ended, and an atomic transaction that has decided but is stuck on a commit.
const dataFolder = "testdata/data-1.tar.gz"

// openFolder serves dir with the worker command, and the participant "db" beside it.
func openFolder(t *testing.T, dir string, commit func() error) (*entente.Client, func()) {
	t.Helper()
	port := strconv.Itoa(testenv.FreePort(t))
	// What has ended must outlast this test's own life.
	server := testenv.Start(t, testenv.Command{Path: testenv.Build(t, "./worker"), Ready: "ready",
		Args: []string{"server", "--data", dir, "--port", port, "--ui-port", "0", "--retention", "438000h"}})
	temporal, err := client.Dial(client.Options{HostPort: "127.0.0.1:" + port, Identity: "fixture", Logger: testenv.QuietLogger(), WorkerHeartbeatInterval: -1})
	require.NoError(t, err)
	done := func(context.Context, tx.Call) tx.Answer { return tx.AnswerOf(nil) }
	w := worker.New(temporal, tx.DefaultTaskQueue, worker.Options{Identity: "fixture", DeadlockDetectionTimeout: time.Minute})
	entente.Register(w, entente.Participant("db", tx.Handler{Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbDo: done, tx.VerbPrepare: done,
		tx.VerbCommit: func(context.Context, tx.Call) tx.Answer { return tx.AnswerOf(commit()) },
	}}))
	require.NoError(t, w.Start())
	return entente.NewClient(temporal, entente.ClientOptions{}), func() {
		w.Stop()
		temporal.Close()
		require.Zero(t, server.Stop(t))
	}
}

var (
	endedPlan = tx.Plan{Steps: []tx.Step{{Name: "step", Go: "db"}}}
	stuckPlan = tx.Plan{Kind: tx.Atomic, Participants: []tx.Participant{{Name: "db", Go: "db"}}}
)

func tar(t *testing.T, args ...string) {
	t.Helper()
	result := testenv.Run(t, testenv.Command{Path: "tar", Args: args})
	require.Zero(t, result.ExitCode, result.Stderr)
}

func recordFolder(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	c, stop := openFolder(t, dir, func() error { return tx.Refuse("not today") })
	_, err := c.Run(t.Context(), endedPlan, entente.RunOptions{ID: "ended"})
	require.NoError(t, err)
	_, err = c.Run(t.Context(), stuckPlan, entente.RunOptions{ID: "stuck"})
	require.ErrorIs(t, err, tx.ErrAttention)
	lists(t, c, "stuck attention", "ended ended")
	stop()
	tar(t, "--owner=0", "--group=0", "--numeric-owner", "--exclude=lock", "-czf", dataFolder, "-C", dir, ".")
}

func lists(t *testing.T, c *entente.Client, want ...string) {
	t.Helper()
	require.EventuallyWithT(t, func(collect *assert.CollectT) {
		var got []string
		for status, err := range c.List(t.Context(), entente.ListOptions{}) {
			require.NoError(collect, err)
			got = append(got, fmt.Sprint(status.ID, " ", status.State))
		}
		assert.ElementsMatch(collect, want, got)
	}, time.Minute, 50*time.Millisecond)
}

func TestAReleasedDataFolderOpens(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat(dataFolder); *update && os.IsNotExist(err) {
		recordFolder(t)
	}
	dir := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.Mkdir(dir, 0o700))
	tar(t, "-xzf", dataFolder, "-C", dir)
	var commits atomic.Int32
	c, stop := openFolder(t, dir, func() error { commits.Add(1); return nil })
	defer stop()
	lists(t, c, "stuck attention", "ended ended")

	again, err := c.Start(t.Context(), endedPlan, entente.RunOptions{ID: "ended"})
	require.NoError(t, err)
	assert.True(t, again.Existed(), "the same plan must still be known for the same")

	stuck := c.Transaction("stuck")
	require.NoError(t, stuck.Retry(t.Context(), "db", entente.RepairOptions{}))
	status, err := stuck.Wait(t.Context())
	require.NoError(t, err)
	assert.Equal(t, tx.Committed, status.Outcome)
	assert.NotZero(t, commits.Load())
}
