package embedded

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"time"

	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/sqlite"
	sqliteschema "go.temporal.io/server/schema/sqlite"

	"github.com/entente-tx/entente/internal/groupcommit"
)

// layoutVersion counts this package's own changes to what a data folder holds.
const layoutVersion = 1

// sqliteFile is one database of a data folder.
type sqliteFile struct {
	name    string
	schema  string
	version string
	// tune changes the schema, unless the server is stock.
	tune    func(script string) string
	options groupcommit.Options
}

// Visibility has a file of its own, so that its writes hold up no workflow's.
var (
	mainFile = sqliteFile{
		name: "temporal.db", schema: "sqlite/v3/temporal", version: sqliteschema.Version, options: mainStoreOptions,
	}
	visibilityFile = sqliteFile{
		name: "visibility.db", schema: "sqlite/v3/visibility", version: sqliteschema.VisibilityVersion, tune: leanIndexes,
	}
)

func (st *store) openSQLite(ctx context.Context, cfg Config) error {
	dir, err := filepath.Abs(cfg.DataDir)
	if err != nil {
		return fmt.Errorf("find the data folder: %w", err)
	}
	unlock, err := lockDataDir(dir)
	if err != nil {
		return err
	}
	st.closers = append(st.closers, unlock)

	if st.main, err = st.openFile(ctx, mainFile, dir, cfg.Stock); err != nil {
		return err
	}
	st.visibility, err = st.openFile(ctx, visibilityFile, dir, cfg.Stock)
	return err
}

func (st *store) openFile(ctx context.Context, f sqliteFile, dir string, stock bool) (*config.SQL, error) {
	if err := f.prepare(ctx, dir, stock); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(dir, f.name), err)
	}
	cfg := &config.SQL{
		PluginName:   sqlite.PluginName,
		DatabaseName: f.uriPath(dir),
		ConnectAttributes: map[string]string{
			"mode": "rw", "journal_mode": "wal", "synchronous": "full", "busy_timeout": "10000",
		},
	}
	if stock {
		return cfg, nil
	}
	db, err := groupcommit.Open(f.dsn(dir), f.options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(dir, f.name), err)
	}
	st.closers = append(st.closers, db.Close)
	cfg.PluginName, cfg.Connect = pluginName, connectTo(db)
	cfg.MaxConnLifetime = time.Minute // Temporal's plugin never closes its reader otherwise
	return cfg, nil
}

// uriPath is the file's path as it is written in a SQLite URI.
func (f sqliteFile) uriPath(dir string) string {
	return (&url.URL{Path: filepath.ToSlash(filepath.Join(dir, f.name))}).EscapedPath()
}

func (f sqliteFile) dsn(dir string) string {
	return "file:" + f.uriPath(dir) + "?" + url.Values{
		"_time_format": {"sqlite"},
		"_pragma": {
			"busy_timeout=10000", "journal_mode=wal", "synchronous=full",
			"temp_store=memory",       // the journal of savepoints
			"cache_size=-8192",        // KiB
			"wal_autocheckpoint=4096", // pages; a longer log copies a busy page back less often
		},
	}.Encode()
}

// prepare creates the schema, or checks the one that is there. It is one
// transaction, so a crash in the first start leaves an empty database.
func (f sqliteFile) prepare(ctx context.Context, dir string, stock bool) (err error) {
	db, err := sql.Open("sqlite", f.dsn(dir))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	want := fmt.Sprintf("layout %d, schema %s", layoutVersion, f.version)
	var tables int
	if err := db.QueryRowContext(ctx, `SELECT count(*) FROM sqlite_schema`).Scan(&tables); err != nil {
		return err
	}
	if tables > 0 {
		var have string
		if err := db.QueryRowContext(ctx, `SELECT version FROM entente_format`).Scan(&have); err != nil {
			return fmt.Errorf("not a database of this program (%w); choose another folder", err)
		}
		if have != want {
			return fmt.Errorf("its format is %q, and this version reads %q; "+
				"finish its transactions with the version that wrote it, or choose another folder", have, want)
		}
		return nil
	}

	script, err := schemaScript(f.schema)
	if err != nil {
		return err
	}
	if f.tune != nil && !stock {
		script = f.tune(script)
	}
	_, err = db.ExecContext(ctx, "BEGIN;\n"+script+`;
		CREATE TABLE entente_format (version TEXT NOT NULL);
		INSERT INTO entente_format VALUES (?);
		COMMIT`, want)
	return err
}
