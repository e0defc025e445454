package replay

import (
	"flag"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"
	"google.golang.org/protobuf/proto"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

var record = flag.Bool("record", false, "record the histories that testdata lacks")

func replay(t *testing.T, r run) error {
	t.Helper()
	replayer, err := worker.NewWorkflowReplayerWithOptions(worker.WorkflowReplayerOptions{DisableDeadlockDetection: true})
	require.NoError(t, err)
	workflows.Register(replayer)
	replayer.RegisterWorkflow(booking)
	// A replay writes to the memo in the history that it is given.
	err = replayer.ReplayWorkflowHistoryWithOptions(testenv.QuietLogger(), proto.CloneOf(r.History.History), worker.ReplayWorkflowHistoryOptions{
		OriginalExecution: workflow.Execution{ID: r.WorkflowID, RunID: r.RunID},
	})
	events := r.History.GetEvents()
	result := events[len(events)-1].GetWorkflowExecutionCompletedEventAttributes().GetResult()
	_, coordinator := wire.KindOf(events[0].GetWorkflowExecutionStartedEventAttributes().GetWorkflowType().GetName())
	if err != nil || result == nil || !coordinator {
		return err
	}
	// Temporal compares only the commands, and the same commands could still end another way.
	results, ok := replayer.(interface {
		GetWorkflowResult(id string, into any) error
	})
	require.True(t, ok)
	var then, now tx.Status
	require.NoError(t, converter.GetDefaultDataConverter().FromPayloads(result, &then))
	require.NoError(t, results.GetWorkflowResult(r.WorkflowID, &now))
	require.Equal(t, endings(then), endings(now))
	return nil
}

func endings(status tx.Status) []string {
	list := []string{string(status.Outcome), string(status.Decision), status.Incarnation}
	for _, p := range status.Participants {
		list = append(list, p.Name+" "+string(p.Outcome))
	}
	return list
}

func TestReplay(t *testing.T) {
	paths, err := filepath.Glob(pathOf("*"))
	require.NoError(t, err)
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), extension)
		t.Run(name, func(t *testing.T) {
			runs := load(t, path)
			require.NotEmpty(t, runs)
			for _, r := range runs {
				if err := replay(t, r); name == mustFail {
					require.ErrorContains(t, err, "nondeterministic")
				} else {
					require.NoError(t, err, "run %s of %s", r.RunID, r.WorkflowID)
				}
			}
		})
	}
}

func TestEverySceneIsRecorded(t *testing.T) {
	assert.True(t, recorded(mustFail))
	for name := range scenes() {
		assert.True(t, recorded(name), "%s has no history: run go test ./tests/replay -run TestRecord -record", name)
	}
}

func TestRecord(t *testing.T) {
	if !*record {
		t.Skip("it runs only with -record")
	}
	coordinator := rig.NewCoordinator(t, temporal(t))
	coordinator.ServeWith(t, register)
	for name, scene := range scenes() {
		if recorded(name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var runs []run
			p := newPlay(t, name, coordinator)
			p.park = func() { runs = p.histories() }
			scene(p)
			runs = append(runs, p.histories()...)
			for _, r := range runs {
				require.NoError(t, replay(t, r))
			}
			store(t, name, runs)
		})
	}
	if !recorded(mustFail) {
		p := newPlay(t, mustFail, coordinator)
		p.start(rig.Plan(tx.Saga, p.a))
		p.ends(tx.Committed, p.a)
		runs := p.histories()[:1]
		for _, event := range runs[0].History.GetEvents() {
			if scheduled := event.GetActivityTaskScheduledEventAttributes(); scheduled != nil {
				scheduled.ActivityType.Name = wire.Activity(tx.VerbUndo)
			}
		}
		store(t, mustFail, runs)
	}
}
