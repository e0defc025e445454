package xa_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

// byID gives the verdict that a transaction's ID spells.
type byID struct{}

func (byID) Ask(_ context.Context, ref tx.Ref, _ string) (tx.Verdict, error) {
	if ref.ID == "unreachable" {
		return "", tx.ErrNoServer
	}
	return tx.Verdict(ref.ID), nil
}

type askFunc func() tx.Verdict

func (f askFunc) Ask(context.Context, tx.Ref, string) (tx.Verdict, error) { return f(), nil }

func (b *bank) sweeper(asker xa.Asker, opts xa.SweepOptions) *xa.Sweeper {
	s, err := xa.NewSweeper(b.resource(xa.Options{}), asker, opts)
	require.NoError(b.t, err)
	return s
}

func (b *bank) sweep(asker xa.Asker, opts xa.SweepOptions) xa.Swept {
	swept, err := b.sweeper(asker, opts).Sweep(b.t.Context())
	require.NoError(b.t, err)
	return swept
}

func ids(branches []xa.Branch) (ids []tx.ID) {
	for _, b := range branches {
		ids = append(ids, b.Transaction.ID)
	}
	return ids
}

func TestSweepFollowsTheVerdict(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		h := b.replica()
		for account, id := range []string{"commit", "abort", "open", "foreign", "unknown", "manual", "unreachable"} {
			newPart(t, id, change{account, -10}).want(h, prepare, done)
		}
		var reported []xa.Branch
		opts := xa.SweepOptions{
			Unknown: func(_ context.Context, b xa.Branch, verdict tx.Verdict) {
				assert.EqualValues(t, b.Transaction.ID, verdict)
				reported = append(reported, b)
			},
			Error: func(_ context.Context, b xa.Branch, err error) {
				assert.EqualValues(t, "unreachable", b.Transaction.ID)
				assert.ErrorIs(t, err, tx.ErrNoServer)
			},
		}
		assert.Equal(t, xa.Swept{Committed: 1, RolledBack: 1, Left: 2, Unknown: 2, Failed: 1}, b.sweep(byID{}, opts))
		assert.ElementsMatch(t, []tx.ID{"unknown", "manual"}, ids(reported))
		assert.Equal(t, []int{opening - 10, opening}, []int{b.balance(0), b.balance(1)})

		opts.PresumeAbort = true
		assert.Equal(t, xa.Swept{RolledBack: 1, Left: 2, Unknown: 1, Failed: 1}, b.sweep(byID{}, opts))
		assert.ElementsMatch(t, []tx.ID{"open", "foreign", "manual", "unreachable"}, ids(b.prepared()))

		r, manual := b.resource(xa.Options{}), reported[2]
		require.NoError(t, r.Commit(t.Context(), manual))
		assert.Equal(t, opening-10, b.balance(5))
		assert.Equal(t, tx.HeuristicCommit, tx.AnswerOf(r.Rollback(t.Context(), manual)).Heuristic)
		assert.ErrorIs(t, r.Rollback(t.Context(), xa.Branch{Name: "another product's"}), tx.ErrInvalid)
	})
}

func TestSweepReportsWhatItCannotSettle(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		var failure error
		opts := xa.SweepOptions{PresumeAbort: true, Error: func(_ context.Context, _ xa.Branch, err error) { failure = err }}

		newPart(t, "meddled", debit).want(b.replica(), prepare, done)
		meddler := askFunc(func() tx.Verdict { b.byHand(b.rollback); return tx.VerdictCommit })
		assert.Equal(t, xa.Swept{Failed: 1}, b.sweep(meddler, opts))
		assert.Equal(t, tx.HeuristicRollback, tx.AnswerOf(failure).Heuristic)

		newPart(t, "abort", debit).want(b.replica(), prepare, done)
		b.exec("DELETE FROM entente_xa_branches")
		assert.Equal(t, xa.Swept{Failed: 1}, b.sweep(byID{}, opts))
		assert.ErrorContains(t, failure, "by hand")
		assert.Len(t, b.prepared(), 1)
	})
}

func TestSweeperLoop(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		var ended atomic.Bool
		asked := make(chan struct{}, 1)
		asker := askFunc(func() tx.Verdict {
			if ended.Load() {
				return tx.VerdictCommit
			}
			select {
			case asked <- struct{}{}:
			default:
			}
			return tx.VerdictOpen
		})
		s := b.sweeper(asker, xa.SweepOptions{Interval: 20 * time.Millisecond, Keep: time.Millisecond})
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { s.Run(ctx) })
		newPart(t, "orphan", debit).want(b.replica(), prepare, done)
		<-asked
		ended.Store(true)
		eventually(t, "the sweep and the purge", func() bool { return b.number("SELECT count(*) FROM entente_xa_branches") == 0 })
		stop()
		running.Wait()
		b.holds(opening - 10)

		_, err := xa.NewSweeper(b.resource(xa.Options{}), byID{}, xa.SweepOptions{Keep: -1})
		assert.ErrorIs(t, err, tx.ErrInvalid)
	})
}

func TestPurgeKeepsWhatIsNeeded(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		h := b.replica()
		age := func(days int64) {
			ms := days * (24 * time.Hour).Milliseconds()
			b.exec(fmt.Sprint("UPDATE entente_xa_branches SET began_ms = began_ms - ", ms))
			for _, key := range b.strings("SELECT branch FROM entente_xa_endings") { // one by one, around the prepared one
				b.exec(fmt.Sprintf("UPDATE entente_xa_endings SET ended_ms = ended_ms - %d WHERE branch = '%s'", ms, key))
			}
		}
		purge := func(want int, left ...string) {
			t.Helper()
			purged, err := b.sweeper(byID{}, xa.SweepOptions{}).Purge(t.Context())
			require.NoError(t, err)
			assert.Equal(t, want, purged)
			assert.ElementsMatch(t, left, b.strings("SELECT transaction_id FROM entente_xa_branches"))
		}
		parts := map[string]part{}
		for _, id := range []string{"commit", "manual", "open", "foreign", "unknown"} {
			parts[id] = newPart(t, id, debit)
			parts[id].want(h, prepare, done)
			parts[id].want(h, commit, done)
		}
		failed := newPart(t, "abort", debit)
		failed.want(xa.Handler(b.resource(xa.Options{}), func(context.Context, xa.Querier, change) error {
			return errors.New("failed")
		}), prepare, unknown)
		prepared := newPart(t, "commit", debit)
		prepared.want(h, prepare, done)
		purge(0, "commit", "manual", "open", "foreign", "unknown", "abort", "commit")

		age(2)
		// More than two batches, all of one instant.
		const many = 450
		var branches, endings []string
		for i := range many {
			branches = append(branches, fmt.Sprintf("('%032x', '', 'abort', '', 'bank', 1)", i))
			endings = append(endings, fmt.Sprintf("('%032x', 'aborted', '', 1)", i))
		}
		b.exec("INSERT INTO entente_xa_branches VALUES "+strings.Join(branches, ","), "INSERT INTO entente_xa_endings VALUES "+strings.Join(endings, ","))
		purge(many+2, "open", "foreign", "unknown", "abort", "commit")
		purge(0, "open", "foreign", "unknown", "abort", "commit")
		failed.want(h, prepare, aborted)

		age(100)
		purge(2, "open", "foreign", "commit")
		parts["open"].want(h, commit, done)
		prepared.want(h, commit, done)
		b.holds(opening - 60)

		newPart(t, "unreachable", debit).want(h, rollback, done)
		age(100)
		_, err := b.sweeper(byID{}, xa.SweepOptions{}).Purge(t.Context())
		require.ErrorIs(t, err, tx.ErrNoServer)
		assert.Contains(t, b.strings("SELECT transaction_id FROM entente_xa_branches"), "unreachable")
	})
}

func (b *bank) strings(query string) (all []string) {
	rows, err := b.db.QueryContext(b.t.Context(), query)
	require.NoError(b.t, err)
	defer rows.Close()
	for rows.Next() {
		var s string
		require.NoError(b.t, rows.Scan(&s))
		all = append(all, s)
	}
	require.NoError(b.t, rows.Err())
	return all
}
