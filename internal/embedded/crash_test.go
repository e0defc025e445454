package embedded

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/internal/testenv"
)

// Clients start and signal workflows while the server is killed under them.
func TestKillLosesNothingThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	const clients, kills, signalsEach, betweenKills = 16, 3, 2, 60
	server := testenv.StartTemporal(t, testenv.TemporalOptions{})
	var (
		acknowledged sync.Map // workflow ID -> signals
		ids, calls   atomic.Int64
	)
	for range kills {
		c, enough := server.Client(t), calls.Load()+betweenKills
		ctx, stop := context.WithCancel(t.Context())
		var group sync.WaitGroup
		for range clients {
			group.Go(func() {
				for ctx.Err() == nil {
					id := fmt.Sprint("w", ids.Add(1))
					_, err := c.ExecuteWorkflow(ctx, client.StartWorkflowOptions{ID: id, TaskQueue: "nobody"}, "w")
					for signals := 0; err == nil; signals++ {
						acknowledged.Store(id, signals)
						if calls.Add(1); signals == signalsEach {
							break
						}
						err = c.SignalWorkflow(ctx, id, "", "s", signals)
					}
				}
			})
		}
		require.Eventually(t, func() bool { return calls.Load() >= enough }, long, tick)
		server.Kill()
		stop()
		group.Wait()
		server.Restart(t)
	}

	c := server.Client(t)
	for id, signals := range acknowledged.Range {
		found := 0
		for events := c.GetWorkflowHistory(t.Context(), fmt.Sprint(id), "", false, 0); events.HasNext(); {
			event, err := events.Next()
			require.NoError(t, err, id)
			if event.GetEventType() == enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED {
				found++
			}
		}
		require.GreaterOrEqual(t, found, signals, id)
		require.Eventually(t, func() bool { return count(t, c, fmt.Sprintf("WorkflowId = '%s'", id)) == 1 }, long, tick, id)
	}
}

func TestOverridesTakeEffect(t *testing.T) {
	t.Parallel()
	c := testenv.StartTemporal(t, testenv.TemporalOptions{Overrides: map[string]any{
		"history.maximumSignalsPerExecution": 1,
		"history.timerProcessorMaxTimeShift": tick,
	}}).Client(t)
	_, err := c.ExecuteWorkflow(t.Context(), client.StartWorkflowOptions{ID: "w", TaskQueue: "nobody"}, "w")
	require.NoError(t, err)
	require.NoError(t, c.SignalWorkflow(t.Context(), "w", "", "s", nil))
	require.ErrorContains(t, c.SignalWorkflow(t.Context(), "w", "", "s", nil), "limit")
}
