package participant_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// age makes every row of the journal old.
func (s *shop) age() { s.exec("UPDATE entente_journal SET updated_ms = 1") }

func (s *shop) purge(t *testing.T, o participant.PurgeOptions) participant.Purged {
	t.Helper()
	o.Batch = 2
	purged, err := s.journal.Purge(t.Context(), o)
	require.NoError(t, err)
	return purged
}

func TestPurgeKeepsWhatMayBeNeeded(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h := reserve.Handler(s.journal)
		for _, c := range []struct {
			verdict       tx.Verdict
			keepUnknown   time.Duration
			work, markers bool // whether they are kept
		}{
			{verdict: "", work: true}, // no coordinator
			{verdict: tx.VerdictOpen, work: true, markers: true},
			{verdict: tx.VerdictOpen, keepUnknown: time.Hour, work: true, markers: true},
			{verdict: tx.VerdictUnknown, work: true},
			{verdict: tx.VerdictUnknown, keepUnknown: 200 * 365 * 24 * time.Hour, work: true},
			{verdict: tx.VerdictUnknown, keepUnknown: time.Hour},
			{verdict: tx.VerdictForeign, keepUnknown: time.Hour, work: true},
			{verdict: tx.VerdictCommit}, {verdict: tx.VerdictAbort}, {verdict: tx.VerdictManual},
		} {
			s.exec("DELETE FROM entente_journal")
			s.play(t, h, []string{"do = held", "do confirm = sold", "do cancel = free", "cancel = free"})
			o := participant.PurgeOptions{KeepUnknown: c.keepUnknown}
			if c.verdict != "" {
				o.Coordinator = saying(c.verdict)
			}
			require.Zero(t, s.purge(t, o), "young rows stay")
			s.age()
			two := map[bool]int{true: 2}
			kept := two[c.work] + two[c.markers]
			require.Equal(t, participant.Purged{Dropped: 4 - kept, Kept: kept}, s.purge(t, o), "%+v", c)
			require.EqualValues(t, two[c.work], s.number("SELECT COUNT(*) FROM entente_journal WHERE state IN ('done', 'confirmed')"), "%+v", c)
		}
	})
}

func TestPurgeRemembersAnEndThatTemporalForgets(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		newBranch(1).expect(t, sell.Handler(s.journal), tx.VerbDo, tx.AnswerDone)
		require.Zero(t, s.purge(t, participant.PurgeOptions{Coordinator: saying(tx.VerdictCommit)}))
		s.age()
		require.Equal(t, participant.Purged{Dropped: 1}, s.purge(t, participant.PurgeOptions{Coordinator: saying(tx.VerdictUnknown)}))
	})
}

func TestPurgeGoesOnPastATransactionThatCannotBeAsked(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h := sell.Handler(s.journal)
		for _, calls := range []string{"undo", "undo", "undo", "do", "do", "do"} {
			newBranch(1).play(t, h, calls)
		}
		s.age()
		asked := 0
		c := &coordinator{ask: func(tx.Ref) (tx.Verdict, error) {
			if asked++; asked <= 4 { // so both kinds of row are among them
				return tx.VerdictUnknown, tx.ErrNoWorker
			}
			return tx.VerdictCommit, nil
		}}
		purged, err := s.journal.Purge(t.Context(), participant.PurgeOptions{Coordinator: c, KeepUnknown: time.Hour, Batch: 2})
		require.ErrorIs(t, err, tx.ErrNoWorker)
		require.Equal(t, participant.Purged{Dropped: 2, Kept: 4}, purged)
	})
}

func TestPurgeLeavesRowsInUse(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h, b := sell.Handler(s.journal), newBranch(1)
		b.expect(t, h, tx.VerbDo, tx.AnswerDone)
		newBranch(1).expect(t, s.handlers(t)["runtime"], tx.VerbComplete, tx.AnswerDone)
		s.age()

		down := &coordinator{ask: func(tx.Ref) (tx.Verdict, error) { return "", tx.ErrNoServer }}
		_, err := s.journal.Purge(t.Context(), participant.PurgeOptions{Coordinator: down, KeepUnknown: time.Hour})
		require.ErrorIs(t, err, tx.ErrNoServer)

		overtaken := &coordinator{ask: func(tx.Ref) (tx.Verdict, error) {
			b.expect(t, h, tx.VerbUndo, tx.AnswerDone)
			return tx.VerdictAbort, nil
		}}
		require.Zero(t, s.purge(t, participant.PurgeOptions{Coordinator: overtaken, KeepUnknown: time.Hour}).Dropped)
		require.EqualValues(t, 2, s.number("SELECT COUNT(*) FROM entente_journal"))

		for _, o := range []participant.PurgeOptions{{Keep: -time.Hour}, {KeepUnknown: -time.Hour}, {Batch: -1}, {Batch: 1 << 20}, {KeepUnknown: time.Hour}} {
			_, err := s.journal.Purge(t.Context(), o)
			require.ErrorIs(t, err, tx.ErrInvalid)
		}
	})
}
