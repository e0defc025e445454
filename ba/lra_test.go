package ba_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/tx"
)

// lraRun drives one LRA, and checks each callback against those that went before it.
type lraRun struct {
	*rapid.T
	m        machine.Machine
	now      machine.Time
	flying   []machine.Dispatch
	decision tx.Outcome
	// sent and done hold "PARTY VERB" for each call that went out, and that was answered as done.
	sent, done map[string]bool
}

func key(party int, verb tx.Verb) string { return fmt.Sprint(party, " ", verb) }

func (r *lraRun) next() {
	for _, d := range r.m.Next(false).Send {
		require.NotEmpty(r, d.Endpoint.URL)
		require.NotEqual(r, tx.EndExited, r.m.Parties[d.Party].Ending)
		switch d.Verb {
		case tx.VerbComplete, tx.VerbCompensate:
			require.Equal(r, d.Verb == tx.VerbCompensate, r.m.Decision == tx.Aborted)
			require.False(r, r.done[key(d.Party, d.Verb)], "a call that was done is repeated")
			require.False(r, r.sent[key(d.Party, tx.VerbForget)], "a call follows forget")
		default:
			require.NotEmpty(r, r.m.Decision, "%s goes out while a cancel can still come", d.Verb)
			require.Equal(r, d.Verb == machine.VerbAfter, d.Callback.Status.Final())
		}
		r.sent[key(d.Party, d.Verb)], r.flying = true, append(r.flying, d)
	}
	if r.decision != "" {
		require.Equal(r, r.decision, r.m.Decision)
	}
	r.decision = r.m.Decision
}

func (r *lraRun) answer(i int, kind tx.AnswerKind) {
	d := r.flying[i]
	r.flying = slices.Delete(r.flying, i, i+1)
	if kind == tx.AnswerRefused && d.Verb != tx.VerbComplete && d.Verb != tx.VerbCompensate {
		kind = tx.AnswerUnknown
	}
	r.done[key(d.Party, d.Verb)] = kind == tx.AnswerDone
	r.m.Answer(r.now, d, machine.Reply{Answer: tx.Answer{Kind: kind}})
}

func (r *lraRun) request() {
	who := rapid.IntRange(0, 3).Draw(r.T, "who")
	request := machine.LRARequest{Links: map[tx.Verb]string{}, Limit: rapid.SampledFrom([]time.Duration{0, 0, time.Minute}).Draw(r.T, "limit")}
	request.Op = rapid.SampledFrom([]machine.LRAOp{
		machine.LRAJoin, machine.LRAJoin, machine.LRAJoin, machine.LRAClose, machine.LRACancel, machine.LRALeave,
		machine.LRARenew, machine.LRAHurry, machine.LRAPurge, machine.LRAConfirm, machine.LRAFollow, machine.LRARelink,
	}).Draw(r.T, "op")
	for _, verb := range [][]tx.Verb{
		{tx.VerbCompensate, tx.VerbComplete, tx.VerbForget, machine.VerbAfter}, {tx.VerbCompensate, tx.VerbComplete},
		{tx.VerbCompensate, tx.VerbForget}, {machine.VerbAfter},
	}[who] {
		request.Links[verb] = fmt.Sprint("http://service/", who, "/", verb)
	}
	before := tx.JSON(r.m.Transaction)
	if _, err := r.m.RequestLRA(r.now, request); err != nil {
		require.JSONEq(r, string(before), string(tx.JSON(r.m.Transaction)), "a refusal changed the state")
	}
}

func (r *lraRun) step() {
	switch n := rapid.IntRange(0, 9).Draw(r.T, "event"); {
	case n < 4:
		r.request()
	case n < 7 && len(r.flying) > 0:
		r.answer(rapid.IntRange(0, len(r.flying)-1).Draw(r.T, "flight"),
			rapid.SampledFrom([]tx.AnswerKind{tx.AnswerDone, tx.AnswerRefused, tx.AnswerWorking, tx.AnswerUnknown}).Draw(r.T, "answer"))
	case n == 7:
		_ = r.m.Request(r.now, tx.Request{Message: tx.RetryNow})
	case n == 8:
		var saved machine.Transaction
		require.NoError(r, json.Unmarshal(tx.JSON(r.m.Transaction), &saved))
		r.m = protocols.Resume(&saved)
	default:
		r.now = r.now.Add(20 * time.Second)
		r.m.Tick(r.now)
	}
	r.next()
}

func TestAnLRAEndsOneWayWhateverHappens(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		require.NoError(t, seed.Set("1"))
	}
	rapid.Check(t, func(t *rapid.T) {
		start := machine.LRAStart{URL: "http://c/a", Turn: time.Second, ParentURL: rapid.SampledFrom([]string{"", "http://d/b"}).Draw(t, "parent")}
		m, err := protocols.Begin(tx.Ref{ID: "a"}, machine.Definition{Plan: tx.Plan{Kind: tx.BusinessActivity}, LRA: start}, 1)
		require.NoError(t, err)
		r := &lraRun{T: t, m: m, now: 1, sent: map[string]bool{}, done: map[string]bool{}}
		for range 60 {
			r.step()
		}
		// The faults stop, and an operator gives up on those that failed.
		for round := 0; !r.m.Over(); round++ {
			require.Less(t, round, 40, "it does not end: %s", tx.JSON(r.m.Transaction))
			r.now = r.now.Add(time.Minute)
			for _, op := range []machine.LRAOp{machine.LRAConfirm, machine.LRACancel, machine.LRAPurge} {
				_, _ = r.m.RequestLRA(r.now, machine.LRARequest{Op: op})
			}
			for r.next(); len(r.flying) > 0; r.next() {
				r.answer(0, tx.AnswerDone)
			}
		}
		owed := tx.VerbComplete
		if r.decision == tx.Aborted {
			owed = tx.VerbCompensate
		}
		followed := true
		for i, p := range r.m.Parties {
			if p.Ending != tx.EndExited {
				followed = followed && (!p.Has(owed) || r.done[key(i, owed)])
				require.True(t, !p.Has(machine.VerbAfter) || p.Member.Heard == r.m.LRA.Status, "%s has not heard the final status", p.Name)
			}
		}
		require.Equal(t, followed, r.m.Outcome == r.decision)
		require.Equal(t, followed, !r.m.LRA.Status.Failed())
	})
}
