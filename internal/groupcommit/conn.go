package groupcommit

import (
	"bytes"
	"context"
	"database/sql/driver"
	"errors"
	"slices"

	"modernc.org/sqlite"
)

type connector struct{ db *DB }

func (c connector) Connect(context.Context) (driver.Conn, error) { return &conn{db: c.db}, nil }

func (connector) Driver() driver.Driver { return new(sqlite.Driver) }

// conn is what database/sql takes for a connection, and for a transaction on it.
// Its fields are set only while it has the turn.
type conn struct {
	db *DB

	batch    *batch
	preludes []write
	wrote    bool // more than preludes
}

var (
	_ driver.ConnBeginTx    = (*conn)(nil)
	_ driver.ExecerContext  = (*conn)(nil)
	_ driver.QueryerContext = (*conn)(nil)
)

func (c *conn) BeginTx(ctx context.Context, _ driver.TxOptions) (driver.Tx, error) {
	var err error
	if c.batch, err = c.db.enter(ctx); err != nil {
		return nil, err
	}
	if err := c.db.control("SAVEPOINT member"); err != nil {
		_ = c.db.abort(err)
		return nil, c.finish()
	}
	return c, nil
}

func (c *conn) Commit() error {
	c.controlOrAbort("RELEASE member")
	return c.finish()
}

func (c *conn) Rollback() error {
	c.preludes, c.wrote = nil, false
	c.controlOrAbort("ROLLBACK TO member")
	return c.Commit()
}

func (c *conn) controlOrAbort(query string) {
	if c.db.batch == c.batch {
		if err := c.db.control(query); err != nil {
			_ = c.db.abort(err)
		}
	}
}

// finish ends the turn.
func (c *conn) finish() error {
	b, onlyPreludes := c.batch, len(c.preludes) > 0 && !c.wrote
	if c.db.batch == b {
		b.dirty = b.dirty || c.wrote
		if onlyPreludes {
			c.db.preludes = append(c.db.preludes, c.preludes...)
		}
	}
	*c = conn{db: c.db}
	return c.db.leave(b, !onlyPreludes)
}

// run calls statement in the open transaction, or else in a turn of its own.
func (c *conn) run(ctx context.Context, statement func() error) (err error) {
	if c.batch == nil {
		if c.batch, err = c.db.enter(ctx); err != nil {
			return err
		}
		defer func() {
			// It comes first: a conflict with a write that was lost is none.
			if batchErr := c.finish(); batchErr != nil {
				err = batchErr
			}
		}()
	}
	if c.db.batch != c.batch {
		return c.batch.err
	}
	if err = statement(); err != nil {
		c.db.noteFailure(err)
	}
	return err
}

func (c *conn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (result driver.Result, err error) {
	err = c.run(ctx, func() (err error) {
		if result, err = c.db.statements.exec(query, args); err != nil {
			return err
		}
		if prelude := c.db.statements.opts.Prelude; prelude != nil && prelude(query) {
			c.preludes = append(c.preludes, write{query, cloneArgs(args)})
		} else {
			c.wrote = true
		}
		return nil
	})
	return result, err
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (result driver.Rows, err error) {
	err = c.run(ctx, func() (err error) {
		c.wrote = c.wrote || !isSelect(query) // INSERT … RETURNING
		result, err = c.db.statements.query(query, args)
		return err
	})
	return result, err
}

// cloneArgs copies what the caller may reuse once its call has returned.
func cloneArgs(args []driver.NamedValue) []driver.NamedValue {
	args = slices.Clone(args)
	for i, arg := range args {
		if b, ok := arg.Value.([]byte); ok {
			args[i].Value = bytes.Clone(b)
		}
	}
	return args
}

func (*conn) Prepare(string) (driver.Stmt, error) {
	return nil, errors.New("every statement is prepared already: run it directly")
}

func (c *conn) Begin() (driver.Tx, error) { return c.BeginTx(context.Background(), driver.TxOptions{}) }

func (c *conn) Close() error {
	if c.batch != nil {
		return c.Rollback()
	}
	return nil
}
