package scenarios

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestBusinessActivityInterop(t *testing.T) {
	t.Parallel()
	row := func(label string, protocol tx.Protocol, run func(*play)) {
		bothWays(t, label, func(p *play) {
			p.open(tx.BusinessActivity, entente.Options{})
			p.enlist(protocol, p.a)
			run(p)
		})
	}
	ended := func(p *play, outcome tx.Outcome, ending tx.Ending, heard ...tx.Verb) tx.Status {
		p.Helper()
		status := p.ends(outcome, p.a)
		require.Equal(p, ending, part(status, p.a).Outcome)
		p.heard(p.a, heard...)
		return status
	}
	cannotClose := func(p *play) {
		p.Helper()
		_, err := p.Activity(p.id).Close(p.ctx)
		require.ErrorIs(p, err, tx.ErrAborted)
	}

	row("BA1.1", pc, func(p *play) {
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndCanceled, tx.VerbCancel)
	})
	row("BA1.2", cc, func(p *play) {
		p.report(tx.Exit, p.a)
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndExited)
	})
	row("BA1.3", pc, func(p *play) {
		p.report(tx.Fail, p.a)
		cannotClose(p)
		p.order(tx.Cancel)
		require.Equal(p, "Active", part(ended(p, tx.Aborted, tx.EndFailed), p.a).FailedIn)
	})
	row("BA1.4", cc, func(p *play) {
		p.report(tx.CannotComplete, p.a)
		cannotClose(p)
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndNotCompleted)
	})
	row("BA1.5", pc, func(p *play) {
		p.report(tx.Completed, p.a)
		p.order(tx.Close)
		ended(p, tx.Committed, tx.EndClosed, tx.VerbClose)
	})
	row("BA1.6", cc, func(p *play) {
		p.order(tx.Complete)
		p.awaitState("Completed", p.a)
		p.heard(p.a, tx.VerbComplete)
		p.order(tx.Close)
		ended(p, tx.Committed, tx.EndClosed, tx.VerbComplete, tx.VerbClose)
	})
	row("BA1.7", cc, func(p *play) {
		p.refuses(tx.Request{Message: tx.Completed, Participant: "a"}, tx.ErrWrongState)
		require.Equal(p, "Active", part(p.status(), p.a).State)
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndCanceled, tx.VerbCancel)
	})
	row("BA1.8", pc, func(p *play) {
		p.report(tx.Completed, p.a)
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndCompensated, tx.VerbCompensate)
	})
	row("BA1.9", pc, func(p *play) {
		p.a.On(tx.VerbCompensate, rig.Refuse.Always())
		p.report(tx.Completed, p.a)
		p.order(tx.Cancel)
		require.Equal(p, "Compensating", part(p.await(rig.In(tx.Attention)), p.a).FailedIn)
		p.say(tx.Request{Message: tx.Resolve, Participant: "a", As: tx.AsFailed, Reason: "written off"})
		ended(p, tx.Heuristic, tx.EndHeuristic, tx.VerbCompensate)
		require.Equal(p, checker.Pending, p.a.Holds())
	})
	row("BA1.10", pc, func(p *play) {
		p.a.Work(p.ref())
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndCompensated, tx.VerbCancel, tx.VerbCompensate)
	})
	row("BA1.11", cc, func(p *play) {
		p.a.On(tx.VerbCompensate, rig.Drop)
		p.order(tx.Complete)
		p.awaitState("Completed", p.a)
		p.order(tx.Cancel)
		ended(p, tx.Aborted, tx.EndCompensated, tx.VerbComplete, tx.VerbCompensate)
		require.GreaterOrEqual(p, p.a.Count(tx.VerbCompensate), 2)
	})
	bothWays(t, "BA1.12", func(p *play) {
		p.open(tx.BusinessActivity, entente.Options{Mixed: true})
		p.enlist(pc, p.a, p.b)
		p.report(tx.Completed, p.a, p.b)
		p.say(tx.Request{Message: tx.Close, Compensate: []string{"b"}})
		status := p.endsAs(tx.Mixed, checker.Record{Mixed: true}, p.a, p.b)
		require.Equal(p, tx.EndClosed, part(status, p.a).Outcome)
		require.Equal(p, tx.EndCompensated, part(status, p.b).Outcome)
	})
}

func TestCompensationRunsInReverseOrderOfCompletion(t *testing.T) {
	t.Parallel()
	p := newPlay(t, shared(t))
	p.open(tx.BusinessActivity, entente.Options{})
	p.enlist(pc, p.a, p.b, p.c)
	p.report(tx.Completed, p.b, p.c, p.a)
	p.order(tx.Cancel)
	p.ends(tx.Aborted, p.a, p.b, p.c)
	require.Equal(t, []string{"a compensate", "c compensate", "b compensate"}, rig.Story(p.a, p.b, p.c))
}
