package embedded

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/iancoleman/strcase"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/jmoiron/sqlx"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/postgresql"
	pgschema "go.temporal.io/server/schema/postgresql/v12"
)

// Each of the four services has its own pools.
const (
	postgresMainConns       = 16
	postgresVisibilityConns = 2
)

func (st *store) openPostgres(ctx context.Context, cfg Config) error {
	target, err := pgx.ParseConfig(cfg.PostgresURL)
	if err != nil {
		return fmt.Errorf("PostgreSQL URL: %w", err) // pgx hides the password
	}
	if err := preparePostgres(ctx, target); err != nil {
		return fmt.Errorf("prepare PostgreSQL database %q: %w", target.Database, err)
	}
	st.main = postgresConfig(target, postgresMainConns)
	st.visibility = postgresConfig(target, postgresVisibilityConns)
	return nil
}

func postgresConfig(target *pgx.ConnConfig, conns int) *config.SQL {
	return &config.SQL{
		PluginName:   postgresql.PluginNamePGX,
		DatabaseName: target.Database,
		ConnectAddr:  net.JoinHostPort(target.Host, strconv.Itoa(int(target.Port))),
		Connect: func(*config.SQL) (*sqlx.DB, error) {
			db := sqlx.NewDb(stdlib.OpenDB(*target), "pgx")
			db.SetMaxOpenConns(conns)
			db.SetMaxIdleConns(conns)
			db.MapperFunc(strcase.ToSnake)
			return db, nil
		},
	}
}

// preparePostgres creates both of Temporal's schemas in one transaction, unless
// they are there. The server itself checks the version of an existing one.
func preparePostgres(ctx context.Context, target *pgx.ConnConfig) (err error) {
	conn, err := pgx.ConnectConfig(ctx, target)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.Close(ctx)) }()

	return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		var exists bool
		if err := tx.QueryRow(ctx, `SELECT to_regclass('schema_version') IS NOT NULL`).Scan(&exists); err != nil || exists {
			return err
		}
		for _, path := range []string{"postgresql/v12/temporal", "postgresql/v12/visibility"} {
			script, err := schemaScript(path)
			if err != nil {
				return err
			}
			if _, err := tx.Exec(ctx, script); err != nil {
				return err
			}
		}
		// Temporal keeps one version a database. The main schema's is the
		// higher, and so passes the check of both.
		if _, err := tx.Exec(ctx, `CREATE TABLE schema_version (
			version_partition INT, db_name VARCHAR(255), creation_time TIMESTAMP,
			curr_version VARCHAR(64), min_compatible_version VARCHAR(64),
			PRIMARY KEY (version_partition, db_name))`); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `INSERT INTO schema_version VALUES (0, $1, now(), $2, $2)`, target.Database, pgschema.Version)
		return err
	})
}
