package xa

import (
	"cmp"
	"context"
	"crypto/sha256"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/tx"
)

// Options describe a [Resource]. The zero value is safe.
type Options struct {
	// Isolation is the level at which the work runs: read committed, repeatable read
	// or serializable. It defaults to the database's own default.
	Isolation sql.IsolationLevel
	// MaxPrepares is the most prepares that run at once, each on a connection. It defaults
	// to 16. Commit and rollback have 8 further connections, which no prepare can block.
	MaxPrepares int
	// Timeout bounds a call whose context has no earlier deadline. It defaults to a minute.
	Timeout time.Duration
}

const controlConns = 8

// Resource is one database that takes part in atomic transactions. Get one from Open
// in package postgres or mysql. It is safe for concurrent use.
type Resource struct {
	dialect dialect.Dialect
	// work runs the user's SQL, which may wait for locks. control runs all else, and never waits for one.
	work, control *sql.DB
	tables        tables
	isolation     string
	timeout       time.Duration
	// prefix begins the name of each branch of this database. It is set once the tables have been checked.
	prefix atomic.Pointer[string]
}

func init() { dialect.Provide(open) }

func open(connector driver.Connector, d dialect.Dialect, opts Options) (*Resource, error) {
	r := &Resource{dialect: d, timeout: cmp.Or(opts.Timeout, time.Minute)}
	switch opts.Isolation {
	case sql.LevelDefault:
	case sql.LevelReadCommitted, sql.LevelRepeatableRead, sql.LevelSerializable:
		r.isolation = strings.ToUpper(opts.Isolation.String())
	default:
		return nil, &tx.InvalidError{Field: "Isolation", Problem: fmt.Sprintf(
			"%s is not supported: use read committed, repeatable read or serializable", opts.Isolation)}
	}
	if err := errors.Join(notNegative("MaxPrepares", opts.MaxPrepares), notNegative("Timeout", opts.Timeout)); err != nil {
		return nil, err
	}
	work, control := d.Connectors(connector)
	r.work, r.control = pool(work, cmp.Or(opts.MaxPrepares, 16)), pool(control, controlConns)
	r.tables = tables{r.control, d.Statements()}
	return r, nil
}

func notNegative[N int | time.Duration](field string, n N) error {
	if n < 0 {
		return &tx.InvalidError{Field: field, Problem: fmt.Sprintf("is %v: make it positive, or 0 for the default", n)}
	}
	return nil
}

func pool(connector driver.Connector, size int) *sql.DB {
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	db.SetConnMaxIdleTime(time.Minute)
	return db
}

// Close closes the connections. Prepared branches stay prepared.
func (r *Resource) Close() error { return errors.Join(r.work.Close(), r.control.Close()) }

// Migrate creates the tables unless they exist, and then does what [Resource.Check]
// does. Every replica may call it each time it starts.
func (r *Resource) Migrate(ctx context.Context) error {
	// Even DDL that changes nothing waits for the locks of prepared branches, so look first.
	if _, err := r.scope(ctx); errors.Is(err, errNoTables) {
		if err := r.dialect.Migrate(ctx, r.control); err != nil {
			return fmt.Errorf("create the tables: %w", err)
		}
	}
	return r.Check(ctx)
}

// Check returns an error, which says what to change, unless the database is
// reachable, has the tables and is able to prepare.
func (r *Resource) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, r.timeout)
	defer cancel()
	b, err := r.branch(ctx, trialBranch())
	if err != nil {
		return err
	}
	err = b.claim(ctx, r.control, true, func(conn *sql.Conn) error { return r.dialect.Commit(ctx, conn, b.name) })
	if err != nil {
		return err
	}
	_, err = r.dialect.Prepared(ctx, r.control)
	return r.explain(err)
}

var errNoTables = errors.New("the entente_xa tables are missing: call Migrate, or add Schema to your migrations")

// scope returns the prefix of this database's branch names. Servers keep one list
// of prepared transactions for all their databases.
func (r *Resource) scope(ctx context.Context) (string, error) {
	if prefix := r.prefix.Load(); prefix != nil {
		return *prefix, nil
	}
	database, err := r.dialect.Database(ctx, r.control)
	if err != nil {
		return "", err
	}
	found, err := r.tables.version(ctx)
	switch fault, _ := r.dialect.Classify(err); {
	case fault == dialect.NoTable, err == nil && found == 0:
		return "", errNoTables
	case err != nil:
		return "", err
	case found > version:
		return "", fmt.Errorf("the entente_xa tables have version %d, and this build knows only %d: upgrade it", found, version)
	}
	sum := sha256.Sum256([]byte(database))
	prefix := fmt.Sprintf("entente-%x-", sum[:8])
	r.prefix.Store(&prefix)
	return prefix, nil
}

func (r *Resource) explain(err error) error {
	_, err = r.dialect.Classify(err)
	return err
}
