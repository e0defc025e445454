package participant

import (
	"errors"
	"slices"
	"strings"

	"github.com/entente-tx/entente/participant/internal/sqltext"
)

// Dialect is a kind of database. The program imports its driver; this package imports none.
type Dialect string

// The databases that can hold a journal.
const (
	PostgreSQL Dialect = "postgresql"
	MySQL      Dialect = "mysql" // also MariaDB
	SQLite     Dialect = "sqlite"
)

// bind rewrites a statement's ? marks as the dialect wants them.
func (d Dialect) bind(statement string) string {
	if d != PostgreSQL {
		return statement
	}
	return sqltext.Numbered(statement)
}

// quote makes a checked name safe to use even if it is a keyword.
func (d Dialect) quote(name string) string {
	if d == MySQL {
		return "`" + name + "`"
	}
	return `"` + name + `"`
}

// contentionMarks are how drivers spell a deadlock, a serialization failure or a lock's
// time-out. Text is all that survives when business code formats such an error into a refusal.
var contentionMarks = map[Dialect][]string{
	PostgreSQL: {
		"(SQLSTATE 40001)", "(SQLSTATE 40P01)", "(SQLSTATE 55P03)",
		"pq: could not serialize access", "pq: deadlock detected", "pq: canceling statement due to lock timeout",
	},
	MySQL:  {"Error 1213 (", "Error 1205 (", "Error 1020 (", "Error 1213:", "Error 1205:"},
	SQLite: {"database is locked", "database table is locked", "(SQLITE_BUSY)"},
}

// errRaced is the journal's own reason to start a transaction again.
var errRaced = errors.New("the journal row changed meanwhile")

// contended reports whether err only means that another transaction got in the way.
func (d Dialect) contended(err error) bool {
	if err == nil {
		return false
	}
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) && slices.Contains([]string{"40001", "40P01", "55P03"}, coded.SQLState()) {
		return true
	}
	message := err.Error()
	return errors.Is(err, errRaced) ||
		slices.ContainsFunc(contentionMarks[d], func(mark string) bool { return strings.Contains(message, mark) })
}
