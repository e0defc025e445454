package xa_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

var balanceAfter = map[tx.Outcome]int{tx.Committed: opening - 10, tx.Aborted: opening}

func TestFieldCases(t *testing.T) {
	t.Parallel()
	t.Run("F17 dropped connection", func(t *testing.T) { onBoth(t, droppedConnection) })
	t.Run("F18 switched off", switchedOff)
	t.Run("F19 long IDs", func(t *testing.T) { onBoth(t, longIDs) })
	t.Run("F20 done or lost", func(t *testing.T) { onBoth(t, doneOrLost) })
	t.Run("F21 sweep", func(t *testing.T) { onBoth(t, sweepOnlyOrphans) })
	t.Run("F22 false alarm", func(t *testing.T) { onBoth(t, falseAlarm) })
}

func droppedConnection(t *testing.T, e engine) {
	server, other := e.start(t), pg
	if e.name == pg.name {
		other = maria
	}
	for _, fault := range []string{"disconnect", "restart"} {
		for outcome, balance := range balanceAfter {
			t.Run(fmt.Sprint(fault, " before it is ", outcome), func(t *testing.T) {
				struck, spared, g := e.bankOn(t, server), other.bank(t), newGate()
				c := coordinate(t, handlers{"struck": struck.replica(), "spared": spared.replica(), "gate": g.handler(t)})
				transaction := c.start("", debit)
				c.awaitVotes(transaction, "struck", "spared")
				if fault == "restart" {
					server.Restart(t)
				} else {
					sessions := struck.strings(e.others)
					require.NotEmpty(t, sessions)
					for _, statement := range sessions {
						_, _ = struck.db.ExecContext(t.Context(), statement) // it may have gone already
					}
				}
				require.Len(t, struck.prepared(), 1)
				g.vote(0, outcome)
				c.ends(transaction, outcome)
				struck.holds(balance)
				spared.holds(balance)
			})
		}
	}
}

func switchedOff(t *testing.T) {
	t.Parallel()
	withSlots := func(t *testing.T, slots int) *bank {
		b := pg.emptyBank(t, &testenv.StartPostgres(t, testenv.PostgresOptions{MaxPreparedTransactions: slots}).SQLServer)
		b.exec(statements(pg.schema)...)
		return b
	}
	aborts := func(t *testing.T, b *bank) {
		other := maria.bank(t)
		c := coordinate(t, handlers{"postgres": b.replica(), "mariadb": other.replica()})
		assert.Contains(t, c.ends(c.start("", debit), tx.Aborted).Reason, "max_prepared_transactions")
		b.holds(opening)
		other.holds(opening)
	}
	t.Run("no slots", func(t *testing.T) {
		b := withSlots(t, -1)
		require.ErrorContains(t, b.resource(xa.Options{}).Migrate(t.Context()), "max_prepared_transactions")
		aborts(t, b)
		assert.Zero(t, b.runs.Load())
	})
	t.Run("slot taken", func(t *testing.T) {
		b := withSlots(t, 1)
		b.prepareForeign("another product")
		aborts(t, b)
		b.exec(fmt.Sprintf(pg.commit, "another product"))
	})
}

func (b *bank) prepareForeign(name string) {
	b.exec(statements(strings.ReplaceAll(strings.Join(b.foreign, ";\n"), "%s", name))...)
}

func longIDs(t *testing.T, e engine) {
	stem := `'"\` + e.name[:1] + strings.Repeat("𝄞", 48) + "é"
	names := []tx.ID{tx.ID(stem + "é"), tx.ID(stem + "è")}
	require.Len(t, names[0], tx.MaxID)
	name := "'" + strings.Repeat("語", 42) + "?"
	require.Len(t, name, tx.MaxName)

	server := e.start(t)
	b, g := e.bankOn(t, server), newGate()
	c := coordinate(t, handlers{name: b.replica(), "gate": g.handler(t)})
	var transactions []*entente.Transaction
	for account, id := range names {
		transactions = append(transactions, c.start(id, change{account, -10}))
		c.awaitVotes(transactions[account], name)
	}
	server.Restart(t)

	branches := b.prepared()
	require.Len(t, branches, 2)
	for i, branch := range branches {
		ref, err := transactions[i].Ref(t.Context())
		require.NoError(t, err)
		assert.Equal(t, ref, branch.Transaction)
		assert.Equal(t, name, branch.Participant)
		assert.LessOrEqual(t, len(branch.Name), 64)
	}
	for account, outcome := range []tx.Outcome{tx.Committed, tx.Aborted} {
		g.vote(account, outcome)
		c.ends(transactions[account], outcome)
	}
	b.holds(opening - 10)
	assert.Equal(t, opening, b.balance(1))
}

func doneOrLost(t *testing.T, e engine) {
	t.Run("reply lost", func(t *testing.T) {
		b := e.bank(t)
		r, lost := b.losing(strings.TrimSuffix(e.commit, "%s'") + "entente")
		c := coordinate(t, handlers{"bank": xa.Handler(r, b.apply)})
		c.ends(c.start("", debit), tx.Committed)
		assert.True(t, lost.Load())
		assert.EqualValues(t, 1, b.runs.Load())
		b.holds(opening - 10)
	})
	for _, by := range []struct {
		statement string
		decision  tx.Outcome
		damage    tx.HeuristicKind
		balance   int
	}{
		{e.rollback, tx.Committed, tx.HeuristicRollback, opening},
		{e.commit, tx.Aborted, tx.HeuristicCommit, opening - 10},
	} {
		t.Run(fmt.Sprint(by.damage, " by hand"), func(t *testing.T) {
			b, g := e.bank(t), newGate()
			c := coordinate(t, handlers{"bank": b.replica(), "gate": g.handler(t)})
			transaction := c.start("", debit)
			c.awaitVotes(transaction, "bank")
			b.byHand(by.statement)
			g.vote(0, by.decision)

			status, err := transaction.Wait(t.Context())
			require.ErrorIs(t, err, tx.ErrAttention)
			p, _ := status.Participant("bank")
			assert.Equal(t, by.damage, p.Heuristic)
			require.NoError(t, transaction.Resolve(t.Context(), "bank", tx.AsFailed, entente.RepairOptions{Reason: "settled by hand"}))
			c.ends(transaction, tx.Heuristic)
			b.holds(by.balance)
		})
	}
}

func falseAlarm(t *testing.T, e engine) {
	b := e.bank(t)
	failing := xa.Handler(b.resource(xa.Options{}), func(ctx context.Context, q xa.Querier, c change) error {
		_, err := q.ExecContext(ctx, "UPDATE no_such_table SET x = 1")
		return errors.Join(b.apply(ctx, q, c), err)
	})
	var rollbacks atomic.Int64
	c := coordinate(t, handlers{"bank": before(failing, rollback, func() { rollbacks.Add(1) })})
	p, _ := c.ends(c.start("", debit), tx.Aborted).Participant("bank")
	assert.Positive(t, rollbacks.Load())
	assert.Equal(t, tx.EndRolledBack, p.Outcome)
	assert.Empty(t, p.Heuristic)
	b.holds(opening)
}

func sweepOnlyOrphans(t *testing.T, e engine) {
	b, elsewhere, g := e.bank(t), e.bank(t), newGate()
	h := b.replica()
	c := coordinate(t, handlers{"bank": h, "gate": g.handler(t)})
	// stray is a call for a transaction that has ended without this participant.
	stray := func(c *coordinator, account int) part {
		transaction, err := c.BeginAtomic(t.Context(), entente.Options{})
		require.NoError(t, err)
		_, err = transaction.Commit(t.Context())
		require.NoError(t, err)
		ref, err := transaction.Ref(t.Context())
		require.NoError(t, err)
		return part{t, tx.Call{Transaction: ref, Participant: "bank", Branch: ref.Branch("bank", 0), Data: tx.JSON(change{account, -10})}}
	}
	stray(c, 0).want(h, prepare, done)
	stray(c, 0).want(elsewhere.replica(), prepare, done)
	stray(coordinateIn(t, temporal(t).NewNamespace(t), nil), 1).want(h, prepare, done)
	product := rand.Text()
	b.prepareForeign(product)
	open, terminated := c.start("", change{2, -10}), c.start("", change{3, -10})
	c.awaitVotes(open, "bank")
	c.awaitVotes(terminated, "bank")
	require.NoError(t, c.temporal.TerminateWorkflow(t.Context(), string(terminated.ID()), "", "test"))
	slow, reached, release := b.slow()
	late, later := stray(c, 4), stray(c, 5)
	vote := late.start(t.Context(), slow, prepare)
	<-reached

	var inDoubt []tx.ID
	opts := xa.SweeperOptions{OnUnknown: func(_ context.Context, b xa.Branch) tx.Verdict {
		inDoubt = append(inDoubt, b.Transaction.ID)
		return tx.VerdictUnknown
	}}
	assert.Equal(t, xa.Swept{RolledBack: 1, Left: 2, Unknown: 1}, b.sweep(c, opts))
	assert.Equal(t, []tx.ID{terminated.ID()}, inDoubt)
	release()
	require.Equal(t, done, (<-vote).Kind)
	later.want(h, prepare, done)
	assert.Equal(t, xa.Swept{RolledBack: 2, Left: 2, Unknown: 1}, b.sweep(c, opts))

	g.vote(2, tx.Committed)
	c.ends(open, tx.Committed)
	for account, locked := range []bool{false, true, false, true, false, false} {
		assert.Equal(t, locked, b.locked(fmt.Sprint("id = ", account)), "account %d", account)
	}
	assert.Equal(t, 10*opening-10, b.number("SELECT sum(balance) FROM accounts"))
	assert.Len(t, elsewhere.prepared(), 1)
	b.exec(fmt.Sprintf(e.commit, product)) // it is still there
}

// TestOppositeLockOrder makes a deadlock that neither database can see.
func TestOppositeLockOrder(t *testing.T) {
	t.Parallel()
	banks := map[string]*bank{"postgres": pg.bank(t), "mariadb": maria.bank(t)}
	var first sync.WaitGroup
	first.Add(2)
	var coordinators []*coordinator
	for _, order := range [][2]string{{"postgres", "mariadb"}, {"mariadb", "postgres"}} {
		near, far := banks[order[0]], banks[order[1]]
		locked := sync.OnceFunc(first.Done)
		coordinators = append(coordinators, coordinate(t, handlers{
			"near": xa.Handler(near.resource(xa.Options{Timeout: time.Hour}), func(ctx context.Context, q xa.Querier, c change) error {
				defer locked()
				return near.apply(ctx, q, c)
			}),
			"far": before(xa.Handler(far.resource(xa.Options{Timeout: time.Hour}), far.apply), prepare, first.Wait),
		}))
	}
	var transactions []*entente.Transaction
	for _, c := range coordinators {
		plan := c.plan(debit)
		plan.Timeout = 10 * time.Second
		for i := range plan.Participants {
			plan.Participants[i].Timeout = time.Hour // only the deadline can end the waits
		}
		transaction, err := c.Start(t.Context(), plan, entente.RunOptions{})
		require.NoError(t, err)
		transactions = append(transactions, transaction)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	balance, timedOut := opening, 0
	for _, transaction := range transactions {
		// The first to abort lets the other through, if that has a moment left.
		switch status, err := transaction.Wait(ctx); {
		case err == nil:
			balance -= 10
		case assert.ErrorIs(t, err, tx.ErrAborted) && status.TimedOut:
			timedOut++
		}
	}
	assert.Positive(t, timedOut)
	for _, b := range banks {
		b.holds(balance)
	}
}
