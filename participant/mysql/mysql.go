package mysql

import (
	"context"
	"database/sql/driver"
	_ "embed" // for Schema
	"errors"
	"fmt"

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
	return dialect.Open[xa.Resource](sessions{connector}, new(mysql), opts)
}

// sessions makes connections that commit each statement outside a branch and, on
// MySQL, let go of a branch at prepare, whatever the server's defaults are.
type sessions struct{ driver.Connector }

func (c sessions) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	execer, ok := conn.(driver.ExecerContext)
	if !ok {
		return nil, errors.Join(fmt.Errorf("%T is not a connection of go-sql-driver/mysql", conn), conn.Close())
	}
	// MariaDB skips a comment that asks for a version of MySQL from 5.7 on.
	if _, err := execer.ExecContext(ctx, "SET autocommit = 1 /*!80029 , xa_detach_on_prepare = ON */", nil); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}
