package dialect

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"time"
)

// Dialect is one database's way to do two-phase commit. No method waits for a
// lock that a branch holds.
type Dialect interface {
	// Connectors returns c as it must be set up for the user's work, and for all
	// else. The latter must never read what has not been committed.
	Connectors(c driver.Connector) (work, control driver.Connector)
	// Statements returns the SQL for the tables.
	Statements() Statements
	// Migrate creates the tables. Several processes may call it at once.
	Migrate(ctx context.Context, db *sql.DB) error
	// Database returns the name of the database that db connects to.
	Database(ctx context.Context, db *sql.DB) (string, error)

	// Claim opens the named branch on conn, and returns the ID of conn's session. At most
	// one session has a branch at a time. It returns [ErrBusy] if another has it, or it is prepared.
	Claim(ctx context.Context, conn *sql.Conn, name string, opts ClaimOptions) (session int64, err error)
	// Prepare prepares a claimed branch, and leaves it for any session to finish.
	Prepare(ctx context.Context, conn *sql.Conn, name string) error
	// Commit commits a claimed branch in one phase.
	Commit(ctx context.Context, conn *sql.Conn, name string) error
	// Finish commits or rolls back a prepared branch. It is no error if there is
	// none, or another session is at it: only the ending in the table proves anything.
	Finish(ctx context.Context, conn *sql.Conn, name string, commit bool) error

	// Prepared lists the names of prepared transactions, whoever made them. It may include other databases'.
	Prepared(ctx context.Context, db *sql.DB) ([]string, error)
	// Evict ends the session that has the branch, if there is one. A session other
	// than 0 limits that to the one named. A prepared branch stays prepared.
	Evict(ctx context.Context, db *sql.DB, name string, session int64) error
	// Classify says what kind of fault err is, and may add advice to it.
	Classify(err error) (Fault, error)
}

// ErrBusy is [Dialect.Claim]'s answer for a branch that is taken. The connection is still good.
var ErrBusy = errors.New("the branch is in use")

// ClaimOptions describe a claim.
type ClaimOptions struct {
	// Isolation is a level as SQL spells it, or empty for the database's default.
	Isolation string
	// Limit is how long the server lets the session idle or wait for a lock, which
	// frees the branch if this process dies or freezes.
	Limit time.Duration
	// ToPrepare asks for an [UnfitError] if the server can't prepare.
	ToPrepare bool
}

// UnfitError says that the server can't do two-phase commit as it is set up, and what to change.
type UnfitError struct{ Advice string }

func (e *UnfitError) Error() string { return e.Advice }

// Fault is a kind of database error.
type Fault int

const (
	// Passing faults may go away, so the call is worth repeating.
	Passing Fault = iota
	// Rejected is work that breaks a constraint, or that the database can't prepare.
	Rejected
	// NoTable is a table that does not exist.
	NoTable
	// Escaped is work that has itself committed or rolled back, where the database lets it.
	Escaped
)

// Statements are the parts of the SQL that differ. Package xa writes its
// parameters as ?, and passes each statement through Bind.
type Statements struct {
	Bind func(query string) string
	// InsertNew turns "INTO ... VALUES (...)" into an insert that skips a duplicate key.
	InsertNew func(into string) string
	// Now is the server's clock, in milliseconds since 1970.
	Now string
}

// Names runs a query whose last column is a name, after skip others.
func Names(ctx context.Context, db *sql.DB, query string, skip int) ([]string, error) {
	rows, err := db.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var name string
	columns := make([]any, skip+1)
	for i := range columns {
		columns[i] = &name
	}
	var names []string
	for rows.Next() {
		if err := rows.Scan(columns...); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, rows.Err()
}
