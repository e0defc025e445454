package participant_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// F6, F8 and F11 also run in tests/kit, with a coordinator and processes that are killed.
func TestFieldCases(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*testing.T, *shop){
		"F6 repeat": repeat, "F8 second thoughts": secondThoughts, "F10 cancel storm": cancelStorm,
		"F11 empty undo": emptyUndo, "F12 outside effect": outsideEffect, "F13 purge": purgeUnderLoad,
	} {
		t.Run(name, func(t *testing.T) { onEachDatabase(t, test) })
	}
}

func repeat(t *testing.T, s *shop) {
	b := newBranch(3)
	lost := b.expect(t, sell.Handler(s.journal), tx.VerbDo, tx.AnswerDone)
	var repeats sync.WaitGroup
	for range 4 {
		h := sell.Handler(s.replica().journal)
		repeats.Go(func() { assert.Equal(t, lost, b.insist(h, tx.VerbDo)) })
	}
	repeats.Wait()
	require.Equal(t, counts{Free: stock - 3, Sold: 3}, s.counts())
}

func secondThoughts(t *testing.T, s *shop) {
	b, h := newBranch(3), reserve.Handler(s.journal)
	b.expect(t, h, tx.VerbDo, tx.AnswerDone)
	b.expect(t, h, tx.VerbCancel, tx.AnswerDone)
	h = reserve.Handler(s.replica().journal)
	b.expect(t, h, tx.VerbDo, tx.AnswerRefused)
	b.expect(t, h, tx.VerbConfirm, tx.AnswerRefused)
	require.Equal(t, untouched, s.counts())
}

func cancelStorm(t *testing.T, s *shop) {
	const rounds, cancels = 100, 20
	levels := map[participant.Dialect][]sql.IsolationLevel{
		participant.PostgreSQL: {sql.LevelReadCommitted, sql.LevelRepeatableRead, sql.LevelSerializable},
		participant.MySQL:      {sql.LevelReadUncommitted, sql.LevelReadCommitted, sql.LevelRepeatableRead, sql.LevelSerializable},
		participant.SQLite:     {sql.LevelSerializable},
	}
	for _, level := range levels[s.options.Dialect] {
		t.Run(level.String(), func(t *testing.T) {
			s.options.Isolation = level
			one, other := s.replica(), s.replica()
			defer one.db.Close()
			defer other.db.Close()
			tries := map[tx.AnswerKind]int{}
			for round := range rounds {
				// In half of the rounds the storm breaks while the try's transaction is open.
				midway := make(chan struct{})
				reached := sync.OnceFunc(func() { close(midway) })
				replicas := [2]tx.Handler{noting(reserve, reached).Handler(one.journal), reserve.Handler(other.journal)}
				if round%2 == 1 {
					replicas = [2]tx.Handler{noting(reserveQuietly, reached).Handler(one.journal), reserveQuietly.Handler(other.journal)}
				}
				b := newBranch(1)
				var calls sync.WaitGroup
				var try tx.Answer
				for i := range cancels {
					if round < rounds/2 && i == 0 || round >= rounds/2 && i == round/2%cancels {
						calls.Go(func() { try = b.insist(replicas[0], tx.VerbDo); reached() })
					}
					if round < rounds/2 {
						<-midway
					}
					calls.Go(func() {
						answer := b.insist(replicas[i%2], tx.VerbCancel)
						assert.Equal(t, tx.AnswerDone, answer.Kind, answer.Reason)
					})
				}
				calls.Wait()
				if tries[try.Kind]++; try.Kind != tx.AnswerDone {
					require.Equal(t, tx.AnswerRefused, try.Kind)
					require.Contains(t, try.Reason, "do is refused: the branch")
				}
				require.Equal(t, untouched, s.counts(), "round %d", round)
			}
			require.Len(t, tries, 2, "some tries must win, and some lose")
			t.Log("answers to the tries:", tries)
		})
	}
}

// noting returns step with a Do that calls note when its SQL has run.
func noting[O any](step participant.Step[order, O], note func()) participant.Step[order, O] {
	do := step.Do
	step.Do = func(ctx context.Context, t *sql.Tx, o order) (O, error) {
		defer note()
		return do(ctx, t, o)
	}
	return step
}

func emptyUndo(t *testing.T, s *shop) {
	step := reserve
	step.Cancel = func(context.Context, *sql.Tx, order, *receipt) error {
		t.Error("the business undo ran")
		return nil
	}
	b := newBranch(3)
	b.expect(t, step.Handler(s.journal), tx.VerbCancel, tx.AnswerDone)
	require.NoError(t, s.db.Close())
	s = s.replica()
	b.expect(t, step.Handler(s.journal), tx.VerbDo, tx.AnswerRefused)
	require.Equal(t, untouched, s.counts())
}

func outsideEffect(t *testing.T, s *shop) {
	elsewhere := map[tx.Branch]bool{}
	var failure error
	var told []*receipt
	step := participant.Step[order, receipt]{
		Outside: true,
		Do: func(ctx context.Context, t *sql.Tx, o order) (receipt, error) {
			r, err := reserve.Do(ctx, t, o)
			call, _ := tx.CallFrom(ctx)
			elsewhere[call.Branch] = true
			return r, errors.Join(err, failure)
		},
		Cancel: func(ctx context.Context, t *sql.Tx, o order, r *receipt) error {
			call, _ := tx.CallFrom(ctx)
			delete(elsewhere, call.Branch)
			if told = append(told, r); r == nil {
				return nil
			}
			return reserve.Cancel(ctx, t, o, r)
		},
	}
	h := step.Handler(s.journal)
	requireReleased := func(b branch, want *receipt) {
		t.Helper()
		b.expect(t, h, tx.VerbCancel, tx.AnswerDone)
		b.expect(t, h, tx.VerbDo, tx.AnswerRefused)
		require.Empty(t, elsewhere)
		require.Equal(t, []*receipt{want}, told)
		require.Equal(t, untouched, s.counts())
		told = nil
	}

	b := newBranch(1)
	b.expect(t, h, tx.VerbDo, tx.AnswerDone)
	requireReleased(b, &receipt{stock - 1})

	b, failure = newBranch(1), errors.New("lost the connection")
	b.expect(t, h, tx.VerbDo, tx.AnswerUnknown)
	require.Len(t, elsewhere, 1)
	requireReleased(b, nil)

	b = newBranch(1)
	b.expect(t, h, tx.VerbDo, tx.AnswerUnknown)
	b.expect(t, h, tx.VerbRecover, tx.AnswerAbsent)
	require.Empty(t, elsewhere, "absent promises that nothing is left")
	requireReleased(b, nil)

	b, failure = newBranch(1), tx.Refuse("not today")
	b.expect(t, h, tx.VerbDo, tx.AnswerRefused)
	require.Empty(t, elsewhere, "no undo follows a refusal")
	requireReleased(b, nil)

	step.Cancel = nil
	newBranch(1).expect(t, step.Handler(s.journal), tx.VerbRecover, tx.AnswerRefused)
}

func purgeUnderLoad(t *testing.T, s *shop) {
	const expired, clients, checks = 200_000, 20, 10
	h := reserve.Handler(s.journal)
	undecided, marker := newBranch(1), newBranch(1)
	undecided.expect(t, h, tx.VerbDo, tx.AnswerDone)
	s.age()
	marker.expect(t, h, tx.VerbCancel, tx.AnswerDone)
	numbers := map[participant.Dialect][2]string{
		participant.PostgreSQL: {"md5(n::text)", "generate_series(1, %d) n"},
		participant.MySQL:      {"md5(seq)", "seq_1_to_%d"},
		participant.SQLite:     {"lower(hex(randomblob(16)))", "(WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < %d) SELECT n FROM s)"},
	}[s.options.Dialect]
	s.exec(fmt.Sprintf("INSERT INTO entente_journal SELECT "+numbers[0]+", 'confirmed', '', '', 'ns', 'past', '', 'shop', '', '', 0, 1 FROM "+numbers[1]+" ORDER BY 1", expired))

	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	var served [clients]atomic.Int64
	defer running.Wait()
	defer stop()
	for i := range clients {
		running.Go(func() {
			for ; ctx.Err() == nil; served[i].Add(1) {
				b := newBranch(1)
				for _, verb := range []tx.Verb{tx.VerbDo, tx.VerbCancel} {
					answer := b.send(h, verb)
					assert.Equal(t, tx.AnswerDone, answer.Kind, answer.Reason)
				}
				time.Sleep(50 * time.Millisecond) // twenty that never rest would starve the other tests
			}
		})
	}

	// Ten times on the way, the purge is held until every client has been served twice more.
	var asked int64
	c := &coordinator{ask: func(ref tx.Ref) (tx.Verdict, error) {
		if ref.ID != "past" {
			return tx.VerdictOpen, nil
		}
		if asked++; asked%(expired/checks) == 0 {
			left := s.number("SELECT COUNT(*) FROM entente_journal WHERE transaction_id = 'past'")
			require.InDelta(t, expired-asked, left, 500, "rows go in small batches, each committed")
			var before [clients]int64
			for i := range served {
				before[i] = served[i].Load()
			}
			for i := range served {
				require.Eventually(t, func() bool { return served[i].Load() >= before[i]+2 }, patience, glance)
			}
		}
		return tx.VerdictCommit, nil
	}}
	purged, err := s.journal.Purge(t.Context(), participant.PurgeOptions{Coordinator: c})
	require.NoError(t, err)
	require.Equal(t, participant.Purged{Dropped: expired, Kept: 1}, purged)
	stop()
	running.Wait()

	marker.expect(t, h, tx.VerbDo, tx.AnswerRefused)
	require.EqualValues(t, 1, s.counts().Held)
	undecided.expect(t, h, tx.VerbCancel, tx.AnswerDone)
	require.Equal(t, untouched, s.counts())
}
