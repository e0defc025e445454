// Package books is the bank test's business logic: the SQL that a teller runs, which
// PostgreSQL and MariaDB both take. It has no defence against a repeated or late
// call, so that any which gets through shows.
package books

import (
	"context"
	"fmt"

	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

// Schema makes the tables. An entry has no key that would stop a second one.
var Schema = [...]string{
	"CREATE TABLE accounts (id int PRIMARY KEY, balance bigint NOT NULL)",
	"CREATE TABLE entries (transfer int NOT NULL, event varchar(8) NOT NULL)",
}

// Posting is one side of a transfer. A negative amount is a withdrawal.
type Posting struct{ Transfer, Account, Amount int }

// Event is what an entry records.
type Event string

// The events.
const (
	Applied  Event = "applied"
	Reversed Event = "reversed"
	Final    Event = "final"
)

// Apply posts p. It refuses an overdraft, and an account that doesn't exist.
func Apply(ctx context.Context, q xa.Querier, p Posting) error {
	result, err := q.ExecContext(ctx, fmt.Sprintf(
		"UPDATE accounts SET balance = balance + %[1]d WHERE id = %[2]d AND (%[1]d > 0 OR balance + %[1]d >= 0)", p.Amount, p.Account))
	if err != nil {
		return err
	}
	if n, err := result.RowsAffected(); err != nil {
		return err
	} else if n == 0 {
		return tx.Refuse("account %d is closed, or short of funds", p.Account)
	}
	return note(ctx, q, p, Applied)
}

// Reverse takes p back.
func Reverse(ctx context.Context, q xa.Querier, p Posting) error {
	if _, err := q.ExecContext(ctx, fmt.Sprintf("UPDATE accounts SET balance = balance + %d WHERE id = %d", -p.Amount, p.Account)); err != nil {
		return err
	}
	return note(ctx, q, p, Reversed)
}

// Settle notes that p will not be taken back.
func Settle(ctx context.Context, q xa.Querier, p Posting) error { return note(ctx, q, p, Final) }

func note(ctx context.Context, q xa.Querier, p Posting, event Event) error {
	_, err := q.ExecContext(ctx, fmt.Sprintf("INSERT INTO entries VALUES (%d, '%s')", p.Transfer, event))
	return err
}
