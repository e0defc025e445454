package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

// books are the two accounts, seen from outside any transaction.
type books struct{ alice, bob *sql.DB }

// openBooks gives Alice and Bob 100 each, the first time.
func openBooks(ctx context.Context) (b books, err error) {
	if b.alice, err = sql.Open("pgx", *postgresDSN); err != nil {
		return b, err
	}
	if b.bob, err = sql.Open("mysql", *mysqlDSN); err != nil {
		return b, err
	}
	return b, errors.Join(openAccount(ctx, b.alice, "alice"), openAccount(ctx, b.bob, "bob"))
}

func openAccount(ctx context.Context, db *sql.DB, owner string) error {
	// Look first, because a write would wait for a transfer that an earlier run left prepared.
	if _, err := balance(ctx, db); err == nil {
		return nil
	}
	_, err := db.ExecContext(ctx, "CREATE TABLE IF NOT EXISTS bank_accounts (owner VARCHAR(64) PRIMARY KEY, balance BIGINT NOT NULL)")
	if err == nil {
		_, err = db.ExecContext(ctx, "INSERT INTO bank_accounts VALUES ('"+owner+"', 100)") //nolint:gosec // A constant.
	}
	return err
}

func balance(ctx context.Context, db *sql.DB) (amount int, err error) {
	err = db.QueryRowContext(ctx, "SELECT balance FROM bank_accounts").Scan(&amount)
	return amount, err
}

func (b books) print(ctx context.Context) error {
	alice, err := balance(ctx, b.alice)
	if err != nil {
		return err
	}
	bob, err := balance(ctx, b.bob)
	if err != nil {
		return err
	}
	fmt.Printf("alice has %d in PostgreSQL, and bob has %d in MySQL\n", alice, bob)
	return nil
}

func (b books) close() { _, _ = b.alice.Close(), b.bob.Close() }
