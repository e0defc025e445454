package driver_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/testsuite"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// bench is a coordinator with one participant, which notes its calls.
type bench struct {
	*testsuite.TestWorkflowEnvironment
	mu    sync.Mutex
	calls []string
}

func newBench() *bench {
	b := &bench{TestWorkflowEnvironment: new(testsuite.WorkflowTestSuite).NewTestWorkflowEnvironment()}
	b.SetTestTimeout(2 * time.Minute)
	note := func(ctx context.Context, call tx.Call) tx.Answer {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.calls = append(b.calls, map[bool]string{true: "local "}[activity.GetInfo(ctx).IsLocalActivity]+string(call.Verb))
		return tx.Answer{Kind: tx.AnswerDone}
	}
	verbs := map[tx.Verb]tx.HandlerFunc{tx.VerbComplete: note, tx.VerbClose: note, tx.VerbCancel: note}
	entente.Register(b, entente.Participant("p", tx.Handler{Kind: tx.BusinessActivity, Verbs: verbs}))
	return b
}

func (b *bench) run(t *testing.T, plan tx.Plan, protocol tx.Protocol) (status tx.Status) {
	t.Helper()
	plan.Kind, plan.Participants = tx.BusinessActivity, []tx.Participant{{Name: "a", Go: "p", Protocol: protocol}}
	b.ExecuteWorkflow(wire.Workflow(plan.Kind), wire.Start{Definition: machine.Definition{Plan: plan}})
	require.NoError(t, b.GetWorkflowResult(&status))
	return status
}

// A local activity runs before its workflow task is recorded.
func TestNoDecisionIsToldByALocalActivity(t *testing.T) {
	b := newBench()
	assert.Equal(t, tx.Committed, b.run(t, tx.Plan{Fast: true}, tx.CoordinatorCompletion).Outcome)
	assert.Contains(t, b.calls, "local complete")
	assert.Contains(t, b.calls, "close")
	assert.NotContains(t, b.calls, "local close")
}

func TestTheDeadlineIsATimerThatRunsTheUndo(t *testing.T) {
	b := newBench()
	status := b.run(t, tx.Plan{Timeout: time.Hour}, tx.ParticipantCompletion)
	assert.True(t, status.TimedOut)
	assert.Equal(t, time.Hour, status.Ended.Sub(status.Began).Round(time.Minute))
	assert.Equal(t, []string{"cancel"}, b.calls)
}

func TestATemporalCancelAbortsAndStillUndoes(t *testing.T) {
	b := newBench()
	b.RegisterDelayedCallback(b.CancelWorkflow, time.Minute)
	status := b.run(t, tx.Plan{Timeout: time.Hour}, tx.ParticipantCompletion)
	assert.Equal(t, "its workflow was canceled", status.Reason)
	assert.Equal(t, []string{"cancel"}, b.calls)
}

func TestBadMessagesWedgeNothing(t *testing.T) {
	b := newBench()
	var rejection error
	b.RegisterDelayedCallback(func() {
		b.UpdateWorkflow(tx.SignalName, "u", &testsuite.TestUpdateCallback{
			OnReject: func(err error) { rejection = err }, OnAccept: func() {}, OnComplete: func(any, error) {},
		}, tx.Request{Message: "nonsense"})
	}, time.Minute)
	b.RegisterDelayedCallback(func() {
		b.SignalWorkflow(tx.SignalName, []int{1})
		b.SignalWorkflow(tx.SignalName, tx.Request{Message: tx.Exit, Participant: "stranger"})
		b.SignalWorkflow(tx.SignalName, tx.Request{Message: tx.Completed, Participant: "a"})
	}, 2*time.Minute)
	status := b.run(t, tx.Plan{Timeout: time.Hour}, tx.ParticipantCompletion)
	assert.Equal(t, tx.Committed, status.Outcome)
	assert.Len(t, status.Notes, 2)
	assert.ErrorContains(t, rejection, `"nonsense" is not known`)
}
