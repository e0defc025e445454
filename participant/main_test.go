package participant_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

var (
	postgres = testenv.SharedPostgres(testenv.PostgresOptions{Settings: []string{"deadlock_timeout=100ms", "max_connections=300"}})
	mariadb  = testenv.SharedMariaDB(testenv.MariaDBOptions{Settings: []string{"innodb-flush-log-at-trx-commit=0"}})

	dialects = []participant.Dialect{participant.PostgreSQL, participant.MySQL, participant.SQLite}
)

const (
	patience = 2 * time.Minute
	glance   = 5 * time.Millisecond
	stock    = 1_000_000

	stockTable = "CREATE TABLE stock (id INTEGER PRIMARY KEY, free BIGINT, held BIGINT, sold BIGINT)"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func newDatabase(t testing.TB, dialect participant.Dialect) testenv.Database {
	t.Helper()
	switch dialect {
	case participant.PostgreSQL:
		return postgres(t).NewDatabase(t)
	case participant.MySQL:
		return mariadb(t).NewDatabase(t)
	default:
		// No busy_timeout: the journal must cope without one.
		return testenv.Database{Driver: "sqlite", DSN: filepath.Join(t.TempDir(), "shop.db") + "?_pragma=journal_mode(wal)&_pragma=synchronous(off)"}
	}
}

// shop is a service with a stock of one thing, which is free, held or sold.
type shop struct {
	t        testing.TB
	database testenv.Database
	options  participant.Options
	db       *sql.DB
	journal  *participant.Journal
}

type (
	order   struct{ N int64 }
	receipt struct{ Left int64 }
	counts  struct{ Free, Held, Sold int64 }
)

var untouched = counts{Free: stock}

func onEachDatabase(t *testing.T, test func(*testing.T, *shop)) {
	t.Helper()
	t.Parallel()
	for _, dialect := range dialects {
		t.Run(string(dialect), func(t *testing.T) {
			t.Parallel()
			test(t, newShop(t, newDatabase(t, dialect), dialect))
		})
	}
}

func newShop(t testing.TB, database testenv.Database, dialect participant.Dialect) *shop {
	t.Helper()
	s := &shop{t: t, database: database, options: participant.Options{Dialect: dialect}, db: database.Open(t)}
	require.NoError(t, participant.Migrate(t.Context(), s.db, s.options))
	s.exec(stockTable)
	s.exec(fmt.Sprintf("INSERT INTO stock VALUES (1, %d, 0, 0), (2, 0, 0, 0)", stock))
	return s.replica()
}

// replica returns the same shop as another process would have it.
func (s shop) replica() *shop {
	s.t.Helper()
	s.db = s.database.Open(s.t)
	s.db.SetMaxOpenConns(25)
	s.db.SetMaxIdleConns(25)
	var err error
	s.journal, err = participant.Open(s.t.Context(), s.db, s.options)
	require.NoError(s.t, err)
	return &s
}

func (s *shop) exec(statement string) {
	s.t.Helper()
	_, err := s.db.ExecContext(s.t.Context(), statement)
	require.NoError(s.t, err)
}

func (s *shop) number(query string) (n int64) {
	s.t.Helper()
	require.NoError(s.t, s.db.QueryRowContext(s.t.Context(), query).Scan(&n))
	return n
}

func (s *shop) counts() (c counts) {
	s.t.Helper()
	require.NoError(s.t, s.db.QueryRowContext(s.t.Context(), "SELECT free, held, sold FROM stock WHERE id = 1").Scan(&c.Free, &c.Held, &c.Sold))
	return c
}

// move takes n from one column to another. It guards nothing, so a second effect shows.
func move(ctx context.Context, t *sql.Tx, n int64, from, to string) error {
	_, err := t.ExecContext(ctx, fmt.Sprintf("UPDATE stock SET %[2]s = %[2]s - %[1]d, %[3]s = %[3]s + %[1]d WHERE id = 1", n, from, to))
	return err
}

func take(to string) func(context.Context, *sql.Tx, order) (receipt, error) {
	return func(ctx context.Context, t *sql.Tx, o order) (r receipt, err error) {
		if err := move(ctx, t, o.N, "free", to); err != nil {
			return r, err
		}
		if err := t.QueryRowContext(ctx, "SELECT free FROM stock WHERE id = 1").Scan(&r.Left); err != nil {
			return r, err
		}
		if r.Left < 0 {
			return r, tx.Refuse("sold out")
		}
		return r, nil
	}
}

func mover[R any](from, to string) func(context.Context, *sql.Tx, order, R) error {
	return func(ctx context.Context, t *sql.Tx, o order, _ R) error { return move(ctx, t, o.N, from, to) }
}

func restock(ctx context.Context, t *sql.Tx, o order) error { return move(ctx, t, o.N, "sold", "free") }

var (
	sell    = participant.Step[order, receipt]{Do: take("sold"), Undo: restock}
	reserve = participant.Step[order, receipt]{
		Do: take("held"), Confirm: mover[receipt]("held", "sold"),
		Cancel: mover[*receipt]("held", "free"), UndoResult: mover[*receipt]("sold", "free"),
	}
	// reserveQuietly has no result, so its row is written before its work.
	reserveQuietly = participant.Step[order, struct{}]{
		Do: func(ctx context.Context, t *sql.Tx, o order) (struct{}, error) {
			_, err := take("held")(ctx, t, o)
			return struct{}{}, err
		},
		Confirm: mover[struct{}]("held", "sold"), Cancel: mover[*struct{}]("held", "free"), Undo: restock,
	}
	book = participant.Activity[order, receipt]{
		Complete: take("held"), Close: mover[receipt]("held", "sold"), Compensate: mover[receipt]("held", "free"),
	}
	promise = participant.Atomic[order]{
		Prepare: func(ctx context.Context, t *sql.Tx, o order) error {
			_, err := take("held")(ctx, t, o)
			return err
		},
		Commit:   func(ctx context.Context, t *sql.Tx, o order) error { return move(ctx, t, o.N, "held", "sold") },
		Rollback: func(ctx context.Context, t *sql.Tx, o order) error { return move(ctx, t, o.N, "held", "free") },
	}
)

var transactions atomic.Int64

func newRef() tx.Ref {
	return tx.Ref{Namespace: "ns", ID: tx.ID(fmt.Sprint("order-", transactions.Add(1))), Incarnation: "first"}
}

// branch makes the calls of one participant in one transaction.
type branch struct {
	ref  tx.Ref
	data json.RawMessage
}

func newBranch(n int64) branch { return branch{newRef(), tx.JSON(order{n})} }

func (b branch) call(verb tx.Verb) tx.Call {
	return tx.Call{Transaction: b.ref, Participant: "shop", Verb: verb, Branch: b.ref.Branch("shop", 0), Data: b.data}
}

func (b branch) send(h tx.Handler, verb tx.Verb) tx.Answer {
	return h.Handle(context.Background(), b.call(verb))
}

// insist repeats a call as a coordinator would, until its answer is known.
func (b branch) insist(h tx.Handler, verb tx.Verb) (answer tx.Answer) {
	for range 100 {
		if answer = b.send(h, verb); answer.Kind != tx.AnswerUnknown && answer.Kind != tx.AnswerWorking {
			break
		}
	}
	return answer
}

func (b branch) expect(t testing.TB, h tx.Handler, verb tx.Verb, want tx.AnswerKind) tx.Answer {
	t.Helper()
	answer := b.send(h, verb)
	require.Equal(t, want, answer.Kind, "%s: %s", verb, answer.Reason)
	return answer
}
