package xa_test

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

func TestConcurrentPreparesWorkOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		slow, reached, release := b.slow()
		other, p := b.replica(), newPart(t, "once", debit)
		answers := []<-chan tx.Answer{p.start(t.Context(), slow, prepare)}
		<-reached
		for range 8 {
			answers = append(answers, p.start(t.Context(), other, prepare))
		}
		impatient, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		assert.Equal(t, unknown, p.send(impatient, other, prepare).Kind, "there is no vote yet")
		release()
		for _, answer := range answers {
			assert.Equal(t, tx.Answer{Kind: done}, <-answer)
		}
		p.want(other, commit, done)
		assert.EqualValues(t, 1, b.runs.Load())
		b.holds(opening - 10)
	})
}

func TestRollbackOvertakesSlowPrepare(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		slow, reached, release := b.slow()
		p := newPart(t, "overtaken", debit)
		late := p.start(t.Context(), slow, prepare)
		<-reached
		require.True(t, b.locked("id = 0"))

		p.want(b.replica(), rollback, done)
		b.holds(opening) // while the work is still stuck
		release()
		assert.Equal(t, unknown, (<-late).Kind)
		p.want(slow, prepare, aborted)
		assert.EqualValues(t, 1, b.runs.Load())
		b.holds(opening)
	})
}

// TestRaces lets replicas prepare one branch while others decide it.
func TestRaces(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		for _, level := range []sql.IsolationLevel{sql.LevelReadCommitted, sql.LevelRepeatableRead, sql.LevelSerializable} {
			b := e.bank(t)
			var replicas []tx.Handler
			for range 3 {
				replicas = append(replicas, xa.Handler(b.resource(xa.Options{Isolation: level}), b.apply))
			}
			const rounds = 30
			for round := range rounds {
				p, decision := newPart(t, fmt.Sprint("race-", round), change{By: 1}), []tx.Verb{commit, rollback}[round%2]
				var calls sync.WaitGroup
				for i, h := range replicas {
					calls.Go(func() {
						vote := p.insist(h, prepare)
						if decision == commit {
							assert.Equal(t, tx.Answer{Kind: done}, vote)
							assert.Equal(t, tx.Answer{Kind: done}, p.insist(replicas[(i+1)%3], commit))
						}
					})
					if decision == rollback {
						calls.Go(func() {
							time.Sleep(time.Duration(round*i) * 100 * time.Microsecond) // to land at various points of the prepare
							assert.Equal(t, tx.Answer{Kind: done}, p.insist(h, rollback))
						})
					}
				}
				calls.Wait()
			}
			b.holds(opening + rounds/2)
		}
	})
}

// TestCommitRightAfterPrepare is the race in which MariaDB loses a commit, if the
// branch is handed over by a disconnect.
func TestCommitRightAfterPrepare(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		one, other := b.replica(), b.replica()
		for range 200 {
			p := newPart(t, "quick", change{By: 1})
			p.want(one, prepare, done)
			p.want(other, commit, done)
		}
		b.holds(opening + 200)
		b.exec("ALTER TABLE accounts ADD note int") // no pooled session has kept a lock on the table
	})
}

func TestLockWaitEndsWithItsContext(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		holder := newPart(t, "holder", debit)
		holder.want(b.replica(), prepare, done)

		greedy := xa.Handler(b.resource(xa.Options{Timeout: time.Hour}), func(ctx context.Context, q xa.Querier, c change) error {
			if err := b.apply(ctx, q, change{Account: 1, By: 1}); err != nil {
				return err
			}
			return b.apply(ctx, q, c)
		})
		ctx, cancel := context.WithCancel(t.Context())
		answer := newPart(t, "waiter", debit).start(ctx, greedy, prepare)
		eventually(t, "the wait", func() bool { return b.locked("id = 1") && b.number(b.waiters) == 1 })
		cancel()
		assert.Equal(t, unknown, (<-answer).Kind)
		eventually(t, "the session to go", func() bool { return !b.locked("id = 1") && b.number(b.waiters) == 0 })

		holder.want(greedy, commit, done)
		b.holds(opening - 10)
		assert.Equal(t, opening, b.balance(1))
	})
}

func TestStuckWorkLosesItsLocks(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		slow, reached, release := b.slow()
		ctx, cancel := context.WithCancel(t.Context())
		answer := newPart(t, "stuck", debit).start(ctx, slow, prepare)
		<-reached
		cancel()
		eventually(t, "the lock to go", func() bool { return !b.locked("id = 0") })
		release()
		assert.Equal(t, unknown, (<-answer).Kind)
		b.holds(opening)
	})
}

// frozen has a deadline and never ends, as a context in a stopped process.
type frozen struct {
	context.Context //nolint:containedctx // It is one.
	deadline        time.Time
}

func (f frozen) Deadline() (time.Time, bool) { return f.deadline, true }

func TestServerFreesTheBranchOfAFrozenProcess(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		slow, reached, release := b.slow()
		answer := newPart(t, "frozen", debit).start(frozen{t.Context(), time.Now().Add(3 * time.Second)}, slow, prepare)
		select {
		case <-reached:
		case <-answer:
			t.Skip("the machine is too slow to start the work within its deadline")
		}
		eventually(t, "the lock to go", func() bool { return !b.locked("id = 0") })
		release()
		assert.Equal(t, unknown, (<-answer).Kind)
		b.holds(opening)
	})
}

func TestBlockedPreparesDoNotStarveDecisions(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		h := xa.Handler(b.resource(xa.Options{MaxPrepares: 2}), b.apply)
		holder, bystander := newPart(t, "holder", debit), newPart(t, "bystander", change{Account: 1, By: 1})
		holder.want(h, prepare, done)
		bystander.want(h, prepare, done)

		const waiters = 20
		var calls sync.WaitGroup
		var committed atomic.Int64
		for range waiters {
			calls.Go(func() {
				p := newPart(t, "waiter", change{By: -1})
				if p.insist(h, prepare).Kind == done && p.insist(h, commit).Kind == done {
					committed.Add(1)
				}
			})
		}
		eventually(t, "a full pool", func() bool { return b.number(b.waiters) == 2 })
		holder.want(h, prepare, done)
		bystander.want(h, rollback, done)
		holder.want(h, commit, done)
		calls.Wait()
		assert.EqualValues(t, waiters, committed.Load())
		b.holds(opening - 10 - waiters)
	})
}

func TestLostVoteIsRepeated(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		r, lost := b.losing("PREPARE ")
		h, p := xa.Handler(r, b.apply), newPart(t, "lost", debit)
		p.want(h, prepare, unknown)
		require.True(t, lost.Load())
		p.want(h, prepare, done)
		p.want(h, commit, done)
		assert.EqualValues(t, 1, b.runs.Load())
		b.holds(opening - 10)
	})
}

func BenchmarkPrepareAndCommit(bench *testing.B) {
	for _, e := range []engine{pg, maria} {
		bench.Run(e.name, func(bench *testing.B) {
			r, err := e.open(e.shared(bench).NewDatabase(bench).DSN, xa.Options{})
			require.NoError(bench, err)
			defer r.Close()
			require.NoError(bench, r.Migrate(bench.Context()))
			h := xa.Handler(r, func(context.Context, xa.Querier, change) error { return nil })
			for bench.Loop() {
				p := newPart(nil, "bench", debit)
				require.Equal(bench, done, p.send(bench.Context(), h, prepare).Kind)
				require.Equal(bench, done, p.send(bench.Context(), h, commit).Kind)
			}
		})
	}
}
