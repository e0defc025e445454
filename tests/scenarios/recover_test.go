package scenarios

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// recover recovers the transaction twice at once, and then once more.
func (p *play) recover(want tx.Outcome) {
	p.Helper()
	once := func() {
		var status tx.Status
		err := rig.Patiently(func() (err error) {
			status, err = p.handle().Recover(p.ctx, operator)
			return err
		})
		if assert.NoError(p, err) && assert.Equal(p, want, status.Outcome, "%+v", status) {
			assert.True(p, slices.ContainsFunc(status.Repairs, func(r tx.Repair) bool { return r.Action == tx.Recover && r.By == operator.By }))
		}
	}
	var both sync.WaitGroup
	both.Go(once)
	both.Go(once)
	both.Wait()
	once()
}

// stopped requires that the transaction shows as waiting for a recovery, and takes no message.
func (p *play) stopped() {
	p.Helper()
	status, err := p.handle().Wait(p.ctx)
	require.ErrorIs(p, err, tx.ErrAttention)
	require.True(p, status.Terminated)
	require.Contains(p, status.Attention, "recover it")
	require.ErrorIs(p, p.try(tx.Request{Message: tx.Cancel}), tx.ErrWrongState)
	verdict, err := p.Ask(p.ctx, p.ref(), "a")
	require.NoError(p, err)
	require.Contains(p, []tx.Verdict{tx.VerdictUnknown, tx.VerdictOpen}, verdict, "that is no abort")
}

// A phase parks a plan of a and b, and returns how to let it go on.
type phase struct {
	name string
	// outcome is what a recovery makes of it.
	outcome tx.Outcome
	park    func(p *play, kind tx.Kind) (release func())
}

var phases = []phase{
	{"working", tx.Aborted, func(p *play, kind tx.Kind) func() {
		gate := p.b.Hold(rig.VerbsOf(kind).Work)
		p.start(p.plan(kind, p.a, p.b))
		gate.Reached(p)
		// The held call lands last of all, when the judge opens the gate.
		return func() {}
	}},
	{"committing", tx.Committed, func(p *play, kind tx.Kind) func() {
		gate := p.b.Hold(rig.VerbsOf(kind).Keep)
		p.start(p.plan(kind, p.a, p.b))
		gate.Reached(p)
		return gate.Drop
	}},
	{"aborting", tx.Aborted, func(p *play, kind tx.Kind) func() {
		gate := p.abortAtB(kind).Hold(rig.VerbsOf(kind).Undo)
		p.start(p.plan(kind, p.a, p.b))
		p.refuseB(kind)
		gate.Reached(p)
		return gate.Drop
	}},
	{"in attention", tx.Committed, func(p *play, kind tx.Kind) func() {
		p.b.On(rig.VerbsOf(kind).Keep, rig.Fail.Always())
		plan := p.plan(kind, p.a, p.b)
		plan.AttentionAfter = brief
		p.start(plan)
		p.await(func(s tx.Status) bool { return s.State == tx.Attention && s.Decision != "" })
		return func() { p.b.On(rig.VerbsOf(kind).Keep) }
	}},
}

// abortAtB keeps b working until refuseB, and returns a, which will then have work to take back.
func (p *play) abortAtB(kind tx.Kind) *rig.Party {
	p.b.On(rig.VerbsOf(kind).Work, rig.Fail.Always())
	return p.a
}

func (p *play) refuseB(kind tx.Kind) {
	p.Helper()
	p.await(func(s tx.Status) bool { return part(s, p.a).Verb == "" && p.a.Holds() == checker.Pending })
	p.b.On(rig.VerbsOf(kind).Work, rig.Refuse.Always())
}

func TestRecoverAfterTerminate(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		for _, phase := range phases {
			run := func(p *play) {
				release := phase.park(p, kind)
				ref := p.ref()
				p.Terminate(p, p.id)
				p.stopped()
				release()
				if phase.name == "in attention" {
					require.NoError(p, p.handle().StartRecovery(p.ctx, operator))
					p.await(rig.In(tx.Ended))
				}
				p.recover(phase.outcome)
				require.Equal(p, ref.Incarnation, p.ends(phase.outcome, p.a, p.b).Incarnation)
			}
			bothSpeeds(t, fmt.Sprint(kind, "/", phase.name), shared, run)
		}
		bothSpeeds(t, string(kind)+"/before the first task", idle, func(p *play) {
			p.start(p.plan(kind, p.a, p.b))
			p.Terminate(p, p.id)
			p.stopped()
			p.Serve(p)
			p.recover(tx.Aborted)
			p.ends(tx.Aborted, p.a, p.b)
			require.Zero(p, p.a.Count(rig.VerbsOf(kind).Work))
		})
		for verb, want := range map[tx.Verb]tx.Outcome{rig.VerbsOf(kind).Work: tx.Aborted, rig.VerbsOf(kind).Keep: tx.Committed} {
			scene(t, fmt.Sprint(kind, "/across a continue-as-new/at ", verb), renewing, func(p *play) {
				p.b.On(verb, rig.Fail.Always())
				p.start(p.plan(kind, p.a, p.b))
				p.b.Await(p, verb, 1)
				rig.Until(p, "it continues as new", func() bool { return len(p.Runs(p, p.id)) > 2 })
				p.Terminate(p, p.id)
				p.stopped()
				p.b.On(verb)
				p.recover(want)
				p.ends(want, p.a, p.b)
			})
		}
		scene(t, string(kind)+"/terminated again during the recovery", shared, func(p *play) {
			release := phases[1].park(p, kind)
			p.Terminate(p, p.id)
			require.NoError(p, p.handle().StartRecovery(p.ctx, operator))
			p.Terminate(p, p.id)
			p.stopped()
			release()
			p.recover(tx.Committed)
			p.ends(tx.Committed, p.a, p.b)
		})
		if kind != tx.Saga {
			scene(t, string(kind)+"/open to join", shared, func(p *play) {
				p.open(kind, entente.Options{})
				p.enlist("", p.a, p.b)
				_, err := p.handle().Recover(p.ctx, operator)
				require.ErrorIs(p, err, tx.ErrWrongState, "a running one needs no recovery")
				p.Terminate(p, p.id)
				p.stopped()
				p.recover(tx.Aborted)
				p.ends(tx.Aborted, p.a, p.b)
				require.Len(p, p.b.Heard(), 1)
				p.open(kind, entente.Options{})
				require.Equal(p, tx.Aborted, p.status().Outcome, "the ID still means that transaction")
			})
		}
	}
	scene(t, "saga/the pivot in flight", shared, func(p *play) {
		gate := p.b.HoldReply(tx.VerbDo)
		plan := rig.Plan(tx.Saga, p.a, p.b, p.c)
		plan.Steps[1].Pivot = true
		p.start(plan)
		gate.Reached(p)
		p.Terminate(p, p.id)
		gate.Drop()
		p.recover(tx.Committed)
		p.ends(tx.Committed, p.a, p.b, p.c)
	})
}

func TestReset(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		for _, task := range []int{0, 1} {
			for _, phase := range phases[1:3] {
				scene(t, fmt.Sprint(kind, "/", phase.name, "/to task ", task), shared, func(p *play) {
					release := phase.park(p, kind)
					p.Reset(p, p.id, p.RunHistory(p, p.id, ""), task)
					p.stopped()
					// A run that started over would now decide the other way.
					p.b.On(rig.VerbsOf(kind).Work, map[tx.Outcome]rig.Act{tx.Committed: rig.Refuse.Always()}[phase.outcome])
					release()
					p.recover(phase.outcome)
					p.ends(phase.outcome, p.a, p.b)
				})
			}
		}
		for _, task := range []int{0, -1} {
			bothSpeeds(t, fmt.Sprint(kind, "/finished/to task ", task), shared, func(p *play) {
				p.start(p.plan(kind, p.a, p.b))
				first := p.ends(tx.Committed, p.a, p.b)
				run := p.RunHistory(p, p.id, "")
				p.Reset(p, p.id, run, task)
				p.stopped()
				p.recover(tx.Committed)
				p.endsAs(tx.Committed, checker.Record{Told: []tx.Status{first}}, p.a, p.b)
			})
		}
		// The last task of a run is the one that continues as new, and would again.
		for _, task := range []int{0, -1} {
			scene(t, fmt.Sprint(kind, "/to an earlier run/task ", task), renewing, func(p *play) {
				p.b.On(rig.VerbsOf(kind).Work, rig.Fail.Times(7))
				gate := p.b.Hold(rig.VerbsOf(kind).Keep)
				p.start(p.plan(kind, p.a, p.b))
				gate.Reached(p)
				p.Reset(p, p.id, p.Runs(p, p.id)[0], task)
				p.stopped()
				gate.Drop()
				p.recover(tx.Committed)
				p.ends(tx.Committed, p.a, p.b)
			})
		}
	}
	scene(t, "twice", shared, func(p *play) {
		release := phases[1].park(p, tx.Atomic)
		p.Reset(p, p.id, p.RunHistory(p, p.id, ""), 1)
		p.stopped()
		p.Reset(p, p.id, p.RunHistory(p, p.id, ""), 0)
		p.stopped()
		release()
		p.recover(tx.Committed)
		p.ends(tx.Committed, p.a, p.b)
	})
	scene(t, "and then terminated", shared, func(p *play) {
		release := phases[1].park(p, tx.Atomic)
		p.Reset(p, p.id, p.RunHistory(p, p.id, ""), 0)
		p.Terminate(p, p.id)
		p.stopped()
		release()
		p.recover(tx.Committed)
		p.ends(tx.Committed, p.a, p.b)
	})
	scene(t, "of a run that was terminated and recovered", shared, func(p *play) {
		gate := p.b.HoldReply(tx.VerbDo)
		plan := rig.Plan(tx.Saga, p.a, p.b)
		plan.Steps[1].Pivot = true
		p.start(plan)
		gate.Reached(p)
		p.Terminate(p, p.id)
		terminated := p.RunHistory(p, p.id, "")
		gate.Drop()
		p.recover(tx.Committed)
		p.Reset(p, p.id, terminated, 0)
		p.stopped()
		p.recover(tx.Committed)
		p.ends(tx.Committed, p.a, p.b)
	})
	scene(t, "with the close applied again", shared, func(p *play) {
		gate := p.b.Hold(tx.VerbClose)
		p.bySignal = true
		p.open(tx.BusinessActivity, entente.Options{})
		p.status()
		p.enlist(cc, p.a, p.b)
		p.order(tx.Close)
		gate.Reached(p)
		p.bySignal = false
		p.Reset(p, p.id, p.RunHistory(p, p.id, ""), 0)
		p.stopped()
		gate.Drop()
		p.recover(tx.Committed)
		p.ends(tx.Committed, p.a, p.b)
	})
}
