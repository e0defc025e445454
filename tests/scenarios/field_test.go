package scenarios

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

var cancels = map[string]func(*play){
	"by message":  func(p *play) { p.order(tx.Cancel) },
	"by Temporal": func(p *play) { require.NoError(p, p.Temporal.CancelWorkflow(p.ctx, string(p.id), "")) },
}

// hangAtB starts a saga of three steps, whose second takes effect and never answers.
func (p *play) hangAtB(timeout time.Duration) {
	p.b.On(tx.VerbDo, rig.Hang.Always())
	p.start(tx.Plan{Steps: rig.Steps(p.a, p.b, p.c), Timeout: timeout})
}

// undidBThenA requires that the saga aborts in order, and never gets to c.
func (p *play) undidBThenA() tx.Status {
	p.Helper()
	status := p.ends(tx.Aborted, p.a, p.b, p.c)
	require.Equal(p, []string{"a do", "b do", "b undo", "a undo"}, rig.Story(p.a, p.b))
	require.Zero(p, p.c.Count(tx.VerbDo))
	if !p.fast {
		p.heard(p.c)
	}
	return status
}

// listed waits until a list shows the transaction in that state, with its participants.
func (p *play) listed(state tx.State) (found tx.Status) {
	p.Helper()
	rig.Until(p, "it is listed", func() bool {
		for status, err := range p.List(p.ctx, entente.ListOptions{State: state}) {
			if found = status; err == nil && status.ID == p.id {
				return len(status.Participants) > 0
			}
		}
		return false
	})
	return found
}

func TestFieldCases(t *testing.T) {
	t.Parallel()
	for how, cancel := range cancels {
		bothSpeeds(t, "F1/saga/"+how, shared, func(p *play) {
			undoing := p.b.Hold(tx.VerbUndo)
			p.hangAtB(0)
			p.b.Await(p, tx.VerbDo, 1)
			cancel(p)
			undoing.Reached(p)
			cancel(p)
			require.Zero(p, p.a.Count(tx.VerbUndo))
			undoing.Release()
			p.undidBThenA()
		})
		scene(t, "F1/ba/"+how, shared, func(p *play) {
			undoing := p.b.On(tx.VerbComplete, rig.Hang.Always()).Hold(tx.VerbCancel)
			p.open(tx.BusinessActivity, entente.Options{})
			p.enlist(pc, p.a)
			p.enlist(cc, p.b)
			p.report(tx.Completed, p.a)
			p.order(tx.Close)
			p.b.Await(p, tx.VerbComplete, 1)
			cancel(p)
			undoing.Reached(p)
			cancel(p)
			p.refuses(p.c.Participant(cc).Enlistment(), tx.ErrWrongState)
			undoing.Release()
			p.ends(tx.Aborted, p.a, p.b, p.c)
			require.Equal(p, []string{"b complete", "b cancel", "a compensate"}, rig.Story(p.a, p.b, p.c))
		})
	}

	bothSpeeds(t, "F2/deadline", shared, func(p *play) {
		p.beforeDeadline(func(timeout time.Duration) bool {
			p.service = rig.NewService(p)
			p.a, p.b, p.c = p.service.Party("a"), p.service.Party("b"), p.service.Party("c")
			p.hangAtB(timeout)
			p.await(rig.In(tx.Ended))
			return p.b.Count(tx.VerbDo) > 0
		})
		require.True(p, p.undidBThenA().TimedOut)
	})
	bothSpeeds(t, "F2/terminate", shared, func(p *play) {
		p.hangAtB(0)
		p.awaitState("Working", p.b)
		p.b.Await(p, tx.VerbDo, 1)
		p.Terminate(p, p.id)
		owing := p.listed(tx.Attention)
		require.True(p, owing.Terminated)
		require.Contains(p, owing.Attention, "a, b")
		p.recover(tx.Aborted)
		p.undidBThenA()
	})

	for name, lost := range map[string]rig.Act{"hangs": rig.Hang, "breaks off": rig.LoseReply} {
		bothSpeeds(t, "F3/"+name, shared, func(p *play) {
			p.b.On(tx.VerbDo, lost.Always())
			plan := rig.Plan(tx.Saga, p.a, p.b, p.c)
			plan.Steps[1].Retry.Attempts = 2
			p.start(plan)
			p.undidBThenA()
			require.Equal(p, checker.Nothing, p.b.Holds())
		})
	}

	bothSpeeds(t, "F7/try", shared, func(p *play) {
		p.b.On(tx.VerbDo, rig.Refuse.Always())
		plan := p.plan(tx.Saga, p.a, p.b, p.c)
		plan.Steps[1].Timeout = rig.Patience
		p.start(plan)
		require.Contains(p, p.ends(tx.Aborted, p.a, p.b, p.c).Reason, "scripted refusal")
		p.heard(p.a, tx.VerbDo, tx.VerbCancel)
		if !p.fast { // a fast call that a starved machine cuts short is made again
			require.Equal(p, 1, p.b.Count(tx.VerbDo))
		}
	})
	bothSpeeds(t, "F7/confirm", shared, func(p *play) {
		p.b.On(tx.VerbConfirm, rig.Refuse.Always())
		p.start(p.plan(tx.Saga, p.a, p.b, p.c))
		status, err := p.handle().Wait(p.ctx)
		require.ErrorIs(p, err, tx.ErrAttention)
		require.Regexp(p, `^b .*confirm.*409.*scripted refusal`, status.Attention)
		calls := p.b.Count(tx.VerbConfirm)
		p.awaitState("Confirmed", p.a, p.c)
		require.True(p, part(p.listed(tx.Attention), p.b).Attention)
		require.Equal(p, calls, p.b.Count(tx.VerbConfirm), "it is not repeated blindly")
		require.NoError(p, p.handle().Retry(p.ctx, "b", operator))
		p.b.Await(p, tx.VerbConfirm, calls+1)
		p.await(rig.In(tx.Attention))
		require.NoError(p, p.handle().Resolve(p.ctx, "b", tx.AsFailed, operator))
		p.repaired(p.ends(tx.Heuristic, p.a, p.b, p.c), tx.RetryNow, tx.Resolve)
	})
}

// repaired requires that these repairs are on the record, with who, when and why.
func (p *play) repaired(status tx.Status, actions ...tx.Message) {
	p.Helper()
	require.Len(p, status.Repairs, len(actions))
	for i, repair := range status.Repairs {
		require.Equal(p, actions[i], repair.Action)
		require.Equal(p, operator.By, repair.By)
		require.Equal(p, operator.Reason, repair.Reason)
		require.False(p, repair.At.Before(status.Began))
	}
}

func TestLongWait(t *testing.T) {
	t.Parallel()
	cramped := rig.NewCoordinator(t, testenv.StartTemporal(t, testenv.TemporalOptions{Overrides: map[string]any{
		"limit.historyCount.error": 1000,
		// By default Temporal fires a timer up to a second late.
		"history.timerProcessorMaxTimeShift": time.Millisecond,
	}}))
	cramped.Serve(t)
	for _, name := range []string{"saga/plain", "saga/fast", "ba"} {
		scene(t, "F4/"+name, func(testenv.TB) *rig.Coordinator { return cramped }, func(p *play) {
			const waits = 2000
			kind := tx.Saga
			if p.fast = name == "saga/fast"; name == "ba" {
				kind = tx.BusinessActivity
			}
			p.b.On(rig.VerbsOf(kind).Work, rig.Working.Times(waits))
			p.start(rig.Plan(kind, p.a, p.b, p.c))
			for n := 100; n <= waits; n += 100 {
				p.b.Await(p, rig.VerbsOf(kind).Work, n)
			}
			p.ends(tx.Committed, p.a, p.b, p.c)
			runs := p.Runs(p, p.id)
			require.False(p, slices.ContainsFunc(runs, func(run rig.History) bool {
				return len(run.Of(enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_TERMINATED)) > 0
			}))
		})
	}
}
