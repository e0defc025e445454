package groupcommit

import (
	"context"
	"database/sql"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

// fixture is a database, and a second way into its file that sees only what is
// committed.
type fixture struct {
	db            *DB
	pool, outside *sql.DB
}

func newFixture(t *testing.T) fixture {
	t.Helper()
	dsn := "file:" + filepath.Join(t.TempDir(), "db") + "?_pragma=busy_timeout=60000&_pragma=journal_mode=wal&_pragma=foreign_keys=on"
	db, err := Open(dsn, Options{
		Rewrite: func(query string) string { return strings.TrimSuffix(query, " FOR UPDATE") },
		Prelude: func(query string) bool { return strings.HasPrefix(query, "REPLACE INTO notes") },
	})
	require.NoError(t, err)
	outside, err := sql.Open("sqlite", dsn)
	require.NoError(t, err)
	f := fixture{db, sql.OpenDB(db.Connector()), outside}
	t.Cleanup(func() {
		require.NoError(t, f.pool.Close())
		require.NoError(t, outside.Close())
		require.NoError(t, db.Close())
	})
	f.exec(t, `CREATE TABLE n (n INT PRIMARY KEY);
		CREATE TABLE notes (note BLOB PRIMARY KEY);
		CREATE TABLE late (n INT REFERENCES n DEFERRABLE INITIALLY DEFERRED)`)
	return f
}

func (f fixture) exec(t *testing.T, query string, args ...any) {
	t.Helper()
	_, err := f.pool.ExecContext(t.Context(), query, args...)
	require.NoError(t, err)
}

func (f fixture) committed(t *testing.T, table string) string {
	t.Helper()
	column := map[string]string{"n": "n", "notes": "note"}[table]
	query := "SELECT group_concat(" + column + " ORDER BY " + column + ") FROM " + table
	var all sql.NullString
	require.NoError(t, f.outside.QueryRowContext(t.Context(), query).Scan(&all))
	return all.String
}

// together runs first in a transaction that ends only when all the others wait
// for a turn, which puts them in one batch. It returns everyone's error.
func (f fixture) together(t *testing.T, first string, others ...func() error) []error {
	t.Helper()
	tx, err := f.pool.BeginTx(t.Context(), nil)
	require.NoError(t, err)
	_, err = tx.ExecContext(t.Context(), first)
	require.NoError(t, err)
	errs := make([]error, 1+len(others))
	var group errgroup.Group
	for i, other := range others {
		group.Go(func() error { errs[i+1] = other(); return nil })
	}
	require.Eventually(t, func() bool { return int(f.db.waiting.Load()) == len(others) }, time.Minute, time.Millisecond)
	errs[0] = tx.Commit()
	require.NoError(t, group.Wait())
	return errs
}

func (f fixture) statement(ctx context.Context, query string) func() error {
	return func() error {
		_, err := f.pool.ExecContext(ctx, query)
		return err
	}
}

func TestWaitersShareOneCommitButNotTheirFailures(t *testing.T) {
	t.Parallel()
	f, ctx := newFixture(t), t.Context()
	before := f.db.Commits()
	errs := f.together(t, "INSERT INTO n VALUES (1)",
		f.statement(ctx, "INSERT INTO n VALUES (2)"),
		f.statement(ctx, "INSERT INTO n VALUES (3), (1)"),
		func() error {
			tx, err := f.pool.BeginTx(ctx, nil)
			if err != nil {
				return err
			}
			if _, err := tx.ExecContext(ctx, "INSERT INTO n VALUES (4)"); err != nil {
				return err
			}
			return tx.Rollback()
		})
	require.ErrorContains(t, errs[2], "UNIQUE")
	require.Equal(t, []error{nil, nil, errs[2], nil}, errs)
	require.Equal(t, "1,2", f.committed(t, "n"))
	require.Equal(t, before+1, f.db.Commits())
}

func TestFailedCommitReachesEveryMemberAndReader(t *testing.T) {
	t.Parallel()
	f, ctx := newFixture(t), t.Context()
	errs := f.together(t, "INSERT INTO n VALUES (1)",
		f.statement(ctx, "INSERT INTO late VALUES (99)"), // fails only at COMMIT
		func() error { return f.pool.QueryRowContext(ctx, "SELECT n FROM n FOR UPDATE").Scan(new(int)) })
	for _, err := range errs {
		require.ErrorIs(t, err, errRolledBack)
	}
	f.exec(t, "INSERT INTO n VALUES (2)")
	require.Equal(t, "2", f.committed(t, "n"))
}

func TestFullDiskFailsTheBatchAndThenClears(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.exec(t, "PRAGMA max_page_count = 20")
	errs := f.together(t, "INSERT INTO n VALUES (1)", f.statement(t.Context(), "INSERT INTO n VALUES (zeroblob(1000000))"))
	require.ErrorContains(t, errs[0], "full", "SQLite undid this one's write too, so it must not be told of success")
	require.ErrorContains(t, errs[1], "full")
	f.exec(t, "INSERT INTO n VALUES (2)")
	require.Equal(t, "2", f.committed(t, "n"))
}

func TestCancelledWaiterStillSeesTheBatchThrough(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	errs := f.together(t, "INSERT INTO n VALUES (1)", func() error {
		_, err := (&conn{db: f.db}).ExecContext(ctx, "INSERT INTO n VALUES (2)", nil)
		return err
	})
	require.Equal(t, []error{nil, context.Canceled}, errs)
	require.Equal(t, "1", f.committed(t, "n"))
}

func TestPreludeIsCommittedWithTheNextWriteThatSucceeds(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	note := []byte("kept")
	f.exec(t, "REPLACE INTO notes VALUES (?)", note)
	copy(note, "lost")
	require.NoError(t, f.pool.QueryRowContext(t.Context(), "SELECT note FROM notes").Scan(new(string)))
	require.Empty(t, f.committed(t, "notes"))

	require.ErrorIs(t, f.statement(t.Context(), "INSERT INTO late VALUES (99)")(), errRolledBack)
	f.exec(t, "INSERT INTO n VALUES (1)")
	require.Equal(t, "kept", f.committed(t, "notes"))

	f.exec(t, "REPLACE INTO notes VALUES ('last')")
	require.NoError(t, f.db.Close())
	require.Contains(t, f.committed(t, "notes"), "last")
	require.ErrorIs(t, f.statement(t.Context(), "INSERT INTO n VALUES (2)")(), errClosed)
}

func TestWriteFromOutsideFailsOneStatementOnly(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	require.NoError(t, f.pool.QueryRowContext(t.Context(), "SELECT count(*) FROM n").Scan(new(int)))
	_, err := f.outside.ExecContext(t.Context(), "INSERT INTO n VALUES (1)")
	require.NoError(t, err)

	require.ErrorContains(t, f.statement(t.Context(), "INSERT INTO n VALUES (2)")(), "locked")
	f.exec(t, "INSERT INTO n VALUES (3)")
	require.Equal(t, "1,3", f.committed(t, "n"))
}

func TestWhatIsAcknowledgedIsCommitted(t *testing.T) {
	t.Parallel()
	f, ctx := newFixture(t), t.Context()
	const writers, each = 16, 50 // more statements than the cache holds
	var group errgroup.Group
	for w := range writers {
		group.Go(func() error {
			for i := range each {
				n, query := w*each+i, "INSERT INTO n VALUES (?) RETURNING n -- "+strings.Repeat("x", w*each+i)
				if err := f.pool.QueryRowContext(ctx, query, n).Scan(&n); err != nil {
					return err
				}
				if err := f.outside.QueryRowContext(ctx, "SELECT n FROM n WHERE n = ?", n).Scan(&n); err != nil {
					return err
				}
			}
			return nil
		})
	}
	require.NoError(t, group.Wait())
}
