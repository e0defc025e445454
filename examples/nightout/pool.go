package nightout

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// pool is a stock of like things that each take four people: the restaurant's
// tables, and the taxi firm's cars.
type pool struct{ thing string }

const poolSchema = `
	CREATE TABLE stock (free INTEGER, held INTEGER);
	INSERT INTO stock VALUES (?, 0)`

const peopleEach = 4

func needs(p Party) int { return (p.People + peopleEach - 1) / peopleEach }

func (s pool) activity(j *participant.Journal, o participant.RuntimeOptions) (*runtime, error) {
	return participant.Activity[Party, Receipt]{
		Complete:   s.take,
		Compensate: func(ctx context.Context, t *sql.Tx, p Party, _ Receipt) error { return move(ctx, t, needs(p), 0) },
	}.Runtime(j, o)
}

func (s pool) atomic() participant.Atomic[Party] {
	return participant.Atomic[Party]{
		Prepare: func(ctx context.Context, t *sql.Tx, p Party) error {
			if _, err := s.take(ctx, t, p); err != nil {
				return err
			}
			return move(ctx, t, 0, needs(p))
		},
		Commit:   func(ctx context.Context, t *sql.Tx, p Party) error { return move(ctx, t, 0, -needs(p)) },
		Rollback: func(ctx context.Context, t *sql.Tx, p Party) error { return move(ctx, t, needs(p), -needs(p)) },
	}
}

func (s pool) step() participant.Step[Party, Receipt] {
	return participant.Step[Party, Receipt]{
		Do:   s.take,
		Undo: func(ctx context.Context, t *sql.Tx, p Party) error { return move(ctx, t, needs(p), 0) },
	}
}

func (s pool) take(ctx context.Context, t *sql.Tx, p Party) (Receipt, error) {
	if err := p.check(); err != nil {
		return "", err
	}
	var free int
	if err := t.QueryRowContext(ctx, `SELECT free FROM stock`).Scan(&free); err != nil {
		return "", err
	}
	if needs(p) > free {
		return "", tx.Refuse("%s needed, %d free", count(needs(p), s.thing), free)
	}
	return Receipt(count(needs(p), s.thing)), move(ctx, t, -needs(p), 0)
}

func (pool) stock(ctx context.Context, db *sql.DB) (free, held int, err error) {
	err = db.QueryRowContext(ctx, `SELECT free, held FROM stock`).Scan(&free, &held)
	return free, held, err
}

func move(ctx context.Context, t *sql.Tx, free, held int) error {
	_, err := t.ExecContext(ctx, `UPDATE stock SET free = free + ?, held = held + ?`, free, held)
	return err
}

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprint(n, " ", thing, "s")
}
