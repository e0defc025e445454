package main

import (
	"context"
	"database/sql"
	"errors"

	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

// Entry is one side of a transfer.
type Entry struct {
	Owner  string `json:"owner"`
	Amount int    `json:"amount"`
}

// withdraw runs in PostgreSQL.
func withdraw(ctx context.Context, q xa.Querier, e Entry) error {
	var left int
	err := q.QueryRowContext(ctx,
		"UPDATE bank_accounts SET balance = balance - $1 WHERE owner = $2 RETURNING balance", e.Amount, e.Owner).Scan(&left)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return tx.Refuse("%s has no account", e.Owner)
	case left < 0:
		return tx.Refuse("%s is %d short", e.Owner, -left)
	}
	return err
}

// deposit runs in MySQL or MariaDB.
func deposit(ctx context.Context, q xa.Querier, e Entry) error {
	result, err := q.ExecContext(ctx, "UPDATE bank_accounts SET balance = balance + ? WHERE owner = ?", e.Amount, e.Owner)
	if err != nil {
		return err
	}
	changed, err := result.RowsAffected()
	if err == nil && changed == 0 {
		return tx.Refuse("%s has no account", e.Owner)
	}
	return err
}
