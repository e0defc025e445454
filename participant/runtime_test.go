package participant_test

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// coordinator gives scripted answers, which a real one can't be made to. tests/kit uses the real one.
type coordinator struct {
	mu    sync.Mutex
	ask   func(tx.Ref) (tx.Verdict, error)
	send  func(tx.Request) error
	heard []tx.Request
}

func saying(verdict tx.Verdict) *coordinator {
	return &coordinator{ask: func(tx.Ref) (tx.Verdict, error) { return verdict, nil }}
}

func (c *coordinator) Ask(_ context.Context, ref tx.Ref, _ string) (tx.Verdict, error) {
	return c.ask(ref)
}

func (c *coordinator) Send(_ context.Context, to tx.Ref, r tx.Request) (tx.Receipt, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := r.Validate(); err != nil || r.Message == tx.Enlist {
		return tx.Receipt{Transaction: to}, err
	}
	if c.heard = append(c.heard, r); c.send != nil {
		return tx.Receipt{}, c.send(r)
	}
	return tx.Receipt{Transaction: to}, nil
}

// reports returns the messages heard, apart from enlistments.
func (c *coordinator) reports() (messages []tx.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.heard {
		messages = append(messages, r.Message)
	}
	return messages
}

type (
	runtime    = participant.Runtime[order, receipt]
	enlistment = participant.Enlistment[receipt]
	kind       interface {
		Runtime(*participant.Journal, participant.RuntimeOptions) (*runtime, error)
	}
)

func (s *shop) runtime(k kind, o participant.RuntimeOptions) *runtime {
	s.t.Helper()
	o.Name, o.Logger = "shop", slog.New(slog.DiscardHandler)
	r, err := k.Runtime(s.journal, o)
	require.NoError(s.t, err)
	return r
}

func enlist(t *testing.T, r *runtime, n int64) (*enlistment, branch) {
	t.Helper()
	b := newBranch(n)
	m, err := r.Enlist(tx.WithRef(t.Context(), b.ref), "shop", order{n})
	require.NoError(t, err)
	return m, b
}

func completed(t *testing.T, r *runtime) (*enlistment, branch) {
	t.Helper()
	m, b := enlist(t, r, 1)
	_, err := m.Completed(t.Context())
	require.NoError(t, err)
	return m, b
}

func status(t *testing.T, m *enlistment) participant.Status {
	t.Helper()
	s, err := m.Status(t.Context())
	require.NoError(t, err)
	return s
}

func TestCompletedThenClosedOnAnotherReplica(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		c := saying(tx.VerdictOpen)
		m, b := enlist(t, s.runtime(book, participant.RuntimeOptions{Coordinator: c}), 2)
		require.Equal(t, participant.Status{
			Transaction: b.ref, Participant: "shop", Branch: m.Branch(), Protocol: tx.ParticipantCompletion, State: "Active",
		}, status(t, m))

		other := s.replica().runtime(book, participant.RuntimeOptions{Coordinator: c})
		b.expect(t, other.Handler(), tx.VerbComplete, tx.AnswerRefused)
		restored, err := other.Enlistment(t.Context(), m.Branch())
		require.NoError(t, err)
		for _, m := range []*enlistment{restored, m} {
			result, err := m.Completed(t.Context())
			require.NoError(t, err)
			require.Equal(t, receipt{stock - 2}, result)
		}
		require.Equal(t, []tx.Request{{Message: tx.Completed, Participant: "shop", Result: tx.JSON(receipt{stock - 2})}}, c.heard)
		require.ErrorIs(t, m.Exit(t.Context()), tx.ErrWrongState)
		require.ErrorIs(t, m.Fail(t.Context(), "too late"), tx.ErrWrongState)
		require.Equal(t, "Completed", status(t, m).State)
		b.expect(t, book.Handler(s.journal), tx.VerbClose, tx.AnswerUnknown)

		b.expect(t, other.Handler(), tx.VerbClose, tx.AnswerDone)
		require.Equal(t, tx.EndClosed, status(t, m).Outcome)
		require.Equal(t, counts{Free: stock - 2, Sold: 2}, s.counts())

		_, err = other.Enlistment(t.Context(), newRef().Branch("shop", 0))
		require.ErrorIs(t, err, tx.ErrNotFound)
	})
}

func TestRuntimeTakesOverFromAHandler(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		b, h := newBranch(1), s.runtime(book, participant.RuntimeOptions{}).Handler()
		first := b.expect(t, book.Handler(s.journal), tx.VerbComplete, tx.AnswerDone)
		require.Equal(t, first, b.send(h, tx.VerbComplete))
		b.expect(t, h, tx.VerbCompensate, tx.AnswerDone)
		require.Equal(t, untouched, s.counts())
	})
}

func TestLeaving(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		dropped := 0
		activity := book
		activity.Cancel = func(context.Context, *sql.Tx, order) error { dropped++; return nil }
		for _, way := range []struct {
			leave   func(*enlistment) error
			message tx.Message
			reason  string
			outcome tx.Ending
		}{
			{func(m *enlistment) error { return m.Exit(t.Context()) }, tx.Exit, "", tx.EndExited},
			{func(m *enlistment) error { return m.Fail(t.Context(), "fire") }, tx.Fail, "fire", tx.EndFailed},
			{func(m *enlistment) error { return m.CannotComplete(t.Context(), "full") }, tx.CannotComplete, "full", tx.EndNotCompleted},
		} {
			c := saying(tx.VerdictOpen)
			r := s.runtime(activity, participant.RuntimeOptions{Coordinator: c})
			m, b := enlist(t, r, 1)
			dropped = 0
			require.NoError(t, way.leave(m))
			require.NoError(t, way.leave(m))
			_, err := m.Completed(t.Context())
			require.Error(t, err)
			b.expect(t, r.Handler(), tx.VerbCancel, tx.AnswerDone)
			require.Equal(t, []tx.Request{{Message: way.message, Participant: "shop", Reason: way.reason}}, c.heard)
			require.Equal(t, way.outcome, status(t, m).Outcome)
			require.Equal(t, 1, dropped)
		}
		require.Equal(t, untouched, s.counts())
	})
}

func TestRefusedOrCanceledWorkIsNotCompleted(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		c := saying(tx.VerdictOpen)
		r := s.runtime(book, participant.RuntimeOptions{Coordinator: c})
		m, _ := enlist(t, r, 2*stock)
		_, err := m.Completed(t.Context())
		require.Equal(t, tx.Refuse("sold out"), err)

		m, b := enlist(t, r, 1)
		b.expect(t, r.Handler(), tx.VerbCancel, tx.AnswerDone)
		_, err = m.Completed(t.Context())
		require.ErrorIs(t, err, tx.ErrWrongState)
		_, err = r.Enlist(tx.WithRef(t.Context(), b.ref), "shop", order{1})
		require.ErrorIs(t, err, tx.ErrWrongState)

		m, _ = enlist(t, s.runtime(book, participant.RuntimeOptions{Coordinator: c, Protocol: tx.CoordinatorCompletion}), 1)
		_, err = m.Completed(t.Context())
		require.ErrorIs(t, err, tx.ErrWrongState, "BA1.7: nobody asked")

		require.Equal(t, []tx.Message{tx.CannotComplete}, c.reports())
		require.Equal(t, untouched, s.counts())
	})
}

func TestReportIsSentUntilAnswered(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		c := saying(tx.VerdictOpen)
		ctx, giveUp := context.WithCancel(t.Context())
		c.send = func(tx.Request) error {
			if len(c.heard) == 3 {
				giveUp()
			}
			if len(c.heard) < 6 {
				return tx.ErrNoServer
			}
			return nil
		}
		o := participant.RuntimeOptions{Coordinator: c, Interval: glance}
		m, _ := enlist(t, s.runtime(book, o), 1)
		_, err := m.Completed(ctx)
		require.ErrorIs(t, err, tx.ErrNoServer)
		require.ErrorIs(t, err, context.Canceled)
		require.True(t, status(t, m).Unreported)

		run(t, s.replica().runtime(book, o))
		require.Eventually(t, func() bool { return !status(t, m).Unreported }, patience, glance)
		require.Equal(t, slices.Repeat([]tx.Message{tx.Completed}, 6), c.reports())
		require.EqualValues(t, 1, s.counts().Held)
	})
}

func run(t *testing.T, r *runtime) {
	var running sync.WaitGroup
	running.Go(func() { r.Run(t.Context()) })
	t.Cleanup(running.Wait)
}

func TestRejectedReportIsNoVerdict(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		for verdict, want := range map[tx.Verdict]struct {
			err     error
			outcome tx.Ending
		}{
			tx.VerdictOpen: {tx.ErrWrongState, ""}, tx.VerdictUnknown: {tx.ErrWrongState, ""},
			tx.VerdictAbort: {tx.ErrWrongState, tx.EndCompensated}, tx.VerdictCommit: {nil, tx.EndClosed},
		} {
			c := saying(verdict)
			c.send = func(tx.Request) error { return tx.ErrWrongState }
			m, _ := enlist(t, s.runtime(book, participant.RuntimeOptions{Coordinator: c}), 1)
			for range 2 {
				_, err := m.Completed(t.Context())
				require.ErrorIs(t, err, want.err, verdict)
			}
			require.Equal(t, want.outcome, status(t, m).Outcome, verdict)
		}
		require.Equal(t, counts{Free: stock - 3, Held: 2, Sold: 1}, s.counts())
	})
}

func TestParticipantInDoubtFollowsTheVerdict(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		decide := func(v tx.Verdict) func(context.Context, participant.Status) tx.Verdict {
			return func(context.Context, participant.Status) tx.Verdict { return v }
		}
		down := &coordinator{ask: func(tx.Ref) (tx.Verdict, error) { return "", tx.ErrNoServer }}
		held, sold := counts{Free: stock - 1, Held: 1}, counts{Free: stock - 1, Sold: 1}
		for name, c := range map[string]struct {
			options participant.RuntimeOptions
			want    counts
			fails   bool
			alarms  int
		}{
			"open":                 {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictOpen), PresumeAbort: true}, want: held},
			"commit":               {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictCommit)}, want: sold},
			"abort":                {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictAbort)}, want: untouched},
			"missing":              {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictUnknown)}, want: held},
			"missing, presumed":    {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictUnknown), PresumeAbort: true}, want: untouched},
			"missing, handler":     {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictUnknown), OnUnknown: decide(tx.VerdictCommit)}, want: sold},
			"missing, no decision": {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictUnknown), OnUnknown: decide("")}, want: held},
			"manual":               {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictManual), PresumeAbort: true}, want: held},
			"foreign":              {options: participant.RuntimeOptions{Coordinator: saying(tx.VerdictForeign), PresumeAbort: true}, want: held, fails: true, alarms: 1},
			"unreachable":          {options: participant.RuntimeOptions{Coordinator: down, PresumeAbort: true}, want: held, fails: true},
		} {
			s.exec("DELETE FROM entente_journal")
			s.exec("UPDATE stock SET free = free + held + sold, held = 0, sold = 0")
			alarms := 0
			c.options.OnError = func(context.Context, participant.Status, error) { alarms++ }
			r := s.runtime(book, c.options)
			m, _ := completed(t, r)
			err := r.Recover(t.Context())
			require.Equal(t, c.fails, err != nil, "%s: %v", name, err)
			require.Equal(t, c.want, s.counts(), name)
			require.Equal(t, c.alarms, alarms, name)
			require.Equal(t, name == "manual", status(t, m).Resolved, name)
		}
	})
}

func TestRefusedCompensationGoesToTheErrorHandler(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		stubborn := book
		stubborn.Compensate = func(context.Context, *sql.Tx, order, receipt) error { return tx.Refuse("frozen") }
		var alarms []string
		o := participant.RuntimeOptions{Coordinator: saying(tx.VerdictAbort), OnError: func(_ context.Context, s participant.Status, err error) {
			alarms = append(alarms, s.State+": "+err.Error())
		}}
		r := s.runtime(stubborn, o)
		_, b := completed(t, r)
		require.ErrorContains(t, r.Recover(t.Context()), "frozen")
		require.ErrorContains(t, r.Recover(t.Context()), "frozen")
		require.Equal(t, []string{"Compensating: frozen", "Compensating: frozen"}, alarms)
		b.expect(t, r.Handler(), tx.VerbCompensate, tx.AnswerRefused)

		require.NoError(t, s.runtime(book, participant.RuntimeOptions{Coordinator: saying(tx.VerdictOpen)}).Recover(t.Context()))
		require.EqualValues(t, 1, s.counts().Held, "while it is open, the coordinator and its operator decide")
		require.NoError(t, s.runtime(book, o).Recover(t.Context()))
		require.Equal(t, untouched, s.counts())

		m, _ := completed(t, r)
		require.Error(t, r.Recover(t.Context()))
		o.Coordinator = saying(tx.VerdictManual)
		require.NoError(t, s.runtime(stubborn, o).Recover(t.Context()))
		require.True(t, status(t, m).Resolved)
	})
}

func TestPresumingAbortNeverReversesAClose(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		failing, o := book, participant.RuntimeOptions{Coordinator: saying(tx.VerdictUnknown), PresumeAbort: true}
		failing.Close = func(context.Context, *sql.Tx, order, receipt) error { return errors.New("disk full") }
		r := s.runtime(failing, o)
		_, b := completed(t, r)
		b.expect(t, r.Handler(), tx.VerbClose, tx.AnswerUnknown)
		require.NoError(t, s.runtime(book, o).Recover(t.Context()))
		require.Equal(t, counts{Free: stock - 1, Sold: 1}, s.counts())
	})
}

func TestBadRuntimeOptions(t *testing.T) {
	t.Parallel()
	s := newShop(t, newDatabase(t, participant.SQLite), participant.SQLite)
	unknown := func(context.Context, participant.Status) tx.Verdict { return "" }
	for field, o := range map[string]participant.RuntimeOptions{
		"Name": {}, "Protocol": {Name: "a", Protocol: tx.Durable}, "url": {Name: "a", URL: "shop"},
		"Interval": {Name: "a", Interval: -time.Second}, "PresumeAbort": {Name: "a", PresumeAbort: true, OnUnknown: unknown},
	} {
		_, err := book.Runtime(s.journal, o)
		invalid, ok := errors.AsType[*tx.InvalidError](err)
		require.True(t, ok, field)
		require.Equal(t, field, invalid.Field)
	}
	_, err := participant.TwoPhase[order, receipt]{}.Runtime(s.journal, participant.RuntimeOptions{Name: "a"})
	require.ErrorIs(t, err, tx.ErrInvalid)

	_, err = s.runtime(book, participant.RuntimeOptions{Coordinator: saying("")}).Enlist(t.Context(), "shop", order{1})
	require.ErrorIs(t, err, participant.ErrNoTransaction)
	_, err = s.runtime(book, participant.RuntimeOptions{}).Enlist(tx.WithRef(t.Context(), newRef()), "shop", order{1})
	require.ErrorContains(t, err, "RuntimeOptions.Coordinator")
}
