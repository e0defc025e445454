package embedded

import (
	"database/sql"
	"errors"
	"strings"

	"github.com/iancoleman/strcase"
	"github.com/jmoiron/sqlx"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/metrics"
	temporalsql "go.temporal.io/server/common/persistence/sql"
	"go.temporal.io/server/common/persistence/sql/sqlplugin"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/postgresql"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/sqlite"
	"go.temporal.io/server/common/resolver"
	sqlitedriver "modernc.org/sqlite"
	sqlitecodes "modernc.org/sqlite/lib"

	"github.com/entente-tx/entente/internal/groupcommit"
)

const pluginName = "entente-sqlite"

// Temporal's registry of plugins has no lock, so this is the only safe time.
func init() { temporalsql.RegisterPlugin(pluginName, plugin{}) }

// plugin is Temporal's SQLite store with writes going through groupcommit.
//
// Temporal's own SQLite plugin opens its connection itself, and compiles and
// syncs every statement alone. Its PostgreSQL plugin accepts a connection from
// outside, works on the same tables, and writes SQL that SQLite understands but
// for row locks, which taking turns makes needless. So the main store is that
// plugin's statements on a SQLite connection. Temporal's own conformance suites
// check the result, in conformance_test.go.
type plugin struct{}

func (plugin) CreateDB(
	kind sqlplugin.DbKind, cfg *config.SQL, r resolver.ServiceResolver, logger log.Logger, handler metrics.Handler,
) (sqlplugin.GenericDB, error) {
	inner := *cfg
	inner.PluginName = postgresql.PluginName
	if kind == sqlplugin.DbKindVisibility {
		inner.PluginName = sqlite.PluginName // the query language differs too much
	}
	db, err := temporalsql.NewSQLDB(kind, &inner, r, logger, handler)
	if err != nil {
		return nil, err
	}
	admin, ok := db.(adminOnly)
	if !ok {
		return nil, errors.Join(errors.ErrUnsupported, db.Close())
	}
	base := sqliteDB{DB: db, adminOnly: admin}
	if kind != sqlplugin.DbKindVisibility {
		return base, nil
	}
	writer, err := cfg.Connect(cfg)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return visibilityDB{sqliteDB: base, writer: writer}, nil
}

func (plugin) GetVisibilityQueryConverter() sqlplugin.VisibilityQueryConverter {
	converter, _ := temporalsql.GetPluginVisibilityQueryConverter(sqlite.PluginName) // registered by the import
	return converter
}

type adminOnly interface {
	sqlplugin.AdminCRUD
	ExpectedVersion() string
}

// sqliteDB answers what depends on the engine below.
type sqliteDB struct {
	sqlplugin.DB
	adminOnly
}

func (sqliteDB) PluginName() string { return sqlite.PluginName }

// VerifyVersion has nothing to add to sqliteFile.prepare.
func (sqliteDB) VerifyVersion() error { return nil }

func (sqliteDB) IsDupEntryError(err error) bool {
	failure, ok := errors.AsType[*sqlitedriver.Error](err)
	return ok && (failure.Code() == sqlitecodes.SQLITE_CONSTRAINT_PRIMARYKEY || failure.Code() == sqlitecodes.SQLITE_CONSTRAINT_UNIQUE)
}

var mainStoreOptions = groupcommit.Options{
	Rewrite: forSQLite,
	// Temporal appends events, and then updates the workflow's row to include
	// them. It ignores events that the row doesn't include, and answers its
	// client only after the second write. So one sync serves both.
	Prelude: func(query string) bool {
		return strings.HasPrefix(query, "INSERT INTO history_node ") || strings.HasPrefix(query, "INSERT INTO history_tree ")
	},
}

// connectTo is a config.SQL's Connect for db.
func connectTo(db *groupcommit.DB) func(*config.SQL) (*sqlx.DB, error) {
	return func(*config.SQL) (*sqlx.DB, error) {
		const idleConns = 128 // they hold nothing
		pool := sqlx.NewDb(sql.OpenDB(db.Connector()), "sqlite3")
		pool.SetMaxIdleConns(idleConns)
		pool.MapperFunc(strcase.ToSnake)
		return pool, nil
	}
}
