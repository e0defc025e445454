package main

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"

	"github.com/entente-tx/entente/examples/internal/setup"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// Amount is money into or out of one account.
type Amount struct {
	Account string `json:"account"`
	Cents   int64  `json:"cents"`
}

type none = struct{}

// debit holds the money first, so that nobody can spend it twice, and takes it on confirm.
var debit = participant.Step[Amount, none]{
	Do: func(ctx context.Context, t *sql.Tx, a Amount) (none, error) {
		return none{}, change(ctx, t, a, "can't cover it", `UPDATE accounts SET held = held + ?1 WHERE name = ?2 AND balance - held >= ?1`)
	},
	Confirm: func(ctx context.Context, t *sql.Tx, a Amount, _ none) error {
		return change(ctx, t, a, "is gone", `UPDATE accounts SET held = held - ?1, balance = balance - ?1 WHERE name = ?2`)
	},
	Cancel: func(ctx context.Context, t *sql.Tx, a Amount, _ *none) error {
		return change(ctx, t, a, "is gone", `UPDATE accounts SET held = held - ?1 WHERE name = ?2`)
	},
}

// credit only announces the money at first, so that nobody spends what may never come.
var credit = participant.Step[Amount, none]{
	Do: func(ctx context.Context, t *sql.Tx, a Amount) (none, error) {
		return none{}, change(ctx, t, a, "has no account here", `UPDATE accounts SET incoming = incoming + ?1 WHERE name = ?2`)
	},
	Confirm: func(ctx context.Context, t *sql.Tx, a Amount, _ none) error {
		return change(ctx, t, a, "is gone", `UPDATE accounts SET incoming = incoming - ?1, balance = balance + ?1 WHERE name = ?2`)
	},
	Cancel: func(ctx context.Context, t *sql.Tx, a Amount, _ *none) error {
		return change(ctx, t, a, "is gone", `UPDATE accounts SET incoming = incoming - ?1 WHERE name = ?2`)
	},
}

// change runs an update of one account, and refuses if no row matches.
func change(ctx context.Context, t *sql.Tx, a Amount, otherwise, update string) error {
	if a.Cents <= 0 {
		return tx.Refuse("%d cents is not an amount", a.Cents)
	}
	err := t.QueryRowContext(ctx, update+" RETURNING 1", a.Cents, a.Account).Scan(new(int))
	if errors.Is(err, sql.ErrNoRows) {
		return tx.Refuse("%s %s", a.Account, otherwise)
	}
	return err
}

// bank is a service with a database of its own, and one customer.
type bank struct {
	db      *sql.DB
	journal *participant.Journal
}

type account struct{ Balance, Held, Incoming int64 }

func openBank(ctx context.Context, dir, customer string, cents int64) (*bank, error) {
	db, journal, err := setup.SQLite(ctx, filepath.Join(dir, customer+".db"), `
		CREATE TABLE accounts (name TEXT PRIMARY KEY, balance INTEGER, held INTEGER, incoming INTEGER);
		INSERT INTO accounts VALUES (?, ?, 0, 0)`, customer, cents)
	return &bank{db, journal}, err
}

func (b *bank) account(ctx context.Context) (a account, err error) {
	err = b.db.QueryRowContext(ctx, `SELECT balance, held, incoming FROM accounts`).Scan(&a.Balance, &a.Held, &a.Incoming)
	return a, err
}
