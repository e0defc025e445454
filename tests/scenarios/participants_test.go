package scenarios

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// goPlan declares a over HTTP, and b as a Go participant on the given queue.
func (p *play) goPlan(kind tx.Kind, queue string) (tx.Plan, tx.Handler) {
	plan := p.plan(kind, p.a, p.b)
	if kind == tx.Saga {
		plan.Steps[1] = tx.Step{Name: "b", Go: "b", Queue: queue}
	} else {
		plan.Participants[1] = tx.Participant{Name: "b", Go: "b", Queue: queue}
	}
	return plan, p.b.Handler(kind, rig.VerbsOf(kind).Work, rig.VerbsOf(kind).Keep, rig.VerbsOf(kind).Undo, tx.VerbCancel)
}

func TestGoParticipants(t *testing.T) {
	t.Parallel()
	unserved := func(p *play, queue string) {
		p.await(func(s tx.Status) bool {
			return strings.Contains(part(s, p.b).Error, `no worker serves task queue "`+queue)
		})
	}
	for _, kind := range kinds {
		bothSpeeds(t, string(kind)+"/on a queue that is served late", shared, func(p *play) {
			other := idle(p)
			plan, handler := p.goPlan(kind, other.Queue)
			p.start(plan)
			unserved(p, other.Queue)
			other.Serve(p, entente.Participant("b", handler))
			p.ends(tx.Committed, p.a, p.b)
			p.heard(p.b, rig.VerbsOf(kind).Work, rig.VerbsOf(kind).Keep)
		})
		scene(t, string(kind)+"/moved from a queue that nobody serves", shared, func(p *play) {
			other := idle(p)
			plan, handler := p.goPlan(kind, "misspelt")
			other.Serve(p, entente.Participant("b", handler))
			p.start(plan)
			unserved(p, "misspelt")
			require.NoError(p, p.handle().Move(p.ctx, tx.Participant{Name: "b", Queue: other.Queue}, operator))
			p.recorded(p.ends(tx.Committed, p.a, p.b), tx.Move)
		})
		scene(t, string(kind)+"/not registered", shared, func(p *play) {
			plan, _ := p.goPlan(kind, "")
			p.start(plan)
			p.await(func(s tx.Status) bool { return strings.Contains(part(s, p.b).Error, `no Go participant "b"`) })
			p.order(tx.Cancel)
			if kind != tx.Saga {
				// It was enlisted, so it may hold work although no call has reached it.
				require.NoError(p, p.handle().Resolve(p.ctx, "b", tx.AsDone, operator))
			}
			p.ends(tx.Aborted, p.a, p.b)
		})
		bothSpeeds(t, string(kind)+"/a panic is an unknown answer", idle, func(p *play) {
			plan, handler := p.goPlan(kind, "")
			work := handler.Verbs[rig.VerbsOf(kind).Work]
			var calls atomic.Int32
			handler.Verbs[rig.VerbsOf(kind).Work] = func(ctx context.Context, call tx.Call) tx.Answer {
				work(ctx, call)
				calls.Add(1)
				panic("after the effect")
			}
			p.Serve(p, entente.Participant("b", handler))
			p.start(plan)
			p.await(func(s tx.Status) bool {
				return calls.Load() > 1 && strings.Contains(part(s, p.b).Error, "panic: after the effect")
			})
			p.order(tx.Cancel)
			p.ends(tx.Aborted, p.a, p.b)
			p.NoTaskFailed(p, p.id)
		})
	}
	scene(t, "saga/canceled while nobody serves its queue", shared, func(p *play) {
		plan, _ := p.goPlan(tx.Saga, "misspelt")
		p.start(plan)
		unserved(p, "misspelt")
		p.order(tx.Cancel)
		require.Equal(p, tx.EndSkipped, part(p.ends(tx.Aborted, p.a, p.b), p.b).Outcome, "it was never called, so it owes nothing")
	})
}
