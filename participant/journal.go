package participant

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"strings"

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
