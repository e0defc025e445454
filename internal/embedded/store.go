package embedded

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/metrics"
	temporalsql "go.temporal.io/server/common/persistence/sql"
	"go.temporal.io/server/common/persistence/sql/sqlplugin"
	"go.temporal.io/server/common/resolver"
	"go.temporal.io/server/schema"
)

// store is a pair of databases with Temporal's schema in them.
type store struct {
	main, visibility *config.SQL
	// db is our own way into the main database.
	db      sqlplugin.DB
	closers []func() error
}

func openStore(ctx context.Context, cfg Config) (*store, error) {
	st := &store{}
	open := st.openSQLite
	if cfg.PostgresURL != "" {
		open = st.openPostgres
	}
	err := open(ctx, cfg)
	if err == nil {
		st.db, err = temporalsql.NewSQLDB(sqlplugin.DbKindMain, st.main,
			resolver.NewNoopResolver(), log.NewNoopLogger(), metrics.NoopMetricsHandler)
	}
	if err != nil {
		return nil, errors.Join(err, st.close())
	}
	st.closers = append(st.closers, st.db.Close)
	return st, nil
}

func (st *store) persistence() config.Persistence {
	return config.Persistence{
		DefaultStore:    "main",
		VisibilityStore: "visibility",
		// Shards spread work over hosts. On one, each more is only more queues to read.
		NumHistoryShards: 1,
		DataStores:       map[string]config.DataStore{"main": {SQL: st.main}, "visibility": {SQL: st.visibility}},
	}
}

func (st *store) close() error {
	var err error
	for _, closer := range slices.Backward(st.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// schemaScript returns one of the SQL scripts that ship with the server.
func schemaScript(path string) (string, error) {
	script, err := fs.ReadFile(schema.Assets(), path+"/schema.sql")
	if err != nil {
		return "", fmt.Errorf("read Temporal's schema: %w", err)
	}
	return string(script), nil
}
