package entente_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"
	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// A shape runs one large transaction, and returns its ID and the calls that it must have made.
type shape func(tb testing.TB, e *env, n int, commit bool) (tx.ID, []string)

var shapes = []struct {
	name string
	run  shape
}{{"activity", wideActivity}, {"chain", largeSaga(false)}, {"side-by-side", largeSaga(true)}}

func numbered(n int, suffix string) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("p%04d%s", i, suffix)
	}
	return names
}

// wideActivity has 20 clients enlist the participants at once. All complete before the end.
func wideActivity(tb testing.TB, e *env, n int, commit bool) (tx.ID, []string) {
	tb.Helper()
	ctx := tb.Context()
	night, err := e.BeginActivity(ctx, entente.Options{})
	require.NoError(tb, err)
	var clients errgroup.Group
	clients.SetLimit(20)
	for _, name := range numbered(n, "") {
		clients.Go(func() error {
			_, err := night.Enlist(ctx, member(tx.BusinessActivity, name))
			return err
		})
	}
	require.NoError(tb, clients.Wait())
	if n == tx.MaxParticipants {
		_, err = night.Enlist(ctx, member(tx.BusinessActivity, "one too many"))
		require.ErrorIs(tb, err, tx.ErrLimit)
	}
	if commit {
		_, err = night.Close(ctx)
		require.NoError(tb, err)
		return night.ID(), slices.Concat(numbered(n, " complete"), numbered(n, " close"))
	}
	require.NoError(tb, night.Complete(ctx))
	_, err = night.Cancel(ctx)
	require.NoError(tb, err)
	return night.ID(), slices.Concat(numbered(n, " complete"), numbered(n, " compensate"))
}

func largeSaga(sideBySide bool) shape {
	return func(tb testing.TB, e *env, n int, commit bool) (tx.ID, []string) {
		tb.Helper()
		p := plan(tx.Saga, numbered(n, "")...)
		if sideBySide {
			for i := range p.Steps {
				p.Steps[i].After = []string{}
			}
			p.Steps[n-1].After = numbered(n-1, "")
		}
		want, last := numbered(n, " do"), p.Steps[n-1].Name+" do"
		if e.script(last, tx.Answer{Kind: tx.AnswerDone}); !commit {
			e.refuse(last)
			defer e.script(last, tx.Answer{Kind: tx.AnswerDone})
			want = append(want, numbered(n-1, " undo")...)
		}
		status, err := e.Run(tb.Context(), p, entente.RunOptions{})
		require.Equal(tb, commit, status.Outcome == tx.Committed, "%v", err)
		require.Equal(tb, tx.Ended, status.State, "%v", err)
		return status.ID, want
	}
}

// distinct drops repeats, which a starved machine may cause and the protocol allows.
func distinct(calls []string) []string { return slices.Compact(slices.Sorted(slices.Values(calls))) }

func TestAThousandParticipants(t *testing.T) {
	t.Parallel()
	for _, s := range shapes {
		for _, commit := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s/commit=%t", s.name, commit), func(t *testing.T) {
				t.Parallel()
				e := newEnv(t, server(t))
				_, want := s.run(t, e, tx.MaxParticipants, commit)
				assert.Equal(t, distinct(want), distinct(e.take()))
			})
		}
	}
}

// BenchmarkGrowth reports how many times the time and the history grow from 100 participants to 1,000.
func BenchmarkGrowth(b *testing.B) {
	for _, s := range shapes {
		for _, commit := range []bool{true, false} {
			b.Run(fmt.Sprintf("%s/commit=%t", s.name, commit), func(b *testing.B) {
				e := newEnv(b, server(b))
				var seconds, bytes [2]float64
				s.run(b, e, 10, commit)
				for b.Loop() {
					for i, n := range []int{100, 1000} {
						e.take()
						began := time.Now()
						id, want := s.run(b, e, n, commit)
						seconds[i] += time.Since(began).Seconds()
						require.Equal(b, distinct(want), distinct(e.take()))
						bytes[i] += historyBytes(b, e, id)
					}
				}
				b.ReportMetric(seconds[1]/float64(b.N), "s/1000")
				b.ReportMetric(bytes[1]/float64(b.N)/1e6, "MB/1000")
				b.ReportMetric(seconds[1]/seconds[0], "x-time")
				b.ReportMetric(bytes[1]/bytes[0], "x-history")
			})
		}
	}
}

// historyBytes adds up all the runs of a transaction.
func historyBytes(tb testing.TB, e *env, id tx.ID) (total float64) {
	tb.Helper()
	for run, first := "", true; first || run != ""; first = false {
		described, err := e.temporal.DescribeWorkflowExecution(tb.Context(), string(id), run)
		require.NoError(tb, err)
		total += float64(described.GetWorkflowExecutionInfo().GetHistorySizeBytes())
		event, err := e.temporal.GetWorkflowHistory(tb.Context(), string(id), run, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT).Next()
		require.NoError(tb, err)
		run = event.GetWorkflowExecutionStartedEventAttributes().GetContinuedExecutionRunId()
	}
	return total
}
