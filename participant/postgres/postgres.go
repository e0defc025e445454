package postgres

import (
	"database/sql/driver"
	_ "embed" // for Schema

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

//go:embed schema.sql
var schema string

// Schema returns the SQL that [xa.Resource.Migrate] runs, for your own migrations.
func Schema() string { return schema }

// Open returns the database at dsn, a URL or keyword string as libpq takes it.
// It connects only when needed. Close it when done.
func Open(dsn string, opts xa.Options) (*xa.Resource, error) {
	config, err := pgx.ParseConfig(dsn)
	if err != nil {
		// pgx's error quotes the DSN, and can't always find the password in a malformed one.
		return nil, &tx.InvalidError{Field: "dsn", Problem: "can't be read: write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, and check the files it names"}
	}
	return OpenConnector(stdlib.GetConnector(*config), opts)
}

// OpenConnector is [Open] for a connector from pgx's stdlib.GetConnector, which
// can add tracing or credentials that change.
func OpenConnector(connector driver.Connector, opts xa.Options) (*xa.Resource, error) {
	return dialect.Open[xa.Resource](connector, postgres{}, opts)
}
