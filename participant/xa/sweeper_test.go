package xa_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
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

var errUnreadable = errors.New("its result can't be read")

// byID gives the verdict that a transaction's ID spells.
type byID struct{}

func (byID) Ask(_ context.Context, ref tx.Ref, _ string) (tx.Verdict, error) {
	switch ref.ID {
	case "unreachable":
		return "", tx.ErrNoServer
	case "unreadable":
		return "", errUnreadable
	}
	return tx.Verdict(ref.ID), nil
}

type askFunc func() tx.Verdict

func (f askFunc) Ask(context.Context, tx.Ref, string) (tx.Verdict, error) { return f(), nil }

func (b *bank) sweeper(c xa.Coordinator, opts xa.SweeperOptions) *xa.Sweeper {
	s, err := xa.NewSweeper(b.resource(xa.Options{}), c, opts)
	require.NoError(b.t, err)
	return s
}

func (b *bank) sweep(c xa.Coordinator, opts xa.SweeperOptions) xa.Swept {
	swept, err := b.sweeper(c, opts).Sweep(b.t.Context())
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
		var inDoubt []xa.Branch
		failures, learnt := map[tx.ID]error{}, tx.VerdictOpen
		opts := xa.SweeperOptions{
			OnUnknown: func(_ context.Context, b xa.Branch) tx.Verdict { inDoubt = append(inDoubt, b); return learnt },
			OnError:   func(_ context.Context, b xa.Branch, err error) { failures[b.Transaction.ID] = err },
		}
		assert.Equal(t, xa.Swept{Committed: 1, RolledBack: 1, Left: 2, Unknown: 1, Failed: 2}, b.sweep(byID{}, opts))
		assert.Equal(t, []tx.ID{"unknown"}, ids(inDoubt))
		assert.ErrorIs(t, failures["unreachable"], tx.ErrNoServer)
		assert.ErrorContains(t, failures["manual"], "by hand")
		assert.Equal(t, []int{opening - 10, opening}, []int{b.balance(0), b.balance(1)})

		learnt = tx.VerdictCommit
		assert.Equal(t, xa.Swept{Committed: 1, Left: 2, Failed: 2}, b.sweep(byID{}, opts))
		assert.Equal(t, opening-10, b.balance(4))

		newPart(t, "unknown", change{4, -10}).want(h, prepare, done)
		var log strings.Builder
		opts = xa.SweeperOptions{Logger: slog.New(slog.NewTextHandler(&log, nil))}
		assert.Equal(t, xa.Swept{Left: 2, Unknown: 1, Failed: 2}, b.sweep(byID{}, opts))
		assert.Regexp(t, "WARN.*transaction=unknown", log.String())
		assert.Regexp(t, "ERROR.*transaction=manual", log.String())
		opts.PresumeAbort = true
		assert.Equal(t, xa.Swept{RolledBack: 1, Left: 2, Failed: 2}, b.sweep(byID{}, opts))
		assert.Equal(t, opening-10, b.balance(4))
		left := b.prepared()
		require.ElementsMatch(t, []tx.ID{"open", "foreign", "manual", "unreachable"}, ids(left))

		r, manual := b.resource(xa.Options{}), left[slices.Index(ids(left), "manual")]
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
		opts := xa.SweeperOptions{PresumeAbort: true, OnError: func(_ context.Context, _ xa.Branch, err error) { failure = err }}

		newPart(t, "meddled", debit).want(b.replica(), prepare, done)
		meddler := askFunc(func() tx.Verdict { b.byHand(b.rollback); return tx.VerdictCommit })
		assert.Equal(t, xa.Swept{Failed: 1}, b.sweep(meddler, opts))
		assert.Equal(t, tx.HeuristicRollback, tx.AnswerOf(failure).Heuristic)

		newPart(t, "abort", debit).want(b.replica(), prepare, done)
		b.exec("DELETE FROM entente_xa_branches")
		assert.Equal(t, xa.Swept{Failed: 1}, b.sweep(byID{}, opts))
		assert.ErrorContains(t, failure, "by hand")
		require.Len(t, b.prepared(), 1)
		r, nameless := b.resource(xa.Options{}), b.prepared()[0]
		for range 2 {
			require.NoError(t, r.Commit(t.Context(), nameless))
		}
		assert.Equal(t, tx.HeuristicCommit, tx.AnswerOf(r.Rollback(t.Context(), nameless)).Heuristic)
		b.holds(opening - 10)
	})
}

func TestSweeperLoop(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		var ended atomic.Bool
		asked := make(chan struct{}, 1)
		c := askFunc(func() tx.Verdict {
			if ended.Load() {
				return tx.VerdictCommit
			}
			select {
			case asked <- struct{}{}:
			default:
			}
			return tx.VerdictOpen
		})
		s := b.sweeper(c, xa.SweeperOptions{Interval: 20 * time.Millisecond, Keep: time.Millisecond})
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

		wait := func(context.Context, xa.Branch) tx.Verdict { return tx.VerdictUnknown }
		for _, opts := range []xa.SweeperOptions{{Keep: -1}, {PresumeAbort: true, OnUnknown: wait}} {
			_, err := xa.NewSweeper(b.resource(xa.Options{}), byID{}, opts)
			assert.ErrorIs(t, err, tx.ErrInvalid)
		}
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
			purged, err := b.sweeper(byID{}, xa.SweeperOptions{}).Purge(t.Context())
			require.NoError(t, err)
			assert.Equal(t, want, purged.Dropped)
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
		_, err := b.sweeper(byID{}, xa.SweeperOptions{}).Purge(t.Context())
		require.ErrorIs(t, err, tx.ErrNoServer)
		assert.Contains(t, b.strings("SELECT transaction_id FROM entente_xa_branches"), "unreachable")
	})
}

func TestPurgeGoesOnPastATransactionThatCannotBeAsked(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		h := b.replica()
		for _, id := range []string{"unreadable", "abort", "abort"} {
			newPart(t, id, debit).want(h, rollback, done)
		}
		b.exec("UPDATE entente_xa_branches SET began_ms = 1", "UPDATE entente_xa_endings SET ended_ms = 1")
		purged, err := b.sweeper(byID{}, xa.SweeperOptions{}).Purge(t.Context())
		require.ErrorIs(t, err, errUnreadable)
		assert.Equal(t, xa.Purged{Dropped: 2, Kept: 1}, purged)
		assert.Equal(t, []string{"unreadable"}, b.strings("SELECT transaction_id FROM entente_xa_branches"))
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
