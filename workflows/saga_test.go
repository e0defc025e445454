package workflows_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

var (
	errLost  = errors.New("connection reset")
	errMine  = errors.New("changed my mind")
	defaults = workflows.SagaOptions{Retry: quickly}
)

func then(steps ...func(workflow.Context) error) func(workflow.Context) error {
	return func(ctx workflow.Context) error {
		for _, step := range steps {
			if err := step(ctx); err != nil {
				return err
			}
		}
		return nil
	}
}

func giveUp(workflow.Context) error { return errMine }

func ignoring(fn func(workflow.Context) error) func(workflow.Context) error {
	return func(ctx workflow.Context) error { _ = fn(ctx); return nil }
}

func nested(fn func(workflow.Context) error) func(workflow.Context) error {
	return func(ctx workflow.Context) error { return workflows.Saga(ctx, workflows.SagaOptions{}, fn) }
}

func transaction(kind tx.Kind, name string) func(workflow.Context) error {
	return func(ctx workflow.Context) error { return workflows.DoTransaction(ctx, name, planOf(kind, name)) }
}

func changed(step saga.Step[string, ticket], change func(*saga.Step[string, ticket])) saga.Step[string, ticket] {
	change(&step)
	return step
}

func TestSaga(t *testing.T) {
	t.Parallel()
	type step = saga.Step[string, ticket]
	pivot := step{Do: activities.Reserve, Pivot: true}
	sleep := func(ctx workflow.Context) error { return workflow.Sleep(ctx, 24*time.Hour) }
	for name, c := range map[string]struct {
		opts  workflows.SagaOptions
		fn    func(workflow.Context) error
		fails map[string]error
		want  error
		calls string
		holds []string
	}{
		"commit":   {fn: inOrder(reserve, "a", "b"), calls: "do a, do b", holds: []string{"a", "b"}},
		"no steps": {fn: then()},
		"a refusal is not repeated or undone": {
			fn: inOrder(reserve, "a", "b", "c"), fails: map[string]error{"do b": fmt.Errorf("wrapped: %w", tx.Refuse("sold out"))},
			want: tx.ErrAborted, calls: "do a, do b, undo a",
		},
		"an unknown answer is undone": {
			fn: inOrder(reserve, "a", "b"), fails: map[string]error{"do b": errLost},
			want: tx.ErrAborted, calls: "do a, do b, do b, undo b, undo a",
		},
		"the function's error is wrapped": {fn: then(inOrder(reserve, "a", "b"), giveUp), want: errMine, calls: "do a, do b, undo b, undo a"},
		"a handled failure is undone alone": {
			fn: then(inOrder(reserve, "a"), ignoring(inOrder(reserve, "b"))), fails: map[string]error{"do b": errLost},
			calls: "do a, do b, do b, undo b", holds: []string{"a"},
		},
		"a failure that nobody reads aborts": {
			fn:    then(inOrder(reserve, "a"), func(ctx workflow.Context) error { workflows.Go(ctx, reserve, "b"); return nil }),
			fails: map[string]error{"do b": tx.Refuse("no")}, want: tx.ErrAborted, calls: "do a, do b, undo a",
		},
		"unless it is optional": {
			fn: func(ctx workflow.Context) error {
				workflows.Go(ctx, changed(reserve, func(s *step) { s.Optional = true }), "b")
				return nil
			},
			fails: map[string]error{"do b": tx.Refuse("no")}, calls: "do b",
		},
		"confirm gets the result": {fn: inOrder(tcc, "a"), calls: "do a, confirm a#a", holds: []string{"a"}},
		"cancel gets it if it came": {
			fn: inOrder(tcc, "a", "b"), fails: map[string]error{"do b": errLost}, want: tx.ErrAborted, calls: "do a, do b, do b, cancel b, cancel a#a",
		},
		"a read-only step hears no more": {fn: then(inOrder(reserve, "free"), giveUp), want: tx.ErrAborted, calls: "do free", holds: []string{"free"}},
		"work with no undo is named": {
			fn: then(inOrder(step{Do: activities.Reserve}, "a"), giveUp), want: tx.ErrHeuristic, calls: "do a", holds: []string{"a"},
		},
		"a step that is not idempotent is asked": {
			fn:    inOrder(changed(reserve, func(s *step) { s.NotIdempotent, s.Recover = true, activities.Reserve }), "a"),
			fails: map[string]error{"do a": errLost}, calls: "do a, recover a", holds: []string{"a"},
		},
		"the deadline wakes a sleep": {
			opts: workflows.SagaOptions{Timeout: time.Hour},
			fn:   then(inOrder(changed(reserve, func(s *step) { s.OnSagaTimeout, s.Forget = activities.Release, activities.Release }), "a"), sleep),
			want: tx.ErrAborted, calls: "do a, saga-timeout a, undo a, forget a",
		},
		"the deadline does not wait for a signal": {
			opts: workflows.SagaOptions{Timeout: time.Hour},
			fn: then(inOrder(reserve, "a"), func(ctx workflow.Context) error {
				workflow.GetSignalChannel(ctx, "never").Receive(ctx, nil)
				return nil
			}),
			want: tx.ErrAborted, calls: "do a, undo a",
		},
		"a hold runs out": {
			fn: then(inOrder(changed(tcc, func(s *step) { s.Hold = time.Hour }), "a"), sleep), want: tx.ErrAborted, calls: "do a, cancel a#a",
		},
		"past the pivot the deadline does nothing": {
			opts: workflows.SagaOptions{Timeout: time.Hour}, fn: then(inOrder(pivot, "p"), sleep, inOrder(reserve, "z")),
			calls: "do p, do z", holds: []string{"p", "z"},
		},
		"past the pivot an error undoes nothing": {
			fn: then(inOrder(reserve, "a"), inOrder(pivot, "p"), giveUp), want: tx.ErrHeuristic, calls: "do a, do p", holds: []string{"a", "p"},
		},
		"the pivot's refusal aborts": {
			fn: then(inOrder(reserve, "a"), inOrder(pivot, "p")), fails: map[string]error{"do p": tx.Refuse("no")},
			want: tx.ErrAborted, calls: "do a, do p, undo a",
		},
		"a nested failure undoes only its own": {
			fn:    then(inOrder(reserve, "a"), ignoring(nested(then(inOrder(reserve, "b", "c"), giveUp))), inOrder(reserve, "d")),
			calls: "do a, do b, do c, undo c, undo b, do d", holds: []string{"a", "d"},
		},
		"a nested success falls with the outer": {
			fn: then(inOrder(reserve, "a"), nested(inOrder(reserve, "b")), giveUp), want: errMine, calls: "do a, do b, undo b, undo a",
		},
		"a nested deadline": {
			fn: then(ignoring(func(ctx workflow.Context) error {
				return workflows.Saga(ctx, workflows.SagaOptions{Timeout: time.Hour}, then(inOrder(reserve, "a"), sleep))
			}), inOrder(reserve, "b")),
			calls: "do a, undo a, do b", holds: []string{"b"},
		},
		"an atomic step commits with the saga": {
			fn: then(transaction(tx.Atomic, "db"), inOrder(reserve, "a")), calls: "prepare db, do a, commit db", holds: []string{"a", "db"},
		},
		"an activity as a step is compensated": {
			fn: then(transaction(tx.BusinessActivity, "taxi"), giveUp), want: errMine, calls: "complete taxi, compensate taxi",
		},
		"a transaction that aborts fails its step": {
			fn: then(inOrder(reserve, "a"), transaction(tx.Atomic, "db")), fails: map[string]error{"prepare db": tx.Refuse("no")},
			want: tx.ErrAborted, calls: "do a, prepare db, rollback db, undo a",
		},
		"input past the limit": {
			fn: then(inOrder(reserve, "a"), func(ctx workflow.Context) error {
				_, err := workflows.Do(ctx, reserve, strings.Repeat("x", tx.MaxData))
				return err
			}),
			want: tx.ErrLimit, calls: "do a, undo a",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newShop()
			for call, err := range c.fails {
				s.fail(call, err)
			}
			c.opts.Retry = quickly
			err := s.simulate(t, c.opts, c.fn)
			require.ErrorIs(t, err, c.want)
			assert.False(t, temporal.IsCanceledError(err), "nobody canceled the workflow")
			assert.Equal(t, c.calls, strings.Join(s.calls(), ", "))
			assert.Equal(t, c.holds, s.holds())
		})
	}
}

func TestEachOccurrenceInALoopHasItsOwnKey(t *testing.T) {
	t.Parallel()
	s := newShop()
	attempts := 0
	s.on("do a", func(context.Context) error {
		if attempts++; attempts == 1 {
			return errLost
		}
		return nil
	})
	require.NoError(t, s.simulate(t, defaults, inOrder(reserve, "a", "a")))
	keys := s.keys["do a"]
	require.Len(t, keys, 3)
	assert.Equal(t, keys[0], keys[1], "a repeat")
	assert.NotEqual(t, keys[1], keys[2], "the next occurrence")
}

func TestParallelStepsAreUndoneBetweenThoseAroundThem(t *testing.T) {
	t.Parallel()
	s := newShop()
	err := s.simulate(t, defaults, then(inOrder(reserve, "a"), func(ctx workflow.Context) error {
		b, c := workflows.Go(ctx, reserve, "b"), workflows.Go(ctx, reserve, "c")
		got, errB := b.Get(ctx)
		_, errC := c.Get(ctx)
		assert.Equal(t, "#b", got.ID)
		return errors.Join(errB, errC)
	}, inOrder(reserve, "d"), giveUp))
	require.ErrorIs(t, err, errMine)
	undos := s.calls()[4:]
	slices.Sort(undos[1:3])
	assert.Equal(t, []string{"undo d", "undo b", "undo c", "undo a"}, undos)
}

func TestTheWorkflowsActivityOptionsApply(t *testing.T) {
	t.Parallel()
	s := newShop()
	s.fail("do a", errLost)
	s.fail("do b", temporal.NewApplicationError("no funds", "Declined"))
	err := s.simulate(t, workflows.SagaOptions{}, func(ctx workflow.Context) error {
		ctx = workflow.WithRetryPolicy(ctx, temporal.RetryPolicy{MaximumAttempts: 3, NonRetryableErrorTypes: []string{"Declined"}})
		return then(ignoring(nested(inOrder(reserve, "a"))), inOrder(reserve, "b"))(ctx)
	})
	assert.Equal(t, []string{"do a", "do a", "do a", "undo a", "do b"}, s.calls())
	refusal, ok := errors.AsType[*tx.RefusalError](err)
	require.True(t, ok, "%v", err)
	assert.Equal(t, "no funds", refusal.Reason)
	app, ok := errors.AsType[*temporal.ApplicationError](err)
	require.True(t, ok)
	assert.Equal(t, "Declined", app.Type())
}

func TestStatusAndRepairInTheTestEnvironment(t *testing.T) {
	t.Parallel()
	s := newShop()
	s.fail("undo a", tx.Refuse("locked"))
	var stuck tx.Status
	err := s.simulate(t, defaults, then(inOrder(reserve, "a"), giveUp), func(env *testsuite.TestWorkflowEnvironment) {
		env.RegisterDelayedCallback(func() {
			value, err := env.QueryWorkflow(tx.StatusQuery)
			require.NoError(t, err)
			require.NoError(t, value.Get(&stuck))
			env.SignalWorkflow(tx.SignalName, "nonsense")
			env.SignalWorkflow(tx.SignalName, tx.Request{Message: tx.Resolve, Participant: "a", As: tx.AsFailed, Reason: "written off"})
		}, time.Hour)
	})
	assert.Equal(t, "a did not accept undo: locked", stuck.Attention)
	outcome, ok := errors.AsType[*tx.OutcomeError](err)
	require.True(t, ok)
	assert.Equal(t, tx.Heuristic, outcome.Status.Outcome)
	assert.Len(t, outcome.Status.Notes, 1)
	assert.Equal(t, []string{"a"}, s.holds())
}

func TestAStepOutsideASagaIsAnError(t *testing.T) {
	t.Parallel()
	env := new(testsuite.WorkflowTestSuite).NewTestWorkflowEnvironment()
	env.ExecuteWorkflow(inOrder(reserve, "a"))
	require.ErrorContains(t, env.GetWorkflowError(), "a step needs a saga")
}
