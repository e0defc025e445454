package groupcommit

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"modernc.org/sqlite"
)

// maxTurns bounds how long the first member of a batch waits under steady load.
const maxTurns = 64

var (
	errClosed     = errors.New("the database is closed")
	errRolledBack = errors.New("SQLite rolled the transaction back")
)

// Options adapts a database to its user. The zero value changes nothing.
type Options struct {
	// Rewrite turns a statement into SQLite's dialect. Results are cached.
	Rewrite func(query string) string
	// Prelude picks out writes that mean nothing until a later write refers to
	// them, and that are safe to repeat. They return without a sync of their
	// own, and are on disk no later than the next ordinary write.
	Prelude func(query string) bool
}

// DB is an open database.
type DB struct {
	waiting atomic.Int32
	commits atomic.Int64

	turn       sync.Mutex // guards all below
	conn       driver.Conn
	statements *statements
	batch      *batch // nil between batches
	// preludes are acknowledged but not committed. They outlive a failed batch.
	preludes []write
}

type write struct {
	query string
	args  []driver.NamedValue
}

// batch is one real transaction.
type batch struct {
	turns int
	// dirty says that it must be committed: it holds more than reads and preludes.
	dirty bool
	done  chan struct{}
	err   error // set before done is closed
}

// Open opens the database that dsn names, in the form of modernc.org/sqlite.
func Open(dsn string, opts Options) (*DB, error) {
	conn, err := new(sqlite.Driver).Open(dsn)
	if err != nil {
		return nil, err
	}
	return &DB{conn: conn, statements: newStatements(conn, opts)}, nil
}

// Connector is for sql.OpenDB. Any number of pools may share a DB, and closing
// one leaves the DB open.
func (db *DB) Connector() driver.Connector { return connector{db} }

// Commits counts the batches committed, each of which costs at most one sync.
func (db *DB) Commits() int64 { return db.commits.Load() }

// Close commits what is pending and closes the database.
func (db *DB) Close() error {
	db.turn.Lock()
	defer db.turn.Unlock()
	if db.conn == nil {
		return nil
	}
	var err error
	if db.batch != nil {
		err = db.commit()
	}
	db.statements.clear()
	err = errors.Join(err, db.conn.Close())
	db.conn = nil
	return err
}

// enter takes the turn, within a batch. Unless it fails, leave must follow.
//
// The wait can't be cancelled: the holder counts on a waiter to see the batch
// through.
func (db *DB) enter(ctx context.Context) (*batch, error) {
	db.waiting.Add(1)
	db.turn.Lock()
	db.waiting.Add(-1)

	err := ctx.Err()
	if err == nil && db.batch == nil {
		err = db.begin()
	}
	if err != nil {
		db.release()
		return nil, err
	}
	return db.batch, nil
}

// leave gives up the turn. If wait is set, it returns only when what the
// caller has seen is committed.
func (db *DB) leave(b *batch, wait bool) error {
	if db.batch != b { // it failed during this turn
		db.release()
		return b.err
	}
	wait = wait && b.dirty
	db.release()
	if !wait {
		return nil
	}
	<-b.done
	return b.err
}

func (db *DB) release() {
	defer db.turn.Unlock()
	b := db.batch
	if b == nil || !b.dirty && len(db.preludes) < maxTurns {
		return
	}
	if b.turns++; b.turns >= maxTurns || db.waiting.Load() == 0 {
		_ = db.commit() // its members find the error in the batch
	}
}

func (db *DB) begin() error {
	if db.conn == nil {
		return errClosed
	}
	if err := db.control("BEGIN"); err != nil {
		return err
	}
	db.batch = &batch{done: make(chan struct{})}
	for _, w := range db.preludes {
		if _, err := db.statements.exec(w.query, w.args); err != nil {
			return db.abort(err)
		}
	}
	return nil
}

func (db *DB) commit() error {
	if err := db.control("COMMIT"); err != nil {
		return db.abort(err)
	}
	db.commits.Add(1)
	close(db.batch.done)
	db.batch, db.preludes = nil, nil
	return nil
}

// abort fails the batch and all its members.
func (db *DB) abort(cause error) error {
	_ = db.control("ROLLBACK") // fails if SQLite has done so already
	b := db.batch
	// Not wrapped: one member's constraint error is not another's.
	b.err = fmt.Errorf("%w: %s", errRolledBack, cause.Error())
	close(b.done)
	db.batch = nil
	return b.err
}

// noteFailure finds out whether a statement's error took the batch with it, as
// a full disk may. BEGIN succeeds only if so.
func (db *DB) noteFailure(cause error) {
	if db.control("BEGIN") == nil {
		_ = db.abort(cause)
		return
	}
	// The batch itself may be the cause, if another program wrote since it began.
	db.batch.dirty = true
}

func (db *DB) control(query string) error {
	_, err := db.statements.exec(query, nil)
	return err
}
