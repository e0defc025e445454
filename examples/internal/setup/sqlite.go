package setup

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	_ "modernc.org/sqlite" // the driver

	"github.com/entente-tx/entente/participant"
)

// SQLite creates a service's database, with its tables and its journal.
func SQLite(ctx context.Context, path, schema string, args ...any) (*sql.DB, *participant.Journal, error) {
	db, err := sql.Open("sqlite", path+"?_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_txlock=immediate")
	if err != nil {
		return nil, nil, err
	}
	var journal *participant.Journal
	options := participant.Options{Dialect: participant.SQLite}
	if _, err = db.ExecContext(ctx, schema, args...); err == nil {
		err = participant.Migrate(ctx, db, options)
	}
	if err == nil {
		journal, err = participant.Open(ctx, db, options)
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("create %s: %w", path, err), db.Close())
	}
	return db, journal, nil
}
