package entente_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func TestPlansOfEveryKindCommit(t *testing.T) {
	t.Parallel()
	e := newEnv(t, server(t))
	for kind, want := range map[tx.Kind][]string{
		tx.Saga:             {"a do", "b do"},
		tx.BusinessActivity: {"a complete", "b complete", "a close", "b close"},
		tx.Atomic:           {"a prepare", "b prepare", "a commit", "b commit"},
	} {
		for _, fast := range []bool{false, true} {
			p := plan(kind, "a", "b")
			p.Fast = fast
			status, err := e.Run(t.Context(), p, entente.RunOptions{})
			require.NoError(t, err)
			assert.Equal(t, tx.Committed, status.Outcome)
			assert.ElementsMatch(t, want, e.take(), "%s, fast %t", kind, fast)
		}
	}
}

func TestAFastUndoIsLocalOnlyOnceTheAbortIsRecorded(t *testing.T) {
	t.Parallel()
	e := newEnv(t, server(t))
	e.refuse("c do")
	p := plan(tx.Saga, "a", "b", "c")
	p.Fast = true
	status, err := e.Run(t.Context(), p, entente.RunOptions{})
	require.ErrorIs(t, err, tx.ErrAborted)
	var undos []string
	for events := e.temporal.GetWorkflowHistory(t.Context(), string(status.ID), "", false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		event, err := events.Next()
		require.NoError(t, err)
		if summary := strings.Trim(string(event.GetUserMetadata().GetSummary().GetData()), `"`); strings.HasSuffix(summary, "undo") {
			undos = append(undos, fmt.Sprint(summary, " by ", event.GetEventType()))
		}
	}
	assert.Equal(t, []string{"c: undo by ActivityTaskScheduled", "b: undo by MarkerRecorded", "a: undo by MarkerRecorded"}, undos)
}

func TestDataAndResultsKeepTheirTypesAndText(t *testing.T) {
	t.Parallel()
	type note struct {
		Text string
		Big  uint64
	}
	e := newEnv(t, server(t))
	sent := note{Text: "${input.secret} <b> $${", Big: 1<<64 - 1}
	p := plan(tx.Saga, "a")
	p.Steps[0].Data = tx.JSON(sent)
	status, err := e.Run(t.Context(), p, entente.RunOptions{Input: tx.JSON(map[string]string{"secret": "leaked"})})
	require.NoError(t, err)
	got, err := tx.ResultOf[note](status, "a")
	require.NoError(t, err)
	assert.Equal(t, sent, got)
}

func TestAtomically(t *testing.T) {
	t.Parallel()
	e := newEnv(t, server(t))
	errMine := errors.New("out of stock")
	run := func(ctx context.Context, id tx.ID, then func() error) (tx.Status, error) {
		return e.Atomically(ctx, entente.Options{ID: id}, func(ctx context.Context, a *entente.Atomic) error {
			ref, _ := tx.RefFrom(ctx)
			_, err := e.Send(ctx, ref, member(tx.Atomic, "db").Enlistment())
			require.NoError(t, err)
			require.Equal(t, a.ID(), ref.ID)
			require.NotEmpty(t, ref.Namespace)
			return then()
		})
	}
	rolledBack := func(id tx.ID) {
		t.Helper()
		_, err := e.Transaction(id).Wait(t.Context())
		require.ErrorIs(t, err, tx.ErrAborted)
		assert.Equal(t, []string{"db rollback"}, e.take())
	}

	_, err := run(t.Context(), "nil", func() error { return nil })
	require.NoError(t, err)
	assert.Equal(t, []string{"db prepare", "db commit"}, e.take())

	status, err := run(t.Context(), "error", func() error { return errMine })
	require.ErrorIs(t, err, errMine)
	require.ErrorIs(t, err, tx.ErrAborted)
	assert.Equal(t, "out of stock", status.Reason)
	rolledBack("error")

	assert.PanicsWithValue(t, "boom", func() { _, _ = run(t.Context(), "panic", func() error { panic("boom") }) })
	rolledBack("panic")

	ctx, cancel := context.WithCancel(t.Context())
	_, err = run(ctx, "canceled", func() error { cancel(); return nil })
	require.ErrorIs(t, err, context.Canceled)
	rolledBack("canceled")
}

func TestLimitsAreNamedAndHarmNothing(t *testing.T) {
	t.Parallel()
	e := newEnv(t, server(t))
	night, err := e.BeginActivity(t.Context(), entente.Options{})
	require.NoError(t, err)
	enlist := func(name string, bytes int) error {
		p := member(tx.BusinessActivity, name)
		p.Data = tx.JSON(strings.Repeat("x", bytes-2))
		_, err := night.Enlist(t.Context(), p)
		return err
	}
	err = enlist("large", tx.MaxData+1)
	require.ErrorIs(t, err, tx.ErrLimit)
	require.ErrorContains(t, err, "64 KiB")
	require.ErrorIs(t, enlist(strings.Repeat("n", tx.MaxName+1), 2), tx.ErrLimit)
	require.ErrorIs(t, enlist("bell\a", 2), tx.ErrInvalid)

	fit := tx.MaxTotal/tx.MaxData - 1
	for i := range fit {
		require.NoError(t, enlist(fmt.Sprint("p", i), tx.MaxData))
	}
	err = enlist("one too many", tx.MaxData)
	require.ErrorIs(t, err, tx.ErrLimit)
	require.ErrorContains(t, err, "1 MiB")

	// Each answers with its data as its result, for which there is no more room.
	status, err := night.Close(t.Context())
	require.NoError(t, err)
	require.Len(t, status.Participants, fit)
	assert.Equal(t, tx.EndClosed, status.Participants[0].Outcome)
	assert.Contains(t, status.Participants[0].Error, "its result was dropped")
}

func TestAskGoesByTheResult(t *testing.T) {
	t.Parallel()
	e, other := newEnv(t, server(t)), newEnv(t, server(t))
	begin := func() (*entente.Atomic, tx.Ref) {
		a, err := e.BeginAtomic(t.Context(), entente.Options{})
		require.NoError(t, err)
		_, err = a.Enlist(t.Context(), member(tx.Atomic, "db"))
		require.NoError(t, err)
		ref, err := a.Ref(t.Context())
		require.NoError(t, err)
		return a, ref
	}
	ask := func(e *env, ref tx.Ref, name string) tx.Verdict {
		verdict, err := e.Ask(t.Context(), ref, name)
		require.NoError(t, err)
		return verdict
	}
	a, ref := begin()
	assert.Equal(t, tx.VerdictOpen, ask(e, ref, "db"))
	_, err := a.Commit(t.Context())
	require.NoError(t, err)
	assert.Equal(t, tx.VerdictCommit, ask(e, ref, "db"))
	assert.Equal(t, tx.VerdictAbort, ask(e, ref, "stranger"))
	assert.Equal(t, tx.VerdictForeign, ask(other, ref, "db"))
	assert.Equal(t, tx.VerdictUnknown, ask(e, tx.Ref{ID: ref.ID, Incarnation: "earlier"}, "db"))
	assert.Equal(t, tx.VerdictUnknown, ask(e, tx.Ref{ID: "missing"}, "db"))

	_, ref = begin()
	require.NoError(t, e.temporal.TerminateWorkflow(t.Context(), string(ref.ID), "", "test"))
	assert.Equal(t, tx.VerdictUnknown, ask(e, ref, "db"))
}

func TestListAndHistory(t *testing.T) {
	t.Parallel()
	for name, temporal := range map[string]func(testenv.TB) *testenv.Temporal{"search attributes": server, "none": bareServer} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e, ctx := newEnv(t, temporal(t)), t.Context()
			e.refuse("bad do")
			e.refuse("stuck commit")
			const odd = `it's "odd" \ OR 1=1`
			_, err := e.Run(ctx, plan(tx.Saga, "a", "bad"), entente.RunOptions{ID: odd})
			require.ErrorIs(t, err, tx.ErrAborted)
			_, err = e.Run(ctx, plan(tx.Atomic, "stuck"), entente.RunOptions{ID: "stuck"})
			require.ErrorIs(t, err, tx.ErrAttention)
			for id, last := range map[tx.ID]string{"fast": "b", "fast-bad": "bad"} {
				fast := plan(tx.Saga, "a", last)
				fast.Fast = true
				_, err = e.Start(ctx, fast, entente.RunOptions{ID: id})
				require.NoError(t, err)
			}
			for _, id := range []tx.ID{"open", "terminated", "recovered"} {
				night, err := e.BeginActivity(ctx, entente.Options{ID: id})
				require.NoError(t, err)
				_, err = night.Enlist(ctx, member(tx.BusinessActivity, "taxi"))
				require.NoError(t, err)
				if id != "open" {
					require.NoError(t, e.temporal.TerminateWorkflow(ctx, string(id), "", "test"))
				}
			}
			_, err = e.Transaction("recovered").Recover(ctx, entente.RepairOptions{By: "ops"})
			require.NoError(t, err)

			lists := func(opts entente.ListOptions, want ...string) {
				t.Helper()
				assert.EventuallyWithT(t, func(t *assert.CollectT) {
					var got []string
					for s, err := range e.List(ctx, opts) {
						require.NoError(t, err)
						got = append(got, strings.TrimSpace(fmt.Sprint(s.ID, " ", s.Kind, " ", s.State, " ", s.Outcome, s.Attention)))
					}
					assert.ElementsMatch(t, want, got)
				}, time.Minute, 50*time.Millisecond, "%+v", opts)
			}
			aborted, recovered, open := odd+" saga ended aborted", "recovered ba ended aborted", "open ba active"
			fast, fastBad := "fast saga ended committed", "fast-bad saga ended aborted"
			stuck := "stuck at attention stuck did not accept commit: no"
			terminated := "terminated ba attention its workflow was terminated before it had settled taxi: recover it"
			lists(entente.ListOptions{}, aborted, recovered, open, stuck, terminated, fast, fastBad)
			lists(entente.ListOptions{State: tx.Attention}, stuck, terminated)
			lists(entente.ListOptions{State: tx.Ended}, aborted, recovered, fast, fastBad)
			lists(entente.ListOptions{State: tx.Active, Kind: tx.BusinessActivity}, open)
			lists(entente.ListOptions{Kind: tx.Saga, OlderThan: time.Millisecond}, aborted, fast, fastBad)
			lists(entente.ListOptions{OlderThan: time.Hour})
			n, err := e.CountAttention(ctx)
			require.NoError(t, err)
			assert.Equal(t, 2, n)

			history := func(id tx.ID) (lines []string) {
				events, err := e.Transaction(id).History(ctx)
				require.NoError(t, err)
				for _, event := range events {
					lines = append(lines, strings.Join(strings.Fields(fmt.Sprint(event.Kind, " ", event.Participant, " ", event.What)), " "))
				}
				return lines
			}
			assert.Equal(t, []string{
				"began saga", "call a do", "answer a done", "call bad do", "answer bad refused",
				"note aborting", "call a undo", "answer a done", "ended aborted",
			}, history(odd))
			assert.Equal(t, []string{
				"began ba", "request taxi enlist", "note terminated", "request recover",
				"note aborting", "call taxi cancel", "answer taxi done", "ended aborted",
			}, history("recovered"))
		})
	}
}
