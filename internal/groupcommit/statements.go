package groupcommit

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"strings"
)

// An insert of n rows is a new statement for each n, so the cache needs bounds.
const (
	maxStatements    = 512
	maxStatementSize = 8 << 10
)

// statement is what modernc.org/sqlite prepares.
type statement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

// statements runs SQL on the real connection, and keeps it compiled. It gives
// SQLite no caller's context, because an interrupt would undo the whole batch.
type statements struct {
	conn  driver.Conn
	opts  Options
	cache map[string]statement
}

func newStatements(conn driver.Conn, opts Options) *statements {
	return &statements{conn: conn, opts: opts, cache: map[string]statement{}}
}

func (s *statements) with(query string, use func(statement) error) error {
	if stmt, ok := s.cache[query]; ok {
		return use(stmt)
	}
	rewritten := query
	if s.opts.Rewrite != nil {
		rewritten = s.opts.Rewrite(query)
	}
	// The driver compiles anew each time if anything follows the statement.
	prepared, err := s.conn.Prepare(strings.TrimSpace(rewritten))
	if err != nil {
		return err
	}
	stmt, ok := prepared.(statement)
	if !ok {
		return errors.Join(errors.ErrUnsupported, prepared.Close())
	}
	if len(query) > maxStatementSize {
		defer stmt.Close()
		return use(stmt)
	}
	if len(s.cache) >= maxStatements {
		s.clear()
	}
	s.cache[query] = stmt
	return use(stmt)
}

func (s *statements) clear() {
	for _, stmt := range s.cache {
		_ = stmt.Close() // only repeats the error of its last run
	}
	clear(s.cache)
}

func (s *statements) exec(query string, args []driver.NamedValue) (result driver.Result, err error) {
	err = s.with(query, func(stmt statement) (err error) {
		result, err = stmt.ExecContext(context.Background(), args)
		return err
	})
	return result, err
}

// query reads the whole result, so that the turn can pass on.
func (s *statements) query(query string, args []driver.NamedValue) (driver.Rows, error) {
	var all rows
	err := s.with(query, func(stmt statement) error {
		cursor, err := stmt.QueryContext(context.Background(), args)
		if err != nil {
			return err
		}
		defer cursor.Close()
		all.columns = cursor.Columns()
		for {
			row := make([]driver.Value, len(all.columns))
			if err := cursor.Next(row); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			all.values = append(all.values, row)
		}
	})
	return &all, err
}

func isSelect(query string) bool {
	const keyword = "SELECT"
	query = strings.TrimSpace(query)
	return len(query) > len(keyword) && strings.EqualFold(query[:len(keyword)], keyword)
}

type rows struct {
	columns []string
	values  [][]driver.Value
}

func (r *rows) Columns() []string { return r.columns }

func (r *rows) Close() error { return nil }

func (r *rows) Next(dest []driver.Value) error {
	if len(r.values) == 0 {
		return io.EOF
	}
	copy(dest, r.values[0])
	r.values = r.values[1:]
	return nil
}
