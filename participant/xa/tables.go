package xa

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/participant/internal/sqltext"
	"github.com/entente-tx/entente/tx"
)

// version is that of the tables that this build writes.
const version = 1

// Branch is one participant's work in one transaction.
type Branch struct {
	Transaction tx.Ref
	Participant string
	// Name is what the database calls it, in pg_prepared_xacts or XA RECOVER.
	Name string
	// Began is when its first call arrived, by the database's clock.
	Began time.Time
}

// record is what the tables say of a branch.
type record struct {
	Branch
	key tx.Branch
	// ending is committed, aborted or read-only. It is empty until the branch ends.
	ending tx.Ending
	reason string
	ended  time.Time
}

// tables reads and writes the three tables. No read takes a lock.
type tables struct {
	db *sql.DB
	dialect.Statements
}

func (t tables) version(ctx context.Context) (found int, err error) {
	err = t.db.QueryRowContext(ctx, "SELECT COALESCE(MAX(version), 0) FROM entente_xa_version").Scan(&found)
	return found, err
}

func (t tables) now(ctx context.Context) (time.Time, error) {
	var ms int64
	err := t.db.QueryRowContext(ctx, "SELECT "+t.Now).Scan(&ms)
	return time.UnixMilli(ms), err
}

// register notes whose branch it is, outside the branch. It reports whether that was news.
func (t tables) register(ctx context.Context, call tx.Call) (bool, error) {
	ref := call.Transaction
	return inserted(t.db.ExecContext(ctx, t.Bind(t.InsertNew(
		"INTO entente_xa_branches (branch, namespace, transaction_id, incarnation, participant, began_ms) VALUES (?, ?, ?, ?, ?, "+t.Now+")")),
		string(call.Branch), ref.Namespace, string(ref.ID), ref.Incarnation, call.Participant))
}

// end inserts the ending of a branch that conn has claimed. It reports false if it has one already.
func (t tables) end(ctx context.Context, conn *sql.Conn, key tx.Branch, ending tx.Ending, reason string) (bool, error) {
	return inserted(conn.ExecContext(ctx, t.Bind(t.InsertNew(
		"INTO entente_xa_endings (branch, ending, reason, ended_ms) VALUES (?, ?, ?, "+t.Now+")")),
		string(key), string(ending), storable(reason)))
}

// amend changes the ending that conn has inserted and not yet committed.
func (t tables) amend(ctx context.Context, conn *sql.Conn, key tx.Branch, ending tx.Ending, reason string) error {
	_, err := conn.ExecContext(ctx, t.Bind("UPDATE entente_xa_endings SET ending = ?, reason = ? WHERE branch = ?"),
		string(ending), storable(reason), string(key))
	return err
}

func storable(reason string) string {
	return sqltext.Storable(text.Clip(reason, tx.MaxReason), tx.MaxReason)
}

func inserted(result sql.Result, err error) (bool, error) {
	if err != nil {
		return false, err
	}
	n, err := result.RowsAffected()
	return n > 0, err
}

const selectRecords = `SELECT b.branch, b.namespace, b.transaction_id, b.incarnation, b.participant, b.began_ms,
	COALESCE(e.ending, ''), COALESCE(e.reason, ''), COALESCE(e.ended_ms, 0)
	FROM entente_xa_branches b LEFT JOIN entente_xa_endings e ON e.branch = b.branch `

// read returns the record of a branch, and whether it is registered. One whose
// row has been deleted by hand still has its ending.
func (t tables) read(ctx context.Context, key tx.Branch) (r record, registered bool, err error) {
	switch found, err := t.query(ctx, "WHERE b.branch = ?", string(key)); {
	case err != nil:
		return r, false, err
	case len(found) > 0:
		return found[0], true, nil
	}
	err = t.db.QueryRowContext(ctx, t.Bind("SELECT ending, reason FROM entente_xa_endings WHERE branch = ?"), string(key)).Scan(&r.ending, &r.reason)
	if errors.Is(err, sql.ErrNoRows) {
		err = nil
	}
	return r, false, err
}

// page returns the next records after the given one, oldest first, that began before cutoff.
func (t tables) page(ctx context.Context, after record, cutoff time.Time, size int) ([]record, error) {
	from := after.Began.UnixMilli()
	return t.query(ctx, "WHERE b.began_ms >= ? AND b.began_ms <= ? AND (b.began_ms > ? OR b.branch > ?) ORDER BY b.began_ms, b.branch LIMIT ?",
		from, cutoff.UnixMilli(), from, string(after.key), size)
}

func (t tables) query(ctx context.Context, where string, args ...any) ([]record, error) {
	rows, err := t.db.QueryContext(ctx, t.Bind(selectRecords+where), args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var found []record
	for rows.Next() {
		var r record
		var began, ended int64
		ref := &r.Transaction
		if err := rows.Scan(&r.key, &ref.Namespace, &ref.ID, &ref.Incarnation, &r.Participant, &began, &r.ending, &r.reason, &ended); err != nil {
			return nil, err
		}
		r.Began, r.ended = time.UnixMilli(began), time.UnixMilli(ended)
		found = append(found, r)
	}
	return found, rows.Err()
}

// drop deletes branches that have ended. It goes key by key: given a list, InnoDB
// may scan the table, and wait for the ending inside a prepared branch.
func (t tables) drop(ctx context.Context, keys []tx.Branch) error {
	batch, err := t.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	for _, key := range keys {
		for _, table := range []string{"entente_xa_endings", "entente_xa_branches"} {
			if _, err := batch.ExecContext(ctx, t.Bind("DELETE FROM "+table+" WHERE branch = ?"), string(key)); err != nil {
				return errors.Join(err, batch.Rollback())
			}
		}
	}
	return batch.Commit()
}
