package mysql

import (
	"database/sql/driver"
	_ "embed" // for Schema

	gomysql "github.com/go-sql-driver/mysql"

	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

//go:embed schema.sql
var schema string

// Schema returns the SQL that [xa.Resource.Migrate] runs, for your own migrations.
func Schema() string { return schema }

// Open returns the database at dsn, as go-sql-driver/mysql takes it. It connects
// only when needed. Close it when done.
func Open(dsn string, opts xa.Options) (*xa.Resource, error) {
	config, err := gomysql.ParseDSN(dsn)
	if err != nil || config.DBName == "" {
		// The driver's error may quote part of a malformed DSN, and so of the password.
		return nil, &tx.InvalidError{Field: "dsn", Problem: "can't be read: write it as USER:PASSWORD@tcp(HOST:PORT)/DATABASE"}
	}
	connector, err := gomysql.NewConnector(config)
	if err != nil {
		return nil, &tx.InvalidError{Field: "dsn", Problem: err.Error()}
	}
	return OpenConnector(connector, opts)
}

// OpenConnector is [Open] for a connector from the driver's NewConnector, which can
// add TLS settings or credentials that change.
func OpenConnector(connector driver.Connector, opts xa.Options) (*xa.Resource, error) {
	return dialect.Open[xa.Resource](connector, new(mysql), opts)
}
