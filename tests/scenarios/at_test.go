package scenarios

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestAtomicInterop(t *testing.T) {
	t.Parallel()
	row := func(label string, run func(p *play, d, v *rig.Party)) {
		bothWays(t, label, func(p *play) {
			p.open(tx.Atomic, entente.Options{})
			run(p, p.a, p.b)
		})
	}
	prepared := func(party *rig.Party) tx.Request {
		return tx.Request{Message: tx.VotePrepared, Participant: party.Name}
	}

	row("AT1.1", func(p *play, _, _ *rig.Party) {
		p.order(tx.Commit)
		p.ends(tx.Committed)
	})
	row("AT1.2", func(p *play, _, _ *rig.Party) {
		p.order(tx.Rollback)
		p.ends(tx.Aborted)
	})
	row("AT2.1", func(p *play, d, _ *rig.Party) {
		p.enlist(tx.Durable, d)
		p.order(tx.Commit)
		p.ends(tx.Committed, d)
		p.heard(d, tx.VerbPrepare, tx.VerbCommit)
	})
	row("AT2.2", func(p *play, d, _ *rig.Party) {
		p.enlist(tx.Durable, d)
		p.order(tx.Rollback)
		p.ends(tx.Aborted, d)
		p.heard(d, tx.VerbRollback)
	})
	row("AT3.1", func(p *play, d, v *rig.Party) {
		p.enlist(tx.Durable, d.On(tx.VerbPrepare, rig.VoteAborted.Always()))
		p.enlist(tx.Volatile, v)
		p.order(tx.Commit)
		p.ends(tx.Aborted, d, v)
		require.Equal(p, []string{"b prepare", "a prepare", "b rollback"}, rig.Story(d, v))
	})
	row("AT3.2", func(p *play, d1, d2 *rig.Party) {
		p.enlist(tx.Durable, d1.On(tx.VerbPrepare, rig.ReadOnly.Always()), d2)
		p.order(tx.Commit)
		p.ends(tx.Committed, d1, d2)
		p.heard(d1, tx.VerbPrepare)
		p.heard(d2, tx.VerbPrepare, tx.VerbCommit)
	})
	row("AT3.3", func(p *play, d, v *rig.Party) {
		preparing := v.Hold(tx.VerbPrepare)
		p.enlist(tx.Volatile, v)
		p.order(tx.Commit)
		preparing.Reached(p)
		p.enlist(tx.Durable, d)
		v.On(tx.VerbPrepare, rig.ReadOnly.Always())
		preparing.Drop()
		p.ends(tx.Committed, d, v)
		p.heard(v, tx.VerbPrepare)
		p.heard(d, tx.VerbPrepare, tx.VerbCommit)
	})
	row("AT4.1", func(p *play, d, v *rig.Party) {
		p.enlist(tx.Volatile, v)
		p.enlist(tx.Durable, d)
		p.report(tx.VoteReadOnly, v)
		p.order(tx.Commit)
		p.ends(tx.Committed, d, v)
		p.heard(v)
	})
	row("AT4.2", func(p *play, d, v *rig.Party) {
		p.enlist(tx.Volatile, v)
		p.enlist(tx.Durable, d)
		p.report(tx.VoteAborted, v)
		p.order(tx.Commit)
		p.ends(tx.Aborted, d, v)
		p.heard(v)
		p.heard(d, tx.VerbRollback)
	})
	row("AT5.1", func(p *play, d, _ *rig.Party) {
		commit := d.Hold(tx.VerbCommit)
		p.enlist(tx.Durable, d)
		p.order(tx.Commit)
		commit.Reached(p)
		p.service.Stop()
		p.await(func(s tx.Status) bool { return part(s, d).Attempts > 1 })
		require.Equal(p, checker.Pending, d.Holds())
		p.say(prepared(d))
		p.service.Start(p)
		p.ends(tx.Committed, d)
	})
	row("AT5.2", func(p *play, d1, d2 *rig.Party) {
		p.enlist(tx.Durable, d1, d2.On(tx.VerbPrepare, rig.LoseReply.Always()))
		p.order(tx.Commit)
		p.awaitState("Prepared", d1)
		d2.Await(p, tx.VerbPrepare, 2)
		p.say(prepared(d1))
		require.Empty(p, p.status().Decision, "a repeated vote counts once")
		d2.On(tx.VerbPrepare)
		p.ends(tx.Committed, d1, d2)
	})
	// late stages a transaction whose deadline passes while d's vote, and every rollback, is lost.
	late := func(p *play, d *rig.Party, volatile ...*rig.Party) {
		for _, party := range append(volatile, d) {
			party.On(tx.VerbRollback, rig.Drop.Always())
		}
		d.On(tx.VerbPrepare, rig.LoseReply.Always())
		p.beforeDeadline(func(timeout time.Duration) bool {
			plan := rig.Plan(tx.Atomic, d)
			for _, v := range volatile {
				plan.Participants = append(plan.Participants, v.Participant(tx.Volatile))
			}
			plan.Timeout = timeout
			p.start(plan)
			p.await(func(s tx.Status) bool { return s.TimedOut && part(s, d).Verb == tx.VerbRollback })
			return d.Holds() == checker.Pending
		})
		d.Await(p, tx.VerbRollback, 1)
	}
	bothWays(t, "AT5.3", func(p *play) {
		late(p, p.a)
		p.say(prepared(p.a))
		p.a.On(tx.VerbRollback)
		p.ends(tx.Aborted, p.a)
	})
	row("AT5.4", func(p *play, d, _ *rig.Party) {
		p.enlist(tx.Durable, d.On(tx.VerbCommit, rig.Drop))
		p.order(tx.Commit)
		p.ends(tx.Committed, d)
		require.GreaterOrEqual(p, d.Count(tx.VerbCommit), 2)
	})
	bothWays(t, "AT5.5", func(p *play) {
		d, v := p.a, p.b
		late(p, d, v)
		p.await(func(s tx.Status) bool { return part(s, v).Outcome == tx.EndAbandoned })
		p.say(prepared(d))
		p.say(prepared(v))
		d.On(tx.VerbRollback)
		p.ends(tx.Aborted, d, v)
		verdict, err := p.Ask(p.ctx, p.ref(), v.Name)
		require.NoError(p, err)
		require.Equal(p, tx.VerdictAbort, verdict, "the volatile one learns by asking")
	})
	row("AT5.6", func(p *play, d, _ *rig.Party) {
		p.enlist(tx.Durable, d.On(tx.VerbCommit, rig.LoseReply))
		p.order(tx.Commit)
		p.ends(tx.Committed, d)
		require.GreaterOrEqual(p, d.Count(tx.VerbCommit), 2)
	})
}

// beforeDeadline stages a scene that must get somewhere before its deadline. On a
// starved machine it may not, and is then staged again, under a new ID and with more time.
func (p *play) beforeDeadline(stage func(timeout time.Duration) bool) {
	p.Helper()
	for timeout := 3 * time.Second; !stage(timeout); timeout *= 3 {
		require.Less(p, timeout, rig.Patience/3, "the scene was never staged in time")
		p.id = rig.ID(p)
	}
}

func TestAtomicParticipantsThatGoTheirOwnWay(t *testing.T) {
	t.Parallel()
	for _, heuristic := range []tx.HeuristicKind{tx.HeuristicRollback, tx.HeuristicMixed, tx.HeuristicHazard} {
		bothSpeeds(t, "heuristic "+string(heuristic), shared, func(p *play) {
			p.b.On(tx.VerbCommit, rig.Answer(tx.Answer{Kind: tx.AnswerRefused, Heuristic: heuristic}).Always())
			p.start(p.plan(tx.Atomic, p.a, p.b))
			p.await(func(s tx.Status) bool { return s.State == tx.Attention && part(s, p.a).Outcome == tx.EndCommitted })
			status, err := p.handle().Wait(p.ctx)
			require.ErrorIs(p, err, tx.ErrAttention)
			require.Equal(p, heuristic, part(status, p.b).Heuristic)
			require.NoError(p, p.handle().Resolve(p.ctx, "b", tx.AsFailed, operator))
			require.Equal(p, heuristic, part(p.ends(tx.Heuristic, p.a, p.b), p.b).Heuristic)
			_, err = p.handle().Wait(p.ctx)
			require.ErrorIs(p, err, tx.ErrHeuristic)
		})
	}
	scene(t, "heuristic commit", shared, func(p *play) {
		p.b.On(tx.VerbRollback, rig.Answer(tx.Answer{Kind: tx.AnswerRefused, Heuristic: tx.HeuristicCommit}).Always())
		p.open(tx.Atomic, entente.Options{})
		p.enlist(tx.Durable, p.a, p.b)
		status, err := p.Atomic(p.id).Rollback(p.ctx)
		require.ErrorIs(p, err, tx.ErrAttention)
		require.Equal(p, tx.HeuristicCommit, part(status, p.b).Heuristic)
		require.NoError(p, p.handle().Resolve(p.ctx, "b", tx.AsFailed, operator))
		p.ends(tx.Heuristic, p.a, p.b)
	})
	bothSpeeds(t, "a heuristic that agrees is none", shared, func(p *play) {
		p.b.On(tx.VerbCommit, rig.Answer(tx.Answer{Kind: tx.AnswerRefused, Heuristic: tx.HeuristicCommit}).Always())
		p.start(p.plan(tx.Atomic, p.a, p.b))
		p.ends(tx.Committed, p.a, p.b)
	})
	for name, away := range map[string]rig.Act{"is down": rig.Drop, "hangs": rig.Hang, "refuses": rig.Refuse} {
		bothSpeeds(t, "a volatile one "+name, shared, func(p *play) {
			plan := p.plan(tx.Atomic, p.a)
			plan.Participants = append(plan.Participants, p.b.On(tx.VerbCommit, away.Always()).Participant(tx.Volatile))
			p.start(plan)
			require.Equal(p, tx.EndAbandoned, part(p.ends(tx.Committed, p.a, p.b), p.b).Outcome)
		})
	}
	bothWays(t, "it is too late to join once a durable one prepares", func(p *play) {
		preparing := p.a.Hold(tx.VerbPrepare)
		p.start(p.plan(tx.Atomic, p.a))
		preparing.Reached(p)
		p.refuses(p.b.Participant("").Enlistment(), tx.ErrWrongState)
		preparing.Release()
		p.ends(tx.Committed, p.a)
		p.heard(p.b)
	})
}
