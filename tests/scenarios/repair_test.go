package scenarios

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// stuck stages a transaction of a and b that has decided, and needs attention because a
// does as act says. It returns the verb that a has to answer.
func (p *play) stuck(kind tx.Kind, decision tx.Outcome, act rig.Act, attentionAfter time.Duration) tx.Verb {
	p.Helper()
	verb := rig.VerbsOf(kind).Keep
	if decision == tx.Aborted {
		verb = rig.VerbsOf(kind).Undo
		p.abortAtB(kind)
	}
	p.a.On(verb, act.Always())
	plan := p.plan(kind, p.a, p.b)
	plan.AttentionAfter = attentionAfter
	p.start(plan)
	if decision == tx.Aborted {
		p.refuseB(kind)
	}
	status := p.await(func(s tx.Status) bool { return s.Decision != "" && part(s, p.a).Attention && part(s, p.b).Verb == "" })
	require.Equal(p, decision, status.Decision)
	require.Equal(p, tx.Attention, status.State)
	require.Contains(p, status.Attention, string(verb))
	_, err := p.handle().Wait(p.ctx)
	require.ErrorIs(p, err, tx.ErrAttention)
	return verb
}

// recorded requires that a repair is in the status, and in the history.
func (p *play) recorded(status tx.Status, action tx.Message) {
	p.Helper()
	p.repaired(status, action)
	events, err := p.handle().History(p.ctx)
	require.NoError(p, err)
	require.True(p, slices.ContainsFunc(events, func(e tx.Event) bool { return e.Kind == tx.EventRequest && strings.HasPrefix(e.What, string(action)) }), "%+v", events)
}

func TestRepair(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		for _, decision := range []tx.Outcome{tx.Committed, tx.Aborted} {
			row := func(name string, run func(*play)) { scene(t, fmt.Sprint(kind, "/", decision, "/", name), shared, run) }
			row("retry", func(p *play) {
				p.a.On(p.stuck(kind, decision, rig.Refuse, 0))
				require.ErrorIs(p, p.handle().Retry(p.ctx, "nobody", operator), tx.ErrNotFound)
				require.NoError(p, p.handle().Retry(p.ctx, "a", operator))
				p.recorded(p.ends(decision, p.a, p.b), tx.RetryNow)
			})
			row("resolve as done", func(p *play) {
				verb := p.stuck(kind, decision, rig.Refuse, 0)
				p.a.ByHand(p.ref(), verb)
				require.ErrorIs(p, p.handle().Resolve(p.ctx, "a", tx.AsDone, entente.RepairOptions{}), tx.ErrInvalid, "it needs a reason")
				require.NoError(p, p.handle().Resolve(p.ctx, "a", tx.AsDone, operator))
				p.recorded(p.ends(decision, p.a, p.b), tx.Resolve)
				require.NoError(p, p.handle().Resolve(p.ctx, "a", tx.AsDone, operator), "a repeat")
				require.ErrorIs(p, p.handle().Resolve(p.ctx, "a", tx.AsFailed, operator), tx.ErrWrongState)
			})
			row("resolve as failed", func(p *play) {
				p.stuck(kind, decision, rig.Refuse, 0)
				require.NoError(p, p.handle().Resolve(p.ctx, "a", tx.AsFailed, operator))
				status := p.ends(tx.Heuristic, p.a, p.b)
				require.Equal(p, decision, status.Decision, "no repair reverses it")
				require.Equal(p, tx.EndHeuristic, part(status, p.a).Outcome)
				p.recorded(status, tx.Resolve)
			})
			row("move", func(p *play) {
				verb := p.stuck(kind, decision, rig.Drop, brief)
				p.service.Stop()
				elsewhere := rig.NewService(p)
				to := elsewhere.Host(p.a.On(verb))
				if kind == tx.Saga {
					to = elsewhere.URL
				}
				require.NoError(p, p.handle().Move(p.ctx, tx.Participant{Name: "a", URL: to}, operator))
				status := p.ends(decision, p.a, p.b)
				p.recorded(status, tx.Move)
				require.Equal(p, to, status.Repairs[0].To)
			})
			row("attention lifts when the fault clears", func(p *play) {
				p.a.On(p.stuck(kind, decision, rig.Fail, brief))
				require.Empty(p, p.ends(decision, p.a, p.b).Repairs)
			})
		}
	}
	bothSpeeds(t, "retry of a step refused under forward recovery", shared, func(p *play) {
		plan := rig.Plan(tx.Saga, p.a, p.b.On(tx.VerbDo, rig.Refuse.Always()), p.c)
		plan.Recovery = tx.Forward
		p.start(plan)
		p.await(rig.In(tx.Attention))
		p.b.On(tx.VerbDo)
		require.NoError(p, p.handle().Retry(p.ctx, "", operator))
		p.recorded(p.ends(tx.Committed, p.a, p.b, p.c), tx.RetryNow)
	})
	scene(t, "retry cuts a long back-off short", shared, func(p *play) {
		plan := p.plan(tx.Atomic, p.a.On(tx.VerbCommit, rig.Fail))
		plan.Participants[0].Retry, plan.Participants[0].Timeout = tx.Retry{Interval: time.Hour}, rig.Patience
		p.start(plan)
		p.await(func(s tx.Status) bool { return part(s, p.a).Error != "" })
		require.NoError(p, p.handle().Retry(p.ctx, "a", operator))
		p.ends(tx.Committed, p.a)
	})
}

func TestTemporalCancel(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		for _, phase := range phases[:2] {
			bothSpeeds(t, string(kind)+"/"+phase.name, shared, func(p *play) {
				release := phase.park(p, kind)
				cancels["by Temporal"](p)
				before := p.await(func(s tx.Status) bool { return s.Decision != "" })
				if phase.outcome == tx.Committed {
					p.refuses(tx.Request{Message: tx.Cancel}, tx.ErrWrongState)
				}
				release()
				p.endsAs(phase.outcome, checker.Record{Told: []tx.Status{before}}, p.a, p.b)
			})
		}
	}
}
