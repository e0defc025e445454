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
			presume       bool
			work, markers bool // whether they are kept
		}{
			{verdict: "", work: true}, // no coordinator
			{verdict: tx.VerdictOpen, work: true, markers: true},
			{verdict: tx.VerdictOpen, presume: true, work: true, markers: true},
			{verdict: tx.VerdictUnknown, work: true},
			{verdict: tx.VerdictUnknown, presume: true},
			{verdict: tx.VerdictForeign, presume: true, work: true},
			{verdict: tx.VerdictCommit}, {verdict: tx.VerdictAbort}, {verdict: tx.VerdictManual},
		} {
			s.exec("DELETE FROM entente_journal")
			s.play(t, h, []string{"do = held", "do confirm = sold", "do cancel = free", "cancel = free"})
			o := participant.PurgeOptions{PresumeEnded: c.presume}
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

func TestPurgeLeavesRowsInUse(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h, b := sell.Handler(s.journal), newBranch(1)
		b.expect(t, h, tx.VerbDo, tx.AnswerDone)
		newBranch(1).expect(t, s.handlers(t)["runtime"], tx.VerbComplete, tx.AnswerDone)
		s.age()

		down := &coordinator{ask: func(tx.Ref) (tx.Verdict, error) { return "", tx.ErrNoServer }}
		_, err := s.journal.Purge(t.Context(), participant.PurgeOptions{Coordinator: down, PresumeEnded: true})
		require.ErrorIs(t, err, tx.ErrNoServer)

		overtaken := &coordinator{ask: func(tx.Ref) (tx.Verdict, error) {
			b.expect(t, h, tx.VerbUndo, tx.AnswerDone)
			return tx.VerdictAbort, nil
		}}
		require.Zero(t, s.purge(t, participant.PurgeOptions{Coordinator: overtaken, PresumeEnded: true}).Dropped)
		require.EqualValues(t, 2, s.number("SELECT COUNT(*) FROM entente_journal"))

		for _, o := range []participant.PurgeOptions{{OlderThan: -time.Hour}, {Batch: -1}, {Batch: 1 << 20}, {PresumeEnded: true}} {
			_, err := s.journal.Purge(t.Context(), o)
			require.ErrorIs(t, err, tx.ErrInvalid)
		}
	})
}
