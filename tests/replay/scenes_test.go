package replay

import (
	"fmt"
	"maps"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// scenes are named as their files are. Each parks in one waiting state, and then ends in one way.
func scenes() map[string]func(*play) {
	all := make(map[string]func(*play))
	for _, kind := range []tx.Kind{tx.Saga, tx.BusinessActivity, tx.Atomic} {
		for name, scene := range planScenes {
			all[fmt.Sprint(kind, "-", name)] = func(p *play) { scene(p, kind, rig.VerbsOf(kind)) }
		}
		for _, name := range []string{"working", "committing", "aborting", "terminated"} {
			all[fmt.Sprint(kind, "-fast-", name)] = func(p *play) { p.fast = true; planScenes[name](p, kind, rig.VerbsOf(kind)) }
		}
		all[fmt.Sprint(kind, "-fast-straight")] = func(p *play) {
			p.fast = true
			p.start(p.plan(kind, p.a, p.b, p.c))
			p.ends(tx.Committed, p.a, p.b, p.c)
		}
		if kind != tx.Saga {
			for name, scene := range openScenes {
				all[fmt.Sprint(kind, "-", name)] = func(p *play) { scene(p, kind, rig.VerbsOf(kind)) }
			}
		}
	}
	maps.Copy(all, ownScenes)
	maps.Copy(all, workflowScenes)
	maps.Copy(all, lraScenes)
	return all
}

func failing(name string) func(tx.Status) bool {
	return func(s tx.Status) bool {
		p, _ := s.Participant(name)
		return p.Error != ""
	}
}

// refused stages a commit that b refuses.
func (p *play) refused(kind tx.Kind, v rig.Verbs) {
	p.start(p.plan(kind, p.a, p.b.On(v.Keep, rig.Refuse.Always())))
	p.await(rig.In(tx.Attention))
	p.park()
}

// planScenes are played in every kind.
var planScenes = map[string]func(*play, tx.Kind, rig.Verbs){
	"working": func(p *play, kind tx.Kind, v rig.Verbs) {
		gate := p.b.Hold(v.Work)
		p.start(p.plan(kind, p.a, p.b))
		p.parkAt(gate)
		p.ends(tx.Committed, p.a, p.b)
	},
	"committing": func(p *play, kind tx.Kind, v rig.Verbs) {
		gate := p.b.Hold(v.Keep)
		p.start(p.plan(kind, p.a, p.b))
		p.parkAt(gate)
		p.ends(tx.Committed, p.a, p.b)
	},
	"aborting": func(p *play, kind tx.Kind, v rig.Verbs) {
		gate := p.a.Hold(v.Undo)
		p.start(p.plan(kind, p.a, p.b.On(v.Work, rig.LoseReply.Always())))
		p.await(func(s tx.Status) bool { return s.Participants[0].Verb == "" && failing("b")(s) })
		p.b.On(v.Work, rig.Refuse.Always())
		p.parkAt(gate)
		p.ends(tx.Aborted, p.a, p.b)
	},
	"backing-off": func(p *play, kind tx.Kind, v rig.Verbs) {
		plan := p.plan(kind, p.a.On(v.Work, rig.Fail.Always()))
		plan.Retry = tx.Retry{Attempts: 1000, Interval: 30 * time.Minute}
		p.start(plan)
		p.await(failing("a"))
		p.park()
		require.NoError(p, p.Temporal.CancelWorkflow(p.ctx, string(p.id), ""))
		p.Await(p, p.id, func(s tx.Status) bool { return s.Decision == tx.Aborted })
		rig.Until(p, "it ends", func() bool {
			// A call that a starved machine lets time out would wait for half an hour.
			receipt, err := p.Send(p.ctx, tx.Ref{ID: p.id}, tx.Request{Message: tx.RetryNow})
			return err != nil || receipt.State == tx.Ended
		})
		p.ends(tx.Aborted, p.a)
	},
	"still-working": func(p *play, kind tx.Kind, v rig.Verbs) {
		slowly := rig.Answer(tx.Answer{Kind: tx.AnswerWorking, RetryAfter: time.Second})
		p.start(p.plan(kind, p.a.On(v.Work, rig.Working.Times(20), slowly.Always())))
		p.a.Await(p, v.Work, 22)
		p.park()
		p.a.On(v.Work)
		p.ends(tx.Committed, p.a)
	},
	"unserved": func(p *play, kind tx.Kind, _ rig.Verbs) {
		plan := tx.Plan{Kind: kind, Timeout: time.Hour, Participants: []tx.Participant{{Name: "a", Go: "a", Queue: "nobody"}}}
		if kind == tx.Saga {
			plan.Participants, plan.Steps = nil, []tx.Step{{Name: "a", Go: "a", Queue: "nobody"}}
		}
		p.start(plan)
		p.await(failing("a"))
		p.park()
		if p.say(tx.Request{Message: tx.Cancel}); kind != tx.Saga {
			p.say(tx.Request{Message: tx.Resolve, Participant: "a", As: tx.AsDone})
		}
		p.ends(tx.Aborted, p.a)
	},
	"deadline": func(p *play, kind tx.Kind, v rig.Verbs) {
		plan := p.plan(kind, p.a, p.b.On(v.Work, rig.Hang.Always()))
		plan.Timeout = callTimeout
		p.start(plan)
		p.ref()
		p.park()
		p.ends(tx.Aborted, p.a, p.b)
	},
	"refused-retried": func(p *play, kind tx.Kind, v rig.Verbs) {
		p.start(p.plan(kind, p.a, p.b.On(v.Keep, rig.Answer(tx.Answer{Kind: tx.AnswerRefused, Heuristic: tx.HeuristicHazard}).Always())))
		p.await(rig.In(tx.Attention))
		p.park()
		p.b.On(v.Keep)
		p.say(tx.Request{Message: tx.RetryNow})
		p.ends(tx.Committed, p.a, p.b)
	},
	"refused-written-off": func(p *play, kind tx.Kind, v rig.Verbs) {
		p.refused(kind, v)
		p.say(tx.Request{Message: tx.Resolve, Participant: "b", As: tx.AsFailed})
		p.ends(tx.Heuristic, p.a, p.b)
	},
	"failing-moved": func(p *play, kind tx.Kind, v rig.Verbs) {
		plan := p.plan(kind, p.a.On(v.Keep, rig.Drop.Always()))
		plan.AttentionAfter = time.Second
		p.start(plan)
		p.await(func(s tx.Status) bool { return s.State == tx.Attention && s.Decision != "" })
		p.park()
		p.service.Stop()
		elsewhere := rig.NewService(p)
		to := elsewhere.Host(p.a.On(v.Keep))
		p.say(tx.Request{Message: tx.Move, Participant: "a", URL: map[bool]string{true: elsewhere.URL, false: to}[kind == tx.Saga]})
		p.ends(tx.Committed, p.a)
	},
	"renewed": func(p *play, kind tx.Kind, v rig.Verbs) {
		gate := p.b.Hold(v.Keep)
		p.start(p.plan(kind, p.a, p.b))
		gate.Reached(p)
		for range renewAt {
			p.signal(tx.Request{Message: "noise"})
		}
		rig.Until(p, "it continues as new", func() bool { return len(p.Runs(p, p.id)) > 1 })
		p.parkAt(gate)
		p.ends(tx.Committed, p.a, p.b)
	},
	"terminated": func(p *play, kind tx.Kind, v rig.Verbs) {
		p.start(p.plan(kind, p.a, p.b.On(v.Work, rig.Hang.Always())))
		p.b.Await(p, v.Work, 1)
		p.ref()
		p.terminate()
		p.park()
		p.recover()
		p.ends(tx.Aborted, p.a, p.b)
	},
	"recovering": func(p *play, kind tx.Kind, v rig.Verbs) {
		gate := p.b.Hold(v.Keep)
		p.start(p.plan(kind, p.a, p.b))
		gate.Reached(p)
		p.terminate()
		p.recover()
		p.ref()
		p.parkAt(gate)
		p.ends(tx.Committed, p.a, p.b)
	},
	"reset": func(p *play, kind tx.Kind, v rig.Verbs) {
		gate := p.b.Hold(v.Keep)
		p.start(p.plan(kind, p.a, p.b))
		gate.Reached(p)
		p.stop(func(latest rig.History) { p.Reset(p, p.id, latest, 1) })
		p.await(func(s tx.Status) bool { return s.Terminated })
		p.parkAt(gate)
		p.stop(func(rig.History) { p.recover() })
		p.ends(tx.Committed, p.a, p.b)
	},
}

var stand = map[tx.Kind]tx.Request{tx.Atomic: {Message: tx.Commit}, tx.BusinessActivity: {Message: tx.Close}}

// voted stages a parent that waits for a, and a child that has voted.
func (p *play) voted(kind tx.Kind, v rig.Verbs) (child tx.ID, gate *rig.Gate) {
	child, gate = p.id+"-child", p.a.Hold(v.Work)
	p.open(kind, entente.Options{})
	p.say(p.plan(kind, p.a).Participants[0].Enlistment())
	_, err := p.Start(p.ctx, p.plan(kind, p.b), entente.RunOptions{ID: child, Parent: p.id})
	require.NoError(p, err)
	p.kin = append(p.kin, child)
	p.say(stand[kind])
	p.await(func(s tx.Status) bool { return s.Participants[1].Verb == "" })
	return child, gate
}

// openScenes are played in the kinds that participants join.
var openScenes = map[string]func(*play, tx.Kind, rig.Verbs){
	"open": func(p *play, kind tx.Kind, _ rig.Verbs) {
		p.open(kind, entente.Options{})
		p.say(p.a.Participant("").Enlistment())
		p.park()
		p.signal(p.b.Participant("").Enlistment())
		p.signal(stand[kind])
		p.ends(tx.Committed, p.a, p.b)
	},
	"nested-commit": func(p *play, kind tx.Kind, v rig.Verbs) {
		child, gate := p.voted(kind, v)
		p.parkAt(gate)
		p.ends(tx.Committed, p.a)
		p.Ends(p, child, tx.Committed, p.b)
	},
	"nested-orphan": func(p *play, kind tx.Kind, v rig.Verbs) {
		child, _ := p.voted(kind, v)
		p.terminate()
		p.Await(p, child, rig.In(tx.Attention))
		p.park()
		p.recover()
		p.ends(tx.Aborted, p.a)
		p.Ends(p, child, tx.Aborted, p.b)
	},
}

// ownScenes show what only one kind has.
var ownScenes = map[string]func(*play){
	"ba-mixed": func(p *play) {
		p.open(tx.BusinessActivity, entente.Options{Mixed: true})
		for _, party := range []*rig.Party{p.a, p.b, p.c} {
			p.say(party.Participant(tx.ParticipantCompletion).Enlistment())
			party.Work(p.ref())
		}
		p.say(tx.Request{Message: tx.Completed, Participant: "a", Result: tx.JSON(17)})
		p.signal(tx.Request{Message: tx.Completed, Participant: "b"})
		p.park()
		p.c.Leave(p.ref())
		p.say(tx.Request{Message: tx.Exit, Participant: "c"})
		p.say(tx.Request{Message: tx.Close, Compensate: []string{"b"}})
		status := p.await(rig.In(tx.Ended))
		require.Equal(p, tx.Mixed, status.Outcome)
		rig.JudgeRecord(p, checker.Record{ID: p.id, Mixed: true, Told: []tx.Status{status}}, p.a, p.b, p.c)
	},
	"ba-failed": func(p *play) {
		p.open(tx.BusinessActivity, entente.Options{})
		p.say(p.a.Participant(tx.ParticipantCompletion).Enlistment())
		p.say(p.b.Participant(tx.ParticipantCompletion).Enlistment())
		p.a.Work(p.ref())
		p.park()
		p.say(tx.Request{Message: tx.Fail, Participant: "b"})
		p.ends(tx.Aborted, p.a, p.b)
	},
	"at-volatile": func(p *play) {
		gate := p.c.On(tx.VerbCommit, rig.Drop.Always()).Hold(tx.VerbPrepare)
		plan := p.plan(tx.Atomic, p.a, p.b.On(tx.VerbPrepare, rig.ReadOnly.Always()))
		plan.Participants = append(plan.Participants, p.c.Participant(tx.Volatile))
		p.start(p.tuned(plan))
		p.parkAt(gate)
		p.ends(tx.Committed, p.a, p.b, p.c)
	},
	"saga-graph": func(p *play) {
		gate := p.a.Hold(tx.VerbUndo)
		plan := p.tuned(rig.Plan(tx.Saga, p.a, p.b, p.c.On(tx.VerbDo, rig.Refuse.Always())))
		plan.Steps[1].After, plan.Steps[2].After, plan.Steps[1].Forget = []string{}, []string{"a", "b"}, p.b.Endpoint(tx.VerbForget)
		p.start(plan)
		p.parkAt(gate)
		p.ends(tx.Aborted, p.a, p.b, p.c)
	},
	"saga-past-pivot": func(p *play) {
		plan := p.tuned(rig.Plan(tx.Saga, p.a, p.b, p.c.On(tx.VerbDo, rig.Refuse.Always())))
		plan.Steps[1].Pivot = true
		p.start(plan)
		p.await(rig.In(tx.Attention))
		p.park()
		p.c.On(tx.VerbDo)
		p.say(tx.Request{Message: tx.RetryNow, Participant: "c"})
		p.ends(tx.Committed, p.a, p.b, p.c)
	},
	"saga-asking": func(p *play) {
		gate := p.a.On(tx.VerbDo, rig.Drop).Hold(tx.VerbRecover)
		plan := p.plan(tx.Saga, p.a)
		plan.Steps[0].Idempotent, plan.Steps[0].Recover, plan.Steps[0].Hold = new(false), p.a.Endpoint(tx.VerbRecover), time.Hour
		p.start(plan)
		p.parkAt(gate)
		p.ends(tx.Committed, p.a)
	},
	"saga-confirm-refused": func(p *play) {
		gate := p.a.Hold(tx.VerbUndo)
		plan := p.plan(tx.Saga, p.a, p.b.On(tx.VerbConfirm, rig.Refuse.Always()))
		plan.OnRefusedConfirm, plan.Steps[0].Undo = tx.ConfirmAbort, p.a.Endpoint(tx.VerbUndo)
		p.start(plan)
		p.parkAt(gate)
		p.ends(tx.Aborted, p.a, p.b)
	},
}
