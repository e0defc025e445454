package participant

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Options say where a journal is kept.
type Options struct {
	// Dialect is required.
	Dialect Dialect
	// Table defaults to entente_journal. A second table, with _version added, goes with it.
	Table string
	// Isolation is the level of the transactions that business code runs in. It
	// defaults to the database's. The journal is right at every level.
	Isolation sql.IsolationLevel
}

// Journal remembers what each branch has done, in the database and the transaction
// of the work itself. Any number of goroutines and replicas may share one.
type Journal struct {
	db        *sql.DB
	dialect   Dialect
	table     string
	isolation sql.IsolationLevel
	names     *strings.Replacer
	// Statements of every call, prepared as text once.
	insertSQL, claimSQL, lockSQL, updateSQL string
	// writer queues this process's transactions on SQLite, which has one writer and no queue of its own.
	writer chan struct{}
}

// Open returns the journal in db. It returns [ErrSchema] unless the tables are of
// this build's version: see [Migrate] and [Schema]. The caller still owns db.
func Open(ctx context.Context, db *sql.DB, o Options) (*Journal, error) {
	j, err := newJournal(db, o)
	if err != nil {
		return nil, err
	}
	if err := db.PingContext(ctx); err != nil && !j.dialect.contended(err) {
		return nil, fmt.Errorf("reaching the journal's database: %w", err)
	}
	version, err := j.version(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w: %s can't be read (%w): call participant.Migrate, or run the SQL of participant.Schema", ErrSchema, j.table, err)
	}
	if err := j.checkVersion(version); err != nil {
		return nil, err
	}
	return j, nil
}

// tableName leaves room for a suffix within PostgreSQL's 63 bytes.
var tableName = regexp.MustCompile(`^[a-z_][a-z0-9_]{0,49}$`)

func newJournal(db *sql.DB, o Options) (*Journal, error) {
	j := &Journal{db: db, dialect: o.Dialect, table: cmp.Or(o.Table, "entente_journal"), isolation: o.Isolation}
	if _, known := migrations[o.Dialect]; !known {
		return nil, &tx.InvalidError{Field: "Dialect", Problem: fmt.Sprintf("%q is not known: use participant.PostgreSQL, MySQL or SQLite", o.Dialect)}
	}
	if !tableName.MatchString(j.table) {
		return nil, &tx.InvalidError{Field: "Table", Problem: fmt.Sprintf("%q is not a plain name: use up to 50 of a-z, 0-9 and _", j.table)}
	}
	quote := j.dialect.quote
	j.names = strings.NewReplacer("{journal}", quote(j.table), "{version}", quote(j.table+"_version"), "{index}", quote(j.table+"_runtime"))
	if j.dialect == SQLite {
		j.writer = make(chan struct{}, 1)
	}
	j.writeStatements()
	return j, nil
}

// sql fills in a statement's table names and parameter marks.
func (j *Journal) sql(statement string) string { return j.dialect.bind(j.names.Replace(statement)) }

const (
	// contentionTries with pauses up to longestPause outlast a few seconds of contention.
	// After that the answer is unknown, and the coordinator's own back-off takes over.
	contentionTries = 30
	firstPause      = time.Millisecond
	longestPause    = 250 * time.Millisecond
)

// transact runs fn in a transaction, and again whenever another transaction got in the way.
func (j *Journal) transact(ctx context.Context, fn func(*sql.Tx) error) error {
	for try := 1; ; try++ {
		err := j.transactOnce(ctx, fn)
		if !j.dialect.contended(err) {
			return err
		}
		if try == contentionTries || !pause(ctx, backOff(try, firstPause, longestPause)) {
			return busy(err)
		}
	}
}

// housekeep is transact for work without business code. Whatever level that has asked
// for, this sees only what is committed, and locks no more than it changes.
func (j *Journal) housekeep(ctx context.Context, fn func(*sql.Tx) error) error {
	relaxed := *j
	if j.dialect != SQLite {
		relaxed.isolation = sql.LevelReadCommitted
	}
	return relaxed.transact(ctx, fn)
}

// busy keeps only the text of err, so that a refusal made of a deadlock is a refusal no more.
func busy(err error) error { return fmt.Errorf("the database is busy: %s", err.Error()) }

func (j *Journal) transactOnce(ctx context.Context, fn func(*sql.Tx) error) error {
	if j.writer != nil {
		select {
		case j.writer <- struct{}{}:
			defer func() { <-j.writer }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	t, err := j.db.BeginTx(ctx, &sql.TxOptions{Isolation: j.isolation})
	if err != nil {
		return err
	}
	defer func() { _ = t.Rollback() }() // also after a panic; it does nothing after a commit
	if err := fn(t); err != nil {
		return err
	}
	return t.Commit()
}

// backOff doubles with each try, and is spread so that rivals don't meet again.
func backOff(try int, first, longest time.Duration) time.Duration {
	limit := min(first<<min(try, 20), longest)
	return limit/2 + rand.N(limit/2+1) //nolint:gosec // jitter
}

// pause waits for d, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
