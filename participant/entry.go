package participant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/entente-tx/entente/participant/internal/sqltext"
	"github.com/entente-tx/entente/tx"
)

// state is how a branch stands. The words are stored, so they never change.
type state string

const (
	// absent is a branch with no row. No row is ever committed in this state.
	absent state = ""

	// The work is there, and may yet be taken back.
	done      state = "done"      // by do
	completed state = "completed" // by complete
	prepared  state = "prepared"  // by prepare
	confirmed state = "confirmed" // by confirm

	// The work stands for good.
	closed    state = "closed"
	committed state = "committed"

	// No work is there, and none will be.
	readOnly state = "read-only" // the first phase changed nothing
	refused  state = "refused"   // the first phase was refused
	barred   state = "barred"    // the first phase came too late, or not at all
	canceled state = "canceled"  // by cancel or rollback
	undone   state = "undone"    // by undo or compensate

	// Only a [Runtime] has these.
	active   state = "active"   // see its saved machine
	resolved state = "resolved" // an operator took it over
)

// void reports whether the branch holds no work, and never will.
func (s state) void() bool {
	return s == readOnly || s == refused || s == barred || s == canceled || s == undone
}

// entry is one row of the journal.
type entry struct {
	branch      tx.Branch
	state       state
	result      string // JSON of the first phase's result
	reason      string // why it was refused
	ref         tx.Ref
	participant string
	runtime     string // the Runtime that has yet to see it to its end
	saved       string // JSON of that Runtime's own notes
	updated     int64  // Unix milliseconds
}

// entryFor returns the row that call would begin.
func entryFor(call tx.Call) (entry, error) {
	if !sqltext.IsBranch(call.Branch) {
		return entry{}, tx.Refuse("the call's branch, %.40q, is not 32 hexadecimal digits: make it with tx.Ref.Branch", call.Branch)
	}
	return entry{branch: call.Branch, ref: call.Transaction, participant: call.Participant}, nil
}

const (
	columns       = "branch, state, result, reason, namespace, transaction_id, incarnation, participant, runtime, saved, updated_ms"
	selectEntries = "SELECT " + columns + " FROM {journal} "
)

func (j *Journal) writeStatements() {
	const row = "{journal} (" + columns + ") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
	j.insertSQL = j.sql(j.insertIfAbsent(row))
	selectSQL := j.sql(selectEntries + "WHERE branch = ?")
	j.updateSQL = j.sql("UPDATE {journal} SET state = ?, result = ?, reason = ?, runtime = ?, saved = ?, updated_ms = ? WHERE branch = ?")
	j.claimSQL, j.lockSQL = j.insertSQL, selectSQL+" FOR UPDATE"
	switch j.dialect {
	case MySQL:
		// INSERT IGNORE would share its lock, and rivals that then lock the row would deadlock.
		j.claimSQL = j.sql("INSERT INTO " + row + " ON DUPLICATE KEY UPDATE branch = branch")
	case SQLite:
		j.lockSQL = selectSQL // the claim has locked the whole database
	case PostgreSQL:
	}
}

func (j *Journal) insertIfAbsent(row string) string {
	if j.dialect == MySQL {
		return "INSERT IGNORE INTO " + row
	}
	return "INSERT INTO " + row + " ON CONFLICT DO NOTHING"
}

func (e entry) values() []any {
	const nameSize = 255
	return []any{
		string(e.branch), string(e.state), e.result, sqltext.Storable(e.reason, reasonSize),
		sqltext.Storable(e.ref.Namespace, nameSize), sqltext.Storable(string(e.ref.ID), nameSize), sqltext.Storable(e.ref.Incarnation, nameSize),
		sqltext.Storable(e.participant, nameSize), e.runtime, e.saved, time.Now().UnixMilli(),
	}
}

const reasonSize = 4096

type scanner interface{ Scan(into ...any) error }

func scanEntry(row scanner) (e entry, err error) {
	err = row.Scan(&e.branch, &e.state, &e.result, &e.reason, &e.ref.Namespace, &e.ref.ID, &e.ref.Incarnation,
		&e.participant, &e.runtime, &e.saved, &e.updated)
	return e, err
}

// insert adds e, and reports false if its branch has a row. It waits for a rival's transaction to end.
func (j *Journal) insert(ctx context.Context, t *sql.Tx, e entry) (bool, error) {
	result, err := t.ExecContext(ctx, j.insertSQL, e.values()...)
	if err != nil {
		return false, fmt.Errorf("writing the journal: %w", err)
	}
	added, err := result.RowsAffected()
	return added == 1, err
}

func (j *Journal) update(ctx context.Context, t *sql.Tx, e entry) error {
	_, err := t.ExecContext(ctx, j.updateSQL,
		string(e.state), e.result, sqltext.Storable(e.reason, reasonSize), e.runtime, e.saved, time.Now().UnixMilli(), string(e.branch))
	if err != nil {
		return fmt.Errorf("writing the journal: %w", err)
	}
	return nil
}

// read returns a branch's row as it was last committed. Its state is absent if there is none.
func (j *Journal) read(ctx context.Context, branch tx.Branch) (entry, error) {
	entries, err := query(ctx, j, scanEntry, selectEntries+"WHERE branch = ?", string(branch))
	if len(entries) == 0 {
		return entry{}, err
	}
	return entries[0], err
}

func query[T any](ctx context.Context, j *Journal, scan func(scanner) (T, error), statement string, args ...any) ([]T, error) {
	var all []T
	err := j.housekeep(ctx, func(t *sql.Tx) error {
		all = nil
		rows, err := t.QueryContext(ctx, j.sql(statement), args...)
		if err != nil {
			return err
		}
		defer rows.Close()
		for rows.Next() {
			one, err := scan(rows)
			if err != nil {
				return err
			}
			all = append(all, one)
		}
		return rows.Err()
	})
	if err != nil {
		return nil, fmt.Errorf("reading the journal: %w", err)
	}
	return all, nil
}

// errUnchanged ends a transaction that has nothing to write.
var errUnchanged = errors.New("unchanged")

// modify locks the row of blank's branch, lets fn change it, and saves it in the same
// transaction. If there is no row, fn gets blank, and still no rival can write one.
func (j *Journal) modify(ctx context.Context, blank entry, fn func(*sql.Tx, *entry) error) (e entry, err error) {
	err = j.transact(ctx, func(t *sql.Tx) error {
		// A row that doesn't exist can't be locked, so make it exist first.
		if _, err := t.ExecContext(ctx, j.claimSQL, blank.values()...); err != nil {
			return fmt.Errorf("writing the journal: %w", err)
		}
		e, err = scanEntry(t.QueryRowContext(ctx, j.lockSQL, string(blank.branch)))
		if errors.Is(err, sql.ErrNoRows) {
			return errRaced // purged between the two statements
		} else if err != nil {
			return fmt.Errorf("reading the journal: %w", err)
		}
		before := e
		if err := fn(t, &e); err != nil {
			return err
		}
		if e == before {
			return errUnchanged
		}
		return j.update(ctx, t, e)
	})
	if errors.Is(err, errUnchanged) {
		err = nil
	}
	return e, err
}
