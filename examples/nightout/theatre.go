package nightout

import (
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// theatre sells numbered seats. A seat is free, held or sold, and one that is not
// free names its booking.
type theatre struct{ db *sql.DB }

const theatreSchema = `
	CREATE TABLE seats (seat INTEGER PRIMARY KEY, state TEXT DEFAULT 'free', booking TEXT);
	WITH RECURSIVE house (seat) AS (SELECT 1 UNION ALL SELECT seat + 1 FROM house WHERE seat < ?)
	INSERT INTO seats (seat) SELECT seat FROM house`

// Each acts only on seats in the state that it expects, so it can come twice or late.
const (
	sell    = `UPDATE seats SET state = 'sold' WHERE booking = ? AND state = 'held'`
	release = `UPDATE seats SET state = 'free', booking = NULL WHERE booking = ? AND state = 'held'`
	refund  = `UPDATE seats SET state = 'free', booking = NULL WHERE booking = ? AND state = 'sold'`
)

// activity uses two-phase completion, the way for work that the journal's transaction
// doesn't cover: hold the seats, let the kit write its record, and only then sell them.
// After a crash in between, the kit finds the held seats and settles them by that record.
func (s theatre) activity(j *participant.Journal, o participant.RuntimeOptions) (*runtime, error) {
	return participant.TwoPhase[Party, Receipt]{
		Prepare: func(ctx context.Context, change participant.Change, p Party) (Receipt, error) {
			return hold(ctx, s.db, string(change), p)
		},
		ConfirmCompleted: func(ctx context.Context, change participant.Change, confirmed bool) error {
			if confirmed {
				return run(ctx, s.db, sell, string(change))
			}
			return run(ctx, s.db, release, string(change))
		},
		Unconfirmed: func(ctx context.Context) ([]participant.Change, error) {
			// Only a change's name has a dash. The other protocols book under their branch.
			return column[participant.Change](ctx, s.db, `SELECT DISTINCT booking FROM seats WHERE state = 'held' AND booking LIKE '%-%'`)
		},
		Compensate: func(ctx context.Context, change participant.Change, _ Party, _ Receipt) error {
			return run(ctx, s.db, refund, string(change))
		},
	}.Runtime(j, o)
}

func (theatre) atomic() participant.Atomic[Party] {
	return participant.Atomic[Party]{
		Prepare: func(ctx context.Context, t *sql.Tx, p Party) error {
			_, err := hold(ctx, t, branch(ctx), p)
			return err
		},
		Commit:   func(ctx context.Context, t *sql.Tx, _ Party) error { return run(ctx, t, sell, branch(ctx)) },
		Rollback: func(ctx context.Context, t *sql.Tx, _ Party) error { return run(ctx, t, release, branch(ctx)) },
	}
}

func (theatre) step() participant.Step[Party, Receipt] {
	return participant.Step[Party, Receipt]{
		Do: func(ctx context.Context, t *sql.Tx, p Party) (Receipt, error) {
			receipt, err := hold(ctx, t, branch(ctx), p)
			if err != nil {
				return "", err
			}
			return receipt, run(ctx, t, sell, branch(ctx))
		},
		Undo: func(ctx context.Context, t *sql.Tx, _ Party) error {
			return run(ctx, t, refund, branch(ctx))
		},
	}
}

func (theatre) stock(ctx context.Context, db *sql.DB) (free, held int, err error) {
	err = db.QueryRowContext(ctx, `SELECT sum(state = 'free'), sum(state = 'held') FROM seats`).Scan(&free, &held)
	return free, held, err
}

// hold takes seats for the whole party, or none.
func hold(ctx context.Context, db database, booking string, p Party) (Receipt, error) {
	if err := p.check(); err != nil {
		return "", err
	}
	seats, err := column[int](ctx, db, `
		WITH chosen AS MATERIALIZED (SELECT seat FROM seats WHERE state = 'free' ORDER BY seat LIMIT ?2)
		UPDATE seats SET state = 'held', booking = ?1
		WHERE seat IN chosen AND (SELECT count(*) FROM chosen) = ?2
		RETURNING seat`, booking, p.People)
	switch {
	case err != nil:
		return "", err
	case len(seats) == 0:
		return "", tx.Refuse("%s needed, fewer free", count(p.People, "seat"))
	}
	return Receipt(fmt.Sprint(count(len(seats), "seat"), " from no. ", slices.Min(seats))), nil
}

func branch(ctx context.Context) string {
	call, _ := tx.CallFrom(ctx)
	return string(call.Branch)
}

// database is a *sql.DB or a *sql.Tx.
type database interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func run(ctx context.Context, db database, update, booking string) error {
	_, err := db.ExecContext(ctx, update, booking)
	return err
}

func column[T any](ctx context.Context, db database, query string, args ...any) (values []T, err error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var value T
		if err := rows.Scan(&value); err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, rows.Err()
}
