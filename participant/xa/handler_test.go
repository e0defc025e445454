package xa_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/ententetest"
	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

const (
	prepare, commit, rollback = tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback

	done, refused, unknown = tx.AnswerDone, tx.AnswerRefused, tx.AnswerUnknown
	aborted, readOnly      = tx.AnswerAborted, tx.AnswerReadOnly
)

var debit = change{Account: 0, By: -10}

// TestEveryOrder sends every sequence of three calls, each to another replica.
func TestEveryOrder(t *testing.T) {
	type move struct {
		kind   tx.AnswerKind
		damage tx.HeuristicKind
		to     string
	}
	want := map[string]map[tx.Verb]move{
		"new":         {prepare: {done, "", "prepared"}, commit: {refused, tx.HeuristicHazard, "new"}, rollback: {done, "", "rolled back"}},
		"prepared":    {prepare: {done, "", "prepared"}, commit: {done, "", "committed"}, rollback: {done, "", "rolled back"}},
		"committed":   {prepare: {done, "", "committed"}, commit: {done, "", "committed"}, rollback: {refused, tx.HeuristicCommit, "committed"}},
		"rolled back": {prepare: {aborted, "", "rolled back"}, commit: {refused, tx.HeuristicRollback, "rolled back"}, rollback: {done, "", "rolled back"}},
	}
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		replicas, verbs := []tx.Handler{b.replica(), b.replica(), b.replica()}, []tx.Verb{prepare, commit, rollback}
		balance := opening
		for n := range 27 {
			order := []tx.Verb{verbs[n%3], verbs[n/3%3], verbs[n/9]}
			p, state := newPart(t, fmt.Sprint(order), change{By: 1}), "new"
			b.runs.Store(0)
			for i, verb := range order {
				answer, next := p.send(t.Context(), replicas[i], verb), want[state][verb]
				got := move{answer.Kind, answer.Heuristic, next.to}
				require.Equal(t, next, got, "call %d of %v: %s", i, order, answer.Reason)
				state = next.to
			}
			assert.LessOrEqual(t, b.runs.Load(), int64(1), order)
			switch state {
			case "committed":
				balance++
			case "prepared":
				assert.True(t, b.locked("id = 0"), order)
				p.want(replicas[0], rollback, done)
			}
			require.Equal(t, balance, b.balance(0), order)
		}
		b.holds(balance)
	})
}

func TestConforms(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		ententetest.Conform(t, conform.Participant{
			Handler: b.replica(), Data: tx.JSON(change{By: -1}), RefusedData: tx.JSON(change{By: -1000}),
			Probe: func(ctx context.Context) (conform.Counts, error) {
				var balance int64
				err := b.db.QueryRowContext(ctx, "SELECT balance FROM accounts WHERE id = 0").Scan(&balance)
				return conform.Counts{"balance": balance}, err
			},
		})
		assert.Empty(t, b.prepared())
	})
}

// TestVotes has the work write, and then end in each way that it can.
func TestVotes(t *testing.T) {
	exec := func(statement string) func(context.Context, xa.Querier) error {
		return func(ctx context.Context, q xa.Querier) error {
			_, err := q.ExecContext(ctx, statement)
			return err
		}
	}
	give := func(err error) func(context.Context, xa.Querier) error {
		return func(context.Context, xa.Querier) error { return err }
	}
	cases := []struct {
		name, only string
		then       func(context.Context, xa.Querier) error
		vote       tx.AnswerKind
		reason     string
	}{
		{name: "read-only", then: give(fmt.Errorf("nothing to do: %w", xa.ErrReadOnly)), vote: readOnly},
		{name: "refusal", then: give(tx.Refuse("it's closed \x00\xff%s", strings.Repeat("é", 2000))), vote: aborted, reason: "it's closed"},
		{name: "broken constraint", then: exec("UPDATE accounts SET balance = -1"), vote: aborted, reason: "balance"},
		{name: "bad value", then: exec("UPDATE accounts SET balance = 99999999999"), vote: aborted, reason: "out of range"},
		{name: "other error", then: give(errors.New("try later")), vote: unknown, reason: "try later"},
		{name: "panic", then: func(context.Context, xa.Querier) error { panic("oops") }, vote: unknown, reason: "oops"},
		{name: "rows left open", vote: readOnly, then: func(ctx context.Context, q xa.Querier) error {
			_, err := q.QueryContext(ctx, "SELECT id FROM accounts") //nolint:rowserrcheck,sqlclosecheck // The mistake under test.
			return errors.Join(err, xa.ErrReadOnly)
		}},
		{name: "swallowed error", only: pg.name, vote: unknown, reason: "transaction is aborted", then: func(ctx context.Context, q xa.Querier) error {
			_ = exec("SELECT 1/0")(ctx, q)
			return nil
		}},
		{name: "notify", only: pg.name, then: exec("NOTIFY news"), vote: aborted, reason: "cannot PREPARE"},
		{name: "own rollback", only: pg.name, then: exec("ROLLBACK"), vote: refused, reason: "must not commit or roll back"},
		{name: "own commit", only: maria.name, then: exec("COMMIT"), vote: unknown, reason: "XAER_RMFAIL"},
	}
	onBoth(t, func(t *testing.T, e engine) {
		for _, c := range cases {
			if c.only != "" && c.only != e.name {
				continue
			}
			t.Run(c.name, func(t *testing.T) {
				b := e.bank(t)
				h := xa.Handler(b.resource(xa.Options{}), func(ctx context.Context, q xa.Querier, d change) error {
					return errors.Join(b.apply(ctx, q, d), c.then(ctx, q))
				})
				p := newPart(t, "vote", debit)
				for range 2 {
					assert.Contains(t, strings.ToLower(p.want(h, prepare, c.vote).Reason), strings.ToLower(c.reason))
				}
				if c.vote == aborted || c.vote == readOnly {
					assert.EqualValues(t, 1, b.runs.Load(), "a vote is remembered")
					b.holds(opening)
				}
				p.want(h, rollback, done)
				b.holds(opening)
			})
		}
	})
}

func TestWorkThatCommitsIsNoCleanAbort(t *testing.T) {
	t.Parallel()
	b := pg.bank(t)
	h := xa.Handler(b.resource(xa.Options{}), func(ctx context.Context, q xa.Querier, d change) error {
		require.NoError(t, b.apply(ctx, q, d))
		_, err := q.ExecContext(ctx, "COMMIT")
		return err
	})
	p := newPart(t, "escape", debit)
	p.want(h, prepare, refused)
	assert.Equal(t, tx.HeuristicCommit, p.want(h, rollback, refused).Heuristic)
}

func TestIsolation(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		for level, seesOthers := range map[sql.IsolationLevel]bool{sql.LevelReadCommitted: true, sql.LevelRepeatableRead: false} {
			b := e.bank(t)
			var before, after int
			h := xa.Handler(b.resource(xa.Options{Isolation: level}), func(ctx context.Context, q xa.Querier, _ change) error {
				const read = "SELECT balance FROM accounts WHERE id = 1"
				err := q.QueryRowContext(ctx, read).Scan(&before)
				b.exec("UPDATE accounts SET balance = 5 WHERE id = 1")
				return errors.Join(err, q.QueryRowContext(ctx, read).Scan(&after))
			})
			p := newPart(t, "isolated", debit)
			p.want(h, prepare, done)
			p.want(h, commit, done)
			assert.Equal(t, seesOthers, before != after, level)
		}
	})
}

// A dirty read would show the ending "committed" of a branch that is only prepared.
func TestServerThatReadsUncommitted(t *testing.T) {
	t.Parallel()
	b := maria.bank(t)
	h := xa.Handler(b.resourceAt(b.dsn+"?tx_isolation=%27READ-UNCOMMITTED%27", xa.Options{}), b.apply)
	p := newPart(t, "dirty", debit)
	p.want(h, prepare, done)
	p.want(h, rollback, done)
	b.holds(opening)
}

func TestBadCalls(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.bank(t)
		h := b.replica()
		for _, spoil := range []func(*tx.Call){
			func(c *tx.Call) { c.Branch = "it's" },
			func(c *tx.Call) { c.Transaction.ID = "" },
			func(c *tx.Call) { c.Transaction.Incarnation = strings.Repeat("x", 256) },
			func(c *tx.Call) { c.Participant = "\xff" },
		} {
			p := newPart(t, "bad", debit)
			spoil(&p.call)
			for _, verb := range []tx.Verb{prepare, commit, rollback} {
				assert.Contains(t, p.want(h, verb, refused).Reason, "bad call")
			}
		}
		p := newPart(t, "bad data", debit)
		p.call.Data = tx.JSON("text")
		assert.Contains(t, p.want(h, prepare, refused).Reason, "the data is not")
		p.want(h, rollback, done)
		assert.Zero(t, b.runs.Load())
	})
}

func TestBadOptions(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		dsn := e.shared(t).NewDatabase(t).DSN
		for field, opts := range map[string]xa.Options{
			"Isolation": {Isolation: sql.LevelSnapshot}, "MaxPrepares": {MaxPrepares: -1}, "Timeout": {Timeout: -1},
		} {
			_, err := e.open(dsn, opts)
			require.ErrorIs(t, err, tx.ErrInvalid)
			assert.ErrorContains(t, err, field)
		}
		_, err := e.open("me:s3cret@(", xa.Options{})
		require.ErrorIs(t, err, tx.ErrInvalid)
		assert.NotContains(t, err.Error(), "s3cret")
	})
}
