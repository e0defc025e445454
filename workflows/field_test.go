package workflows_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

// The server allows 1,000 events a run, which a user's workflow can't escape by continuing as new.
var server = testenv.SharedTemporal(testenv.TemporalOptions{Overrides: map[string]any{
	"limit.historyCount.error": 1000,
	// So that 2,000 retries take seconds.
	"history.timerProcessorMaxPollRPS": 10_000, "history.timerProcessorMaxTimeShift": time.Millisecond,
}})

// live is a user's workflow with one saga, on a real server.
type live struct {
	*shop
	*entente.Transaction
	t        *testing.T
	temporal client.Client
	client   *entente.Client
	worker   worker.Worker
	order    func(workflow.Context) error
	run      client.WorkflowRun
}

func newLive(t *testing.T, opts workflows.SagaOptions, fn func(workflow.Context) error) *live {
	t.Helper()
	t.Parallel()
	id := uuid.NewString()
	l := &live{shop: newShop(), t: t, temporal: server(t).Client(t)}
	l.client = entente.NewClient(l.temporal, entente.ClientOptions{TaskQueue: id})
	l.Transaction = l.client.Transaction(tx.ID(id))
	l.order = func(ctx workflow.Context) error { return workflows.Saga(ctx, opts, fn) }
	l.startWorker()
	return l
}

func (l *live) startWorker() {
	l.worker = worker.New(l.temporal, string(l.ID()), worker.Options{DeadlockDetectionTimeout: time.Minute})
	l.worker.RegisterWorkflowWithOptions(l.order, workflow.RegisterOptions{Name: "order"})
	l.worker.RegisterActivity(l.shop)
	entente.Register(l.worker, l.participants()...)
	require.NoError(l.t, l.worker.Start())
	l.t.Cleanup(l.worker.Stop)
}

func (l *live) start() {
	var err error
	l.run, err = l.temporal.ExecuteWorkflow(l.t.Context(), client.StartWorkflowOptions{ID: string(l.ID()), TaskQueue: string(l.ID())}, "order")
	require.NoError(l.t, err)
}

// hang makes the first such call wait, whatever its context says, until the function returned is called.
func (l *live) hang(call string) (release func()) {
	gate, release := context.WithCancel(l.t.Context())
	var taken atomic.Bool
	l.on(call, func(context.Context) error {
		if !taken.Swap(true) {
			<-gate.Done()
		}
		return nil
	})
	return release
}

func (l *live) await(call string) {
	require.Eventually(l.t, func() bool { return slices.Contains(l.calls(), call) }, time.Minute, 5*time.Millisecond, "waiting for %s", call)
}

func (l *live) ends(outcome tx.Outcome, calls ...string) tx.Status {
	l.t.Helper()
	status, _ := l.Wait(l.t.Context())
	require.Equal(l.t, outcome, status.Outcome, "%+v", status)
	assert.Equal(l.t, calls, slices.Compact(l.calls()))
	if outcome == tx.Aborted {
		assert.Empty(l.t, l.holds())
	}
	return status
}

func within(timeout time.Duration) saga.Step[string, ticket] {
	return changed(reserve, func(s *saga.Step[string, ticket]) { s.Timeout = timeout })
}

func TestF1Cancel(t *testing.T) {
	t.Parallel()
	for name, cancel := range map[string]func(*live) error{
		"through Entente": func(l *live) error {
			_, err := l.client.Send(t.Context(), tx.Ref{ID: l.ID()}, tx.Request{Message: tx.Cancel})
			return err
		},
		"through Temporal": func(l *live) error { return l.temporal.CancelWorkflow(t.Context(), string(l.ID()), "") },
	} {
		t.Run(name, func(t *testing.T) {
			l := newLive(t, workflows.SagaOptions{}, inOrder(within(5*time.Second), "a", "b", "c"))
			l.hang("do b")
			release := l.hang("undo b")
			l.start()
			l.await("do b")
			require.NoError(t, cancel(l))
			l.await("undo b")
			require.NoError(t, cancel(l))
			release()
			l.ends(tx.Aborted, "do a", "do b", "undo b", "undo a")
			assert.Equal(t, name == "through Temporal", temporal.IsCanceledError(l.run.Get(t.Context(), nil)))
		})
	}
}

func TestF2Deadline(t *testing.T) {
	// The first task may be slow on a starved machine, and the deadline counts from there.
	l := newLive(t, workflows.SagaOptions{Timeout: 5 * time.Second}, inOrder(within(6*time.Second), "a", "b", "c"))
	l.hang("do b")
	l.start()
	assert.True(t, l.ends(tx.Aborted, "do a", "do b", "undo b", "undo a").TimedOut)
}

func TestF2Terminate(t *testing.T) {
	l := newLive(t, workflows.SagaOptions{Listed: true},
		then(inOrder(tcc, "a"), transaction(tx.Atomic, "db"), inOrder(within(3*time.Second), "b", "c")))
	l.on("do b", func(ctx context.Context) error {
		assert.NoError(t, l.temporal.TerminateWorkflow(ctx, string(l.ID()), "", "test"))
		return nil
	})
	l.start()
	require.Eventually(t, func() bool {
		for status, err := range l.client.List(t.Context(), entente.ListOptions{State: tx.Attention, Kind: tx.Saga}) {
			if err == nil && status.ID == l.ID() {
				return status.Terminated && len(status.Participants) == 3
			}
		}
		return false
	}, time.Minute, 50*time.Millisecond)
	for range 2 {
		_, err := l.Recover(t.Context(), entente.RepairOptions{By: "ops"})
		require.NoError(t, err)
	}
	l.ends(tx.Aborted, "do a", "prepare db", "do b", "undo b", "rollback db", "cancel a#a")
}

func TestAResetAsksForAttentionAndKeepsTheDecision(t *testing.T) {
	l := newLive(t, workflows.SagaOptions{}, inOrder(tcc, "a"))
	l.start()
	require.NoError(t, l.run.Get(t.Context(), nil))
	_, err := l.temporal.ResetWorkflowExecution(t.Context(), &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: testenv.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: string(l.ID()), RunId: l.run.GetRunID()},
		WorkflowTaskFinishEventId: 4, RequestId: uuid.NewString(), ResetReapplyExcludeTypes: []enumspb.ResetReapplyExcludeType{},
	})
	require.NoError(t, err)
	status, err := l.Wait(t.Context())
	require.ErrorIs(t, err, tx.ErrAttention)
	assert.Contains(t, status.Attention, "reset")
	_, err = l.Cancel(t.Context())
	require.ErrorIs(t, err, tx.ErrWrongState)
	_, err = l.Recover(t.Context(), entente.RepairOptions{})
	require.NoError(t, err)
	l.ends(tx.Committed, "do a", "confirm a#a")
}

func TestF3LostReply(t *testing.T) {
	l := newLive(t, defaults, then(inOrder(reserve, "a"), inOrder(within(2*time.Second), "b")))
	l.on("do b", func(context.Context) error { <-t.Context().Done(); return nil })
	l.start()
	status := l.ends(tx.Aborted, "do a", "do b", "undo b", "undo a")
	assert.True(t, status.Participants[1].TimedOut)
}

func TestF4LongWait(t *testing.T) {
	l := newLive(t, defaults, inOrder(reserve, "a", "b"))
	var asked atomic.Int32
	l.on("do b", func(context.Context) error {
		if asked.Add(1) <= 2000 {
			return tx.ErrWorking
		}
		return nil
	})
	l.start()
	l.ends(tx.Committed, "do a", "do b")
	require.NoError(t, l.run.Get(t.Context(), nil))
	assert.Greater(t, asked.Load(), int32(2000))
}

func TestACancelRecallsALongWait(t *testing.T) {
	l := newLive(t, defaults, inOrder(reserve, "a"))
	l.fail("do a", tx.ErrWorking)
	l.start()
	require.Eventually(t, func() bool { return len(l.calls()) > 40 }, time.Minute, 5*time.Millisecond)
	_, err := l.Cancel(t.Context())
	require.NoError(t, err)
	l.ends(tx.Aborted, "do a", "undo a")
}

func TestF7RefusedTry(t *testing.T) {
	l := newLive(t, workflows.SagaOptions{}, inOrder(tcc, "a", "b"))
	l.fail("do b", tx.Refuse("sold out"))
	l.start()
	l.ends(tx.Aborted, "do a", "do b", "cancel a#a")
	assert.Len(t, l.calls(), 3)
}

func TestF7RefusedConfirm(t *testing.T) {
	l := newLive(t, workflows.SagaOptions{}, inOrder(tcc, "a"))
	l.fail("confirm a#a", tx.Refuse("expired"))
	l.start()
	status, err := l.Wait(t.Context())
	require.ErrorIs(t, err, tx.ErrAttention)
	assert.Equal(t, "a did not accept confirm: expired", status.Attention)
	assert.Equal(t, []string{"do a", "confirm a#a"}, l.calls())

	l.fail("confirm a#a", nil)
	require.NoError(t, l.Retry(t.Context(), "a", entente.RepairOptions{By: "ops", Reason: "renewed"}))
	l.ends(tx.Committed, "do a", "confirm a#a")
}

// The first worker never answers, which is all that Temporal ever sees of one that was killed.
func TestF9WorkerLostMidStep(t *testing.T) {
	l := newLive(t, workflows.SagaOptions{}, inOrder(within(3*time.Second), "a", "b", "c"))
	l.hang("do b")
	l.start()
	l.await("do b")
	l.worker.Stop()
	l.startWorker()
	require.NoError(t, l.Retry(t.Context(), "b", entente.RepairOptions{By: "ops"}))
	status := l.ends(tx.Committed, "do a", "do b", "do c")
	assert.Equal(t, []string{"a", "b", "c"}, l.holds())
	require.Len(t, status.Repairs, 1)
	assert.Equal(t, "ops", status.Repairs[0].By)
}
