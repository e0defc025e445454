package participant_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// tap notes the first word of each statement that reaches the real driver.
type tap struct {
	base  driver.Driver
	dsn   string
	words []string
}

func (t *tap) Driver() driver.Driver { return t.base }

func (t *tap) Connect(context.Context) (driver.Conn, error) {
	conn, err := t.base.Open(t.dsn)
	return tapped{conn, t}, err
}

// tapped hides the driver's short cuts, so every statement has to pass through Prepare.
type tapped struct {
	driver.Conn
	tap *tap
}

func (c tapped) Prepare(statement string) (driver.Stmt, error) {
	c.tap.words = append(c.tap.words, strings.Fields(statement)[0])
	return c.Conn.Prepare(statement)
}

func (c tapped) BeginTx(ctx context.Context, o driver.TxOptions) (driver.Tx, error) {
	c.tap.words = append(c.tap.words, "BEGIN")
	return c.Conn.(driver.ConnBeginTx).BeginTx(ctx, o) //nolint:errcheck // all three drivers have it
}

// sellBare is the transaction of sell's Do, with no journal.
func sellBare(ctx context.Context, db *sql.DB) error {
	t, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = t.Rollback() }()
	if _, err := sell.Do(ctx, t, order{1}); err != nil {
		return err
	}
	return t.Commit()
}

func TestFirstDoAddsOneStatement(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		tap := &tap{base: s.db.Driver(), dsn: s.database.DSN}
		db := sql.OpenDB(tap)
		defer db.Close()
		j, err := participant.Open(t.Context(), db, s.options)
		require.NoError(t, err)
		sent := func() string {
			defer func() { tap.words = nil }()
			return strings.Join(tap.words, " ")
		}
		sent()

		require.NoError(t, sellBare(t.Context(), db))
		require.Equal(t, "BEGIN UPDATE SELECT", sent())
		newBranch(1).expect(t, sell.Handler(j), tx.VerbDo, tx.AnswerDone)
		require.Equal(t, "BEGIN UPDATE SELECT INSERT", sent(), "with a result")
		newBranch(1).expect(t, book.Handler(j), tx.VerbComplete, tx.AnswerDone)
		require.Equal(t, "BEGIN UPDATE SELECT INSERT", sent(), "complete")
		b := newBranch(1)
		b.expect(t, reserveQuietly.Handler(j), tx.VerbDo, tx.AnswerDone)
		require.Equal(t, "BEGIN INSERT UPDATE SELECT", sent(), "with no result")
		b.expect(t, reserveQuietly.Handler(j), tx.VerbCancel, tx.AnswerDone)
		require.Equal(t, "BEGIN INSERT SELECT UPDATE UPDATE", sent(), "a later verb adds three")

		outside := sell
		outside.Outside, outside.UndoResult = true, mover[*receipt]("sold", "free")
		newBranch(1).expect(t, outside.Handler(j), tx.VerbDo, tx.AnswerDone)
		require.Equal(t, "BEGIN INSERT UPDATE SELECT UPDATE", sent(), "outside effects and a result add two")
	})
}

// BenchmarkFirstDo waits for the disk at each commit, as a service does.
func BenchmarkFirstDo(b *testing.B) {
	for _, dialect := range dialects {
		b.Run(string(dialect), func(b *testing.B) {
			var database testenv.Database
			switch dialect {
			case participant.PostgreSQL:
				database = testenv.StartPostgres(b, testenv.PostgresOptions{Fsync: true}).NewDatabase(b)
			case participant.MySQL:
				database = testenv.StartMariaDB(b, testenv.MariaDBOptions{}).NewDatabase(b)
				database.DSN += "?interpolateParams=true"
			case participant.SQLite:
				database = newDatabase(b, dialect)
				database.DSN = strings.Replace(database.DSN, "synchronous(off)", "synchronous(full)", 1)
			}
			s := newShop(b, database, dialect)
			b.Run("bare", func(b *testing.B) {
				for b.Loop() {
					require.NoError(b, sellBare(context.Background(), s.db))
				}
			})
			b.Run("journal", func(b *testing.B) {
				h := sell.Handler(s.journal)
				for b.Loop() {
					newBranch(1).expect(b, h, tx.VerbDo, tx.AnswerDone)
				}
			})
		})
	}
}
