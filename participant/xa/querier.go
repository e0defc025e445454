package xa

import (
	"context"
	"database/sql"
	"io"
	"sync"
)

// Querier runs SQL inside a branch. It has the methods that [sql.DB] and [sql.Tx]
// share, so code that is written or generated for those takes it. It is good only
// until the work returns.
type Querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

// lend runs work on conn, and then closes the rows and statements that it left
// open, as a [sql.Tx] would. Open rows would block the connection.
func lend(conn *sql.Conn, work func(Querier) error) error {
	q := &querier{conn: conn}
	defer func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		for _, c := range q.opened {
			_ = c.Close() // a broken connection fails the next statement
		}
	}()
	return work(q)
}

type querier struct {
	conn *sql.Conn

	mu     sync.Mutex
	opened []io.Closer
}

func (q *querier) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return q.conn.ExecContext(ctx, query, args...)
}

func (q *querier) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	return q.conn.QueryRowContext(ctx, query, args...)
}

func (q *querier) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	rows, err := q.conn.QueryContext(ctx, query, args...)
	q.track(rows, err)
	return rows, err
}

func (q *querier) PrepareContext(ctx context.Context, query string) (*sql.Stmt, error) {
	stmt, err := q.conn.PrepareContext(ctx, query)
	q.track(stmt, err)
	return stmt, err
}

func (q *querier) track(c io.Closer, err error) {
	if err == nil {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.opened = append(q.opened, c)
	}
}
