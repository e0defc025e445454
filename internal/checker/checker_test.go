package checker_test

import (
	"go/build"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tx"
)

func told(outcome, decision tx.Outcome, a, b tx.Ending) tx.Status {
	return tx.Status{ID: "t", Outcome: outcome, Decision: decision, Participants: []tx.ParticipantStatus{
		{Name: "a", Outcome: a}, {Name: "b", Outcome: b},
	}}
}

func kept(name string) checker.Part {
	return checker.Part{Name: name, Heard: checker.SetOf(tx.VerbDo, tx.VerbConfirm), Holds: checker.Stands, Applied: 1}
}

func undone(name string) checker.Part {
	return checker.Part{Name: name, Heard: checker.SetOf(tx.VerbDo, tx.VerbCancel), Applied: 1, Reversed: 1}
}

func committed() *checker.Record {
	return &checker.Record{ID: "t", Parts: []checker.Part{kept("a"), kept("b")},
		Told: []tx.Status{told(tx.Committed, tx.Committed, tx.EndConfirmed, tx.EndConfirmed)}}
}

func aborted() *checker.Record {
	return &checker.Record{ID: "t", Parts: []checker.Part{undone("a"), undone("b")},
		Told: []tx.Status{told(tx.Aborted, tx.Aborted, tx.EndCanceled, tx.EndCanceled)}}
}

// TestEachCheckCanFail spoils a good record in one way at a time. Each exception has a case beside the rule.
func TestEachCheckCanFail(t *testing.T) {
	type R = *checker.Record
	ending := func(r R, e tx.Ending) { r.Told[0].Participants[1].Outcome = e }
	dropB := func(r R) { r.Parts[1] = undone("b"); ending(r, tx.EndCanceled) }
	earlier := func(r R, s tx.Status) { r.Told = append([]tx.Status{s}, r.Told...) }
	for _, c := range []struct {
		name   string
		record R
		spoil  func(R)
		rule   checker.Rule
		detail string
	}{
		{"committed", committed(), func(R) {}, "", ""},
		{"aborted", aborted(), func(R) {}, "", ""},
		{"both orders", committed(), func(r R) { r.Parts[0].Hear(tx.VerbCancel, tx.AnswerDone) }, checker.OneOrder, "a heard confirm and cancel"},
		{"both after a refused confirm", aborted(), func(r R) {
			r.Parts[0].Hear(tx.VerbConfirm, tx.AnswerDone)
			r.Parts[1].Hear(tx.VerbConfirm, tx.AnswerRefused)
			earlier(r, tx.Status{Decision: tx.Committed})
		}, "", ""},
		{"both after a provisional close", aborted(), func(r R) {
			r.Parts[0].Role = checker.Provisional
			r.Parts[0].Hear(tx.VerbClose, tx.AnswerDone)
		}, "", ""},
		{"split", committed(), dropB, checker.Agree, "a heard confirm, but b heard cancel"},
		{"split off an optional step", committed(), func(r R) { dropB(r); r.Parts[1].Role = checker.Optional }, "", ""},
		{"a round taken back for a retry", committed(), func(r R) {
			r.Parts = append(r.Parts, undone("b"))
			r.Parts[2].Retried = true
		}, "", ""},
		{"split as asked", committed(), func(r R) { dropB(r); r.Mixed, r.Told[0].Outcome = true, tx.Mixed }, "", ""},
		{"split called committed", committed(), func(r R) { dropB(r); r.Mixed = true }, checker.Agree, "b holds nothing"},
		{"never called", committed(), func(r R) { r.Parts[1] = checker.Part{Name: "b"} }, checker.Agree, "b holds nothing"},
		{"read-only", committed(), func(r R) {
			r.Parts[1] = checker.Part{Name: "b"}
			r.Parts[1].Hear(tx.VerbDo, tx.AnswerReadOnly)
			ending(r, tx.EndReadOnly)
		}, "", ""},
		{"outcome changes", aborted(), func(r R) { earlier(r, told(tx.Heuristic, tx.Aborted, "", "")) }, checker.Truth, "told heuristic, and then aborted"},
		{"decision changes", committed(), func(r R) { r.Parts = nil; earlier(r, tx.Status{Decision: tx.Aborted}) }, checker.Truth, "decision for aborted, and then"},
		{"told abort", committed(), func(r R) { r.Told = aborted().Told }, checker.Truth, "told that it aborts"},
		{"told commit", aborted(), func(r R) { r.Told = committed().Told }, checker.Truth, "told that it commits"},
		{"mixed unasked", committed(), func(r R) { r.Told[0].Outcome = tx.Mixed }, checker.Truth, "nobody asked"},
		{"false alarm", aborted(), func(r R) { r.Told[0].Outcome = tx.Heuristic }, checker.Truth, "everyone did as told"},
		{"hidden heuristic", aborted(), func(r R) { ending(r, tx.EndHeuristic) }, checker.Truth, "hides"},
		{"true heuristic", aborted(), func(r R) {
			r.Parts[1].Hear(tx.VerbCancel, tx.AnswerRefused)
			r.Parts[1].Holds, r.Told[0].Outcome = checker.Stands, tx.Heuristic
			ending(r, tx.EndHeuristic)
		}, "", ""},
		{"heuristic blames the wrong one", aborted(), func(r R) {
			r.Interfered, r.Parts[0].Holds, r.Told[0].Outcome = true, checker.Stands, tx.Heuristic
			ending(r, tx.EndHeuristic)
		}, checker.Undone, "a still holds"},
		{"wrong ending", committed(), func(r R) { ending(r, tx.EndFailed) }, checker.Truth, "b is reported as failed"},
		{"left out", committed(), func(r R) { r.Parts = append(r.Parts, kept("c")) }, checker.Truth, "leaves out c"},
		{"left behind", aborted(), func(r R) { r.Parts[1].Holds = checker.Pending }, checker.Undone, "b still holds"},
		{"needs no undo", aborted(), func(r R) {
			r.Parts[1].Holds, r.Parts[1].Role = checker.Stands, checker.NeedsNoUndo
			ending(r, tx.EndKept)
		}, "", ""},
		{"applied twice", committed(), func(r R) { r.Parts[0].Applied = 2 }, checker.Once, "applied its work 2 times"},
		{"reversed twice", aborted(), func(r R) { r.Parts[0].Reversed = 2 }, checker.Once, "reversed it 2 times"},
		{"two rounds stand", committed(), func(r R) { r.Parts = append(r.Parts, kept("b")) }, checker.Once, "2 rounds"},
		{"no outcome", committed(), func(r R) { r.Told[0].Outcome = "" }, checker.Ends, "never learnt"},
		{"still prepared", committed(), func(r R) { r.Parts[1].Holds = checker.Pending }, checker.Ends, "b still waits"},
		{"volatile stays away", committed(), func(r R) {
			r.Parts[1].Holds, r.Parts[1].Role = checker.Pending, checker.Volatile
			ending(r, tx.EndAbandoned)
		}, "", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.spoil(c.record)
			found := c.record.Check()
			if c.rule == "" {
				assert.Empty(t, found)
				return
			}
			require.NotEmpty(t, found)
			assert.Equal(t, c.rule, found[0].Rule)
			assert.ErrorContains(t, found[0], c.detail)
		})
	}
}

func TestSafeAllowsWorkInProgress(t *testing.T) {
	r := committed()
	r.Told, r.Parts[1].Holds = nil, checker.Pending
	assert.Empty(t, r.Safe())
	r.Parts[1].Hear(tx.VerbCancel, tx.AnswerUnknown)
	assert.Len(t, r.Safe(), 1)
}

func TestLedgerKeepsBranchesApart(t *testing.T) {
	var ledger checker.Ledger
	var wg sync.WaitGroup
	ledger.Part("t", "a", "", func(p *checker.Part) { p.Holds = checker.Stands })
	for _, name := range []string{"a", "b", "a", "b"} {
		wg.Go(func() {
			ledger.Heard(tx.Call{Transaction: tx.Ref{ID: "t"}, Participant: name, Branch: "0", Verb: tx.VerbConfirm}, tx.AnswerDone)
		})
	}
	wg.Wait()
	ledger.Part("t", "b", "0", func(p *checker.Part) { p.Holds = checker.Stands })
	ledger.Told(committed().Told[0])
	assert.Empty(t, ledger.Check())

	ledger.Part("t", "b", "1", func(p *checker.Part) { p.Holds = checker.Stands })
	assert.Equal(t, []checker.Violation{{ID: "t", Rule: checker.Once, Detail: "b holds the work of 2 rounds"}}, ledger.Check())
}

func TestItKnowsNoMachine(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	for _, path := range pkg.Imports {
		if strings.Contains(path, ".") {
			assert.Equal(t, "github.com/entente-tx/entente/tx", path)
		}
	}
}
