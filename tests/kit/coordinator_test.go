package kit

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

// theatre returns a runtime in the test's own process.
func (w *world) theatre(o participant.RuntimeOptions) *participant.Runtime[string, string] {
	o.Name, o.Coordinator, o.Logger = "theatre", w.client, slog.New(slog.DiscardHandler)
	r, err := theatre(w.seats, func(string) {}).Runtime(w.journal, o)
	require.NoError(w.t, err)
	return r
}

// enlisted returns an activity with the theatre in it as a Go participant.
func enlisted(t *testing.T) (*world, *entente.Activity, *participant.Enlistment[string]) {
	t.Helper()
	w := newWorld(t, participant.SQLite)
	r := w.theatre(participant.RuntimeOptions{})
	w.coordinate(nil, entente.Participant("theatre", r.Handler()))
	activity, _ := w.begin()
	enlistment, err := r.Enlist(tx.WithRef(w.context(), tx.Ref{ID: w.id}), "theatre", "C3")
	require.NoError(t, err)
	return w, activity, enlistment
}

func TestReportsReachTheCoordinator(t *testing.T) {
	t.Parallel()
	type enlistment = *participant.Enlistment[string]
	for ending, c := range map[tx.Ending]struct {
		report  func(context.Context, enlistment) error
		outcome tx.Outcome
	}{
		tx.EndClosed:       {func(ctx context.Context, m enlistment) error { _, err := m.Completed(ctx); return err }, tx.Committed},
		tx.EndExited:       {func(ctx context.Context, m enlistment) error { return m.Exit(ctx) }, tx.Committed},
		tx.EndFailed:       {func(ctx context.Context, m enlistment) error { return m.Fail(ctx, "fire") }, tx.Aborted},
		tx.EndNotCompleted: {func(ctx context.Context, m enlistment) error { return m.CannotComplete(ctx, "full") }, tx.Aborted},
	} {
		t.Run(string(ending), func(t *testing.T) {
			w, activity, m := enlisted(t)
			require.NoError(t, c.report(w.context(), m))
			status, _ := activity.Close(w.context())
			require.Equal(t, c.outcome, status.Outcome)
			require.Equal(t, ending, status.Participants[0].Outcome)
			require.NoError(t, c.report(w.context(), m), "a repeat after the end")
			own, err := m.Status(w.context())
			require.NoError(t, err)
			require.Equal(t, ending, own.Outcome)
		})
	}
}

func TestCompletedAfterCancel(t *testing.T) {
	w, activity, m := enlisted(t)
	_, err := activity.Cancel(w.context())
	require.NoError(t, err)
	_, err = m.Completed(w.context())
	require.ErrorIs(t, err, tx.ErrWrongState)
	require.Empty(t, w.rows(w.seats, bookings))
}

func TestTerminatedIsNotAborted(t *testing.T) {
	w, _, m := enlisted(t)
	_, err := m.Completed(w.context())
	require.NoError(t, err)
	require.NoError(t, w.theatre(participant.RuntimeOptions{PresumeAbort: true}).Recover(w.context()))
	require.Equal(t, []string{"booked"}, w.rows(w.seats, bookings), "it is open")

	require.NoError(t, w.conn.TerminateWorkflow(w.context(), string(w.id), "", "test"))
	var unknown []tx.ID
	require.NoError(t, w.theatre(participant.RuntimeOptions{OnUnknown: func(_ context.Context, s participant.Status) tx.Verdict {
		unknown = append(unknown, s.Transaction.ID)
		return tx.VerdictUnknown
	}}).Recover(w.context()))
	require.Equal(t, []tx.ID{w.id}, unknown)
	require.Equal(t, []string{"booked"}, w.rows(w.seats, bookings))

	require.NoError(t, w.theatre(participant.RuntimeOptions{PresumeAbort: true}).Recover(w.context()))
	require.Equal(t, []string{"compensated"}, w.rows(w.seats, bookings))
}

func TestWorkSettledByHandIsNotCompensatedAgain(t *testing.T) {
	w := newWorld(t, participant.SQLite)
	w.coordinate(nil)
	r := w.theatre(participant.RuntimeOptions{URL: w.url("/nobody-listens")})
	activity, ref := w.begin()
	m, err := r.Enlist(tx.WithRef(w.context(), ref), "theatre", "C3")
	require.NoError(t, err)
	_, err = m.Completed(w.context())
	require.NoError(t, err)
	_, err = w.client.Send(w.context(), ref, tx.Request{Message: tx.Cancel})
	require.NoError(t, err)
	w.awaitState("Compensating")
	require.NoError(t, activity.Resolve(w.context(), "theatre", tx.AsDone, entente.RepairOptions{Reason: "refunded at the desk"}))
	require.Eventually(t, func() bool {
		verdict, err := w.client.Ask(w.context(), ref, "theatre")
		return err == nil && verdict != tx.VerdictOpen
	}, patience, glance)

	require.NoError(t, r.Recover(w.context()))
	status, err := m.Status(w.context())
	require.NoError(t, err)
	require.True(t, status.Resolved)
	require.Equal(t, []string{"booked"}, w.rows(w.seats, bookings))
}

func TestPurgeAsksTheCoordinator(t *testing.T) {
	w := newWorld(t, participant.SQLite)
	never := tx.Handler{Kind: tx.Saga, NoUndo: true, Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbDo: func(context.Context, tx.Call) tx.Answer { return tx.AnswerOf(tx.ErrWorking) },
	}}
	w.coordinate(nil, entente.Participant("debit", debit.Handler(w.journal)), entente.Participant("never", never))
	_, err := w.client.Run(w.context(), tx.Plan{Steps: []tx.Step{{Name: "A", Go: "debit", Data: tx.JSON(1)}}}, entente.RunOptions{})
	require.NoError(t, err)
	open, _ := w.startSaga(tx.Step{Name: "A", Go: "debit", Data: tx.JSON(2)}, tx.Step{Name: "B", Go: "never", Undo: tx.Endpoint{URL: tx.NoUndo}})
	w.awaitRows(w.db, "SELECT free FROM accounts", "90", "90")
	_, err = w.db.ExecContext(w.context(), "UPDATE entente_journal SET updated_ms = 1")
	require.NoError(t, err)

	purged, err := w.journal.Purge(w.context(), participant.PurgeOptions{Coordinator: w.client, KeepUnknown: time.Hour})
	require.NoError(t, err)
	require.Equal(t, participant.Purged{Dropped: 1, Kept: 1}, purged)
	_, err = open.Cancel(w.context())
	require.NoError(t, err)
	w.requireAccounts("90", "100")
}

func outing(ctx workflow.Context, url string) (tx.Ref, error) {
	ref, _ := participant.WorkflowRefFrom(ctx)
	return ref, workflow.ExecuteChildWorkflow(ctx, evening, url).Get(ctx, nil)
}

func evening(ctx workflow.Context, url string) error {
	return workflow.ExecuteActivity(workflow.WithStartToCloseTimeout(ctx, time.Minute), post, url).Get(ctx, nil)
}

// The chain is a client, a workflow, its child, an activity, HTTP, and a service in another process.
func TestServiceDeepInAChainEnlistsItself(t *testing.T) {
	w := newWorld(t, participant.SQLite)
	w.coordinate(func(host worker.Worker) {
		host.RegisterWorkflow(outing)
		host.RegisterWorkflow(evening)
		host.RegisterActivity(post)
	})
	w.start("")
	activity, ref := w.begin()
	run, err := w.conn.ExecuteWorkflow(tx.WithRef(w.context(), ref), client.StartWorkflowOptions{TaskQueue: w.Queue}, outing, w.url("/book"))
	require.NoError(t, err)
	var seen tx.Ref
	require.NoError(t, run.Get(w.context(), &seen))
	require.Equal(t, ref, seen)

	status, err := activity.Close(w.context())
	require.NoError(t, err)
	require.Equal(t, tx.EndClosed, status.Participants[0].Outcome)
	require.Equal(t, []string{"closed"}, w.rows(w.seats, bookings))
}

// teller has plain activities. Its first answer is lost after the commit.
type teller struct {
	journal *participant.Journal
	debits  atomic.Int64
}

func (b *teller) Debit(ctx context.Context, a account) (int, error) {
	call, _ := entente.CallFrom(ctx)
	paid, err := participant.Guard(ctx, b.journal, call, func(ctx context.Context, t *sql.Tx, paid *int) error {
		if *paid = 10; a > 2 {
			return tx.Refuse("no such account")
		}
		return a.add(ctx, t, -*paid, 0)
	})
	if b.debits.Add(1) == 1 {
		return 0, errors.New("the answer was lost")
	}
	return paid, err
}

func (b *teller) Refund(ctx context.Context, a account) error {
	call, _ := entente.CallFrom(ctx)
	_, err := participant.Guard(ctx, b.journal, call, func(ctx context.Context, t *sql.Tx, paid *int) error { return a.add(ctx, t, *paid, 0) })
	return err
}

func debitAll(ctx workflow.Context, accounts []account) error {
	var b *teller
	return workflows.Saga(ctx, workflows.SagaOptions{}, func(ctx workflow.Context) error {
		for _, a := range accounts {
			if _, err := workflows.Do(ctx, saga.Step[account, int]{Do: b.Debit, Undo: b.Refund, Retry: eager}, a); err != nil {
				return err
			}
		}
		return nil
	})
}

func TestGuardInPlainActivities(t *testing.T) {
	w := newWorld(t, participant.SQLite)
	w.coordinate(func(host worker.Worker) {
		host.RegisterWorkflow(debitAll)
		host.RegisterActivity(&teller{journal: w.journal})
	})
	run := func(accounts ...account) error {
		run, err := w.conn.ExecuteWorkflow(w.context(), client.StartWorkflowOptions{TaskQueue: w.Queue}, debitAll, accounts)
		require.NoError(t, err)
		return run.Get(w.context(), nil)
	}
	require.NoError(t, run(1, 1, 2))
	w.requireAccounts("80", "90")
	require.ErrorContains(t, run(1, 2, 3), "no such account")
	w.requireAccounts("80", "90")
}
