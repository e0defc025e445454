package postgres

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"database/sql/driver"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/participant/internal/sqltext"
)

// SQLSTATE codes, from appendix A of the manual.
const (
	featureNotSupported = "0A000" // PREPARE TRANSACTION after NOTIFY, or with a temporary table
	noActiveTransaction = "25P01"
	invalidSavepoint    = "3B001"
	undefinedObject     = "42704" // no such prepared transaction
	undefinedTable      = "42P01"
	outOfMemory         = "53200" // also: no free slot for a prepared transaction
	notInState          = "55000" // another session is finishing the prepared transaction

	classDataException = "22"
	classConstraint    = "23"
)

// postgres claims a branch with a transaction-level advisory lock, which a prepared
// transaction takes along. It leaves no state in the session.
type postgres struct{}

func (postgres) Connectors(c driver.Connector) (work, control driver.Connector) { return c, c }

func (postgres) Statements() dialect.Statements {
	return dialect.Statements{
		Bind:      sqltext.Numbered,
		InsertNew: func(into string) string { return "INSERT " + into + " ON CONFLICT DO NOTHING" },
		Now:       "(extract(epoch FROM clock_timestamp()) * 1000)::bigint",
	}
}

func (postgres) Migrate(ctx context.Context, db *sql.DB) error {
	// One string is one transaction. The lock is needed because IF NOT EXISTS races with itself.
	_, err := db.ExecContext(ctx, fmt.Sprintf("SELECT pg_advisory_xact_lock(%d);\n%s", lockKey("entente-migrate"), schema))
	return err
}

func (postgres) Database(ctx context.Context, db *sql.DB) (name string, err error) {
	err = db.QueryRowContext(ctx, "SELECT current_database()").Scan(&name)
	return name, err
}

func lockKey(name string) int64 {
	sum := sha256.Sum256([]byte(name))
	return int64(binary.BigEndian.Uint64(sum[:]) >> 1)
}

func (postgres) Claim(ctx context.Context, conn *sql.Conn, name string, opts dialect.ClaimOptions) (int64, error) {
	begin := "BEGIN"
	if opts.Isolation != "" {
		begin += " ISOLATION LEVEL " + opts.Isolation
	}
	if _, err := conn.ExecContext(ctx, begin); err != nil {
		return 0, err
	}
	// A shorter limit that the user has set stays. 0 is none.
	const limit = `set_config('%[1]s', LEAST($2::int,
		NULLIF(extract(epoch FROM current_setting('%[1]s')::interval) * 1000, 0)::int)::text, true)`
	var (
		locked         bool
		session, slots int64
		ignored        string
	)
	err := conn.QueryRowContext(ctx,
		"SELECT pg_try_advisory_xact_lock($1), pg_backend_pid(), current_setting('max_prepared_transactions')::int, "+
			fmt.Sprintf(limit, "lock_timeout")+" || "+fmt.Sprintf(limit, "idle_in_transaction_session_timeout"),
		lockKey(name), min(opts.Limit.Milliseconds(), math.MaxInt32)).Scan(&locked, &session, &slots, &ignored)
	switch {
	case err != nil:
		return 0, err
	case opts.ToPrepare && slots == 0:
		return 0, &dialect.UnfitError{Advice: "PostgreSQL has max_prepared_transactions = 0, which turns two-phase commit off: " +
			"raise it to at least max_connections, and restart the server"}
	case locked:
		return session, nil
	}
	if _, err := conn.ExecContext(ctx, "ROLLBACK"); err != nil {
		return 0, err
	}
	return 0, dialect.ErrBusy
}

func (postgres) Prepare(ctx context.Context, conn *sql.Conn, name string) error {
	_, err := conn.ExecContext(ctx, "PREPARE TRANSACTION '"+name+"'")
	return err
}

func (postgres) Commit(ctx context.Context, conn *sql.Conn, _ string) error {
	_, err := conn.ExecContext(ctx, "COMMIT")
	return err
}

func (postgres) Finish(ctx context.Context, conn *sql.Conn, name string, commit bool) error {
	verb := "ROLLBACK"
	if commit {
		verb = "COMMIT"
	}
	_, err := conn.ExecContext(ctx, verb+" PREPARED '"+name+"'")
	if code := serverError(err).Code; code == undefinedObject || code == notInState {
		return nil
	}
	return err
}

func (postgres) Prepared(ctx context.Context, db *sql.DB) ([]string, error) {
	return dialect.Names(ctx, db, "SELECT gid FROM pg_prepared_xacts WHERE database = current_database()", 0)
}

func (postgres) Evict(ctx context.Context, db *sql.DB, name string, session int64) error {
	// pg_locks shows a 64-bit key in two halves, and no pid for a prepared transaction.
	_, err := db.ExecContext(ctx, `SELECT pg_terminate_backend(pid) FROM pg_locks
		WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = $1
		AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
		AND pid IS NOT NULL AND $2::bigint IN (0, pid)`, lockKey(name), session)
	return err
}

func (postgres) Classify(err error) (dialect.Fault, error) {
	switch server := serverError(err); {
	case server.Code == undefinedTable:
		return dialect.NoTable, err
	case server.Code == noActiveTransaction, server.Code == invalidSavepoint:
		return dialect.Escaped, err
	case server.Code == featureNotSupported && server.Routine != "RevalidateCachedQuery", // a stale plan passes
		strings.HasPrefix(server.Code, classConstraint), strings.HasPrefix(server.Code, classDataException):
		return dialect.Rejected, err
	case server.Code == outOfMemory && server.Hint != "":
		return dialect.Passing, fmt.Errorf("%w: %s", err, server.Hint) // the hint names the setting
	}
	return dialect.Passing, err
}

// serverError returns the server's error in err, or an empty one.
func serverError(err error) *pgconn.PgError {
	server := new(pgconn.PgError)
	errors.As(err, &server)
	return server
}
