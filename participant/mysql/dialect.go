package mysql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	gomysql "github.com/go-sql-driver/mysql"

	"github.com/entente-tx/entente/participant/internal/dialect"
)

// The server's error numbers.
const (
	noSuchThread = 1094
	noSuchTable  = 1146
	unknownXID   = 1397 // XAER_NOTA: there is none, or another session still has it
	duplicateXID = 1440 // XAER_DUPID: it is active or prepared
	// MySQL gives a broken CHECK no class of its own.
	mysqlCheckViolated = 3819

	classDataException = "22"
	classConstraint    = "23"
)

// mysql claims a branch with XA START, under a named lock that says which session has it.
//
// A prepared branch must leave its session before another can finish it. MySQL does that
// with xa_detach_on_prepare. MariaDB does it when the session disconnects, but an XA COMMIT
// that arrives during the disconnect reports success and commits nothing, and the branch
// keeps its locks, unlisted, until the server restarts. Under pseudo_slave_mode, as when
// it replays a binary log, MariaDB lets go within XA PREPARE. So that is used, and the
// named lock keeps XA COMMIT and XA ROLLBACK away until XA PREPARE has returned.
type mysql struct{ mariaDB atomic.Bool }

func (*mysql) Statements() dialect.Statements {
	return dialect.Statements{
		Bind:      func(query string) string { return query },
		InsertNew: func(into string) string { return "INSERT IGNORE " + into },
		Now:       "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000",
	}
}

func (*mysql) Migrate(ctx context.Context, db *sql.DB) error {
	for statement := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(schema), ";"), ";") {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func (m *mysql) Database(ctx context.Context, db *sql.DB) (string, error) {
	var name, version string
	if err := db.QueryRowContext(ctx, "SELECT COALESCE(DATABASE(), ''), VERSION()").Scan(&name, &version); err != nil {
		return "", err
	}
	mariaDB, err := supported(version)
	m.mariaDB.Store(mariaDB)
	return name, err
}

// supported refuses the servers that can't hand a prepared branch over safely.
func supported(version string) (mariaDB bool, err error) {
	least, have := []int{8, 0, 29}, make([]int, 3)
	if mariaDB = strings.Contains(version, "MariaDB"); mariaDB {
		least = []int{10, 5, 2}
	}
	_, _ = fmt.Sscanf(version, "%d.%d.%d", &have[0], &have[1], &have[2]) // what can't be read stays 0
	if slices.Compare(have, least) < 0 {
		err = &dialect.UnfitError{Advice: fmt.Sprintf(
			"server version %s can't pass a prepared XA transaction to another session: upgrade to MariaDB 10.5.2 or MySQL 8.0.29", version)}
	}
	return mariaDB, err
}

// lock takes the branch's named lock, if it is free, and limits how long the session may sit on it.
func lock(ctx context.Context, conn *sql.Conn, name string, seconds int) (session int64, err error) {
	_, err = conn.ExecContext(ctx, fmt.Sprintf("SET @entente_idle = @@wait_timeout, @entente_wait = @@innodb_lock_wait_timeout, "+
		"wait_timeout = LEAST(@@wait_timeout, %[1]d), innodb_lock_wait_timeout = LEAST(@@innodb_lock_wait_timeout, %[1]d)", seconds))
	if err != nil {
		return 0, err
	}
	var locked bool
	if err := conn.QueryRowContext(ctx, "SELECT GET_LOCK('"+name+"', 0), CONNECTION_ID()").Scan(&locked, &session); err != nil {
		return 0, err
	}
	if !locked {
		return 0, busy(ctx, conn, name)
	}
	return session, nil
}

func unlock(name string) string {
	return "SET wait_timeout = @entente_idle, innodb_lock_wait_timeout = @entente_wait, @entente_idle = RELEASE_LOCK('" + name + "')"
}

func busy(ctx context.Context, conn *sql.Conn, name string) error {
	if err := run(ctx, conn, unlock(name)); err != nil {
		return err
	}
	return dialect.ErrBusy
}

func run(ctx context.Context, conn *sql.Conn, statements ...string) error {
	for _, statement := range statements {
		if _, err := conn.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func xid(verb, name string) string { return "XA " + verb + " '" + name + "'" }

func (*mysql) Claim(ctx context.Context, conn *sql.Conn, name string, opts dialect.ClaimOptions) (int64, error) {
	session, err := lock(ctx, conn, name, int(math.Ceil(opts.Limit.Seconds())))
	if err != nil {
		return 0, err
	}
	start := []string{xid("START", name)}
	if opts.Isolation != "" {
		start = slices.Insert(start, 0, "SET TRANSACTION ISOLATION LEVEL "+opts.Isolation)
	}
	if err = run(ctx, conn, start...); serverError(err).Number == duplicateXID {
		return 0, busy(ctx, conn, name)
	}
	return session, err
}

func (m *mysql) Prepare(ctx context.Context, conn *sql.Conn, name string) error {
	if m.mariaDB.Load() {
		return run(ctx, conn, "SET pseudo_slave_mode = 1", xid("END", name), xid("PREPARE", name), unlock(name)+", pseudo_slave_mode = 0")
	}
	return run(ctx, conn, xid("END", name), xid("PREPARE", name), unlock(name))
}

func (*mysql) Commit(ctx context.Context, conn *sql.Conn, name string) error {
	return run(ctx, conn, xid("END", name), xid("COMMIT", name)+" ONE PHASE", unlock(name))
}

func (*mysql) Finish(ctx context.Context, conn *sql.Conn, name string, commit bool) error {
	const seconds = 60 // sooner than this, a repeat of the call evicts a frozen session
	if _, err := lock(ctx, conn, name, seconds); errors.Is(err, dialect.ErrBusy) {
		return nil
	} else if err != nil {
		return err
	}
	verb := "ROLLBACK"
	if commit {
		verb = "COMMIT"
	}
	if err := run(ctx, conn, xid(verb, name)); err != nil && serverError(err).Number != unknownXID {
		return err
	}
	return run(ctx, conn, unlock(name))
}

func (m *mysql) Prepared(ctx context.Context, db *sql.DB) ([]string, error) {
	names, err := dialect.Names(ctx, db, "XA RECOVER", 3)
	if !m.mariaDB.Load() && serverError(err).Number != 0 {
		err = fmt.Errorf("XA RECOVER, for which the user needs XA_RECOVER_ADMIN: %w", err)
	}
	return names, err
}

func (*mysql) Evict(ctx context.Context, db *sql.DB, name string, session int64) error {
	var holder int64
	err := db.QueryRowContext(ctx, "SELECT COALESCE(IS_USED_LOCK('"+name+"'), 0)").Scan(&holder)
	if err != nil || holder == 0 || session != 0 && holder != session {
		return err
	}
	// If the session has just moved on, this breaks off another call, which is then repeated.
	if _, err = db.ExecContext(ctx, fmt.Sprint("KILL ", holder)); serverError(err).Number == noSuchThread {
		return nil
	}
	return err
}

func (*mysql) Classify(err error) (dialect.Fault, error) {
	server := serverError(err)
	switch class := string(server.SQLState[:2]); {
	case server.Number == noSuchTable:
		return dialect.NoTable, err
	case class == classConstraint, class == classDataException, server.Number == mysqlCheckViolated:
		return dialect.Rejected, err
	}
	return dialect.Passing, err
}

// serverError returns the server's error in err, or an empty one.
func serverError(err error) *gomysql.MySQLError {
	server := new(gomysql.MySQLError)
	errors.As(err, &server)
	return server
}
