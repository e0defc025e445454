package scenarios

import (
	"testing"

	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// loseTheTask kills the worker once a, b and c have done their work in a workflow task that
// history will never show. If the machine is so slow that one was recorded, it starts over.
func (p *play) loseTheTask(kind tx.Kind) (worker *testenv.Process) {
	p.fast, worker = true, p.Spawn(p)
	for range 10 {
		p.id, p.service = rig.ID(p), rig.NewService(p)
		p.a, p.b, p.c = p.service.Party("a"), p.service.Party("b"), p.service.Party("c")
		gate := p.c.HoldReply(rig.VerbsOf(kind).Work)
		p.start(rig.Plan(kind, p.a, p.b, p.c))
		gate.Reached(p)
		rig.Until(p, "all have worked", func() bool { return min(p.a.Holds(), p.b.Holds()) != checker.Nothing })
		worker.Kill()
		gate.Drop()
		if len(p.RunHistory(p, p.id, "").Of(enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED)) == 0 {
			return worker
		}
		worker.Restart(p)
	}
	p.Fatal("no fast transaction got through three calls in its first workflow task")
	return nil
}

func TestFastTrap(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		scene(t, string(kind)+"/the first fails on the repeat", idle, func(p *play) {
			worker := p.loseTheTask(kind)
			p.a.On(rig.VerbsOf(kind).Work, rig.Refuse.Always())
			worker.Restart(p)
			p.ends(tx.Aborted, p.a, p.b, p.c)
		})
		scene(t, string(kind)+"/terminate and recover", idle, func(p *play) {
			p.loseTheTask(kind)
			p.Terminate(p, p.id)
			p.Serve(p)
			p.recover(tx.Aborted)
			p.ends(tx.Aborted, p.a, p.b, p.c)
		})
		scene(t, string(kind)+"/canceled before the repeat", idle, func(p *play) {
			p.loseTheTask(kind)
			cancels["by Temporal"](p)
			p.Serve(p)
			p.ends(tx.Aborted, p.a, p.b, p.c)
		})
	}
}

func TestASlowFastParticipantHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		for _, verb := range []tx.Verb{rig.VerbsOf(kind).Work, rig.VerbsOf(kind).Keep} {
			scene(t, string(kind)+"/"+string(verb), shared, func(p *play) {
				p.fast = true
				slow := p.a.Hold(verb)
				plan := p.plan(kind, p.a, p.b, p.c)
				if kind == tx.Saga {
					// c follows b, and neither waits for a.
					plan.Steps[0].Timeout, plan.Steps[1].After = rig.Patience, []string{}
				} else {
					plan.Participants[0].Timeout = rig.Patience
				}
				p.start(plan)
				// Its time-out is far off, so a second call means that it has fallen back.
				p.a.Await(p, verb, 2)
				p.c.Await(p, verb, 1)
				status := p.await(func(s tx.Status) bool { return part(s, p.b).Verb == "" && part(s, p.c).Verb == "" })
				require.Equal(p, verb, part(status, p.a).Verb)
				slow.Release()
				p.ends(tx.Committed, p.a, p.b, p.c)
			})
		}
	}
}

func TestFastLeavesSomeStepsToTheOrdinaryPath(t *testing.T) {
	t.Parallel()
	scheduledFirst := func(p *play, step tx.Step) {
		p.fast, step.Timeout = true, rig.Patience
		gate := p.a.Hold(tx.VerbDo)
		p.start(tx.Plan{Steps: []tx.Step{step}})
		gate.Reached(p)
		require.Len(p, p.RunHistory(p, p.id, "").Of(enumspb.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED), 1, "the call is on record before it is made")
		gate.Release()
		p.ends(tx.Committed, p.a)
		require.Equal(p, 1, p.a.Count(tx.VerbDo))
	}
	scene(t, "not idempotent", shared, func(p *play) {
		step := p.a.Step()
		step.Idempotent = new(false)
		scheduledFirst(p, step)
	})
	scene(t, "on another queue", shared, func(p *play) {
		other := idle(p)
		other.Serve(p, entente.Participant("a", p.a.Handler(tx.Saga, tx.VerbDo, tx.VerbUndo)))
		scheduledFirst(p, tx.Step{Name: "a", Go: "a", Queue: other.Queue})
	})
}
