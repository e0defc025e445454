package embedded

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"

	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/sqlite"
	sqliteschema "go.temporal.io/server/schema/sqlite"
)

// layoutVersion counts this package's own changes to what a data folder holds.
const layoutVersion = 1

// sqliteFile is one database of a data folder.
type sqliteFile struct {
	name    string
	schema  string
	version string
}

var (
	mainFile       = sqliteFile{"temporal.db", "sqlite/v3/temporal", sqliteschema.Version}
	visibilityFile = sqliteFile{"visibility.db", "sqlite/v3/visibility", sqliteschema.VisibilityVersion}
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

	for _, file := range []sqliteFile{mainFile, visibilityFile} {
		if err := file.prepare(ctx, dir); err != nil {
			return fmt.Errorf("%s: %w", filepath.Join(dir, file.name), err)
		}
	}
	st.main, st.visibility = mainFile.config(dir), visibilityFile.config(dir)
	return nil
}

// uriPath is the file's path as it is written in a SQLite URI.
func (f sqliteFile) uriPath(dir string) string {
	return (&url.URL{Path: filepath.ToSlash(filepath.Join(dir, f.name))}).EscapedPath()
}

func (f sqliteFile) config(dir string) *config.SQL {
	return &config.SQL{
		PluginName:   sqlite.PluginName,
		DatabaseName: f.uriPath(dir),
		ConnectAttributes: map[string]string{
			"mode": "rw", "journal_mode": "wal", "synchronous": "full", "busy_timeout": "10000",
		},
	}
}

// prepare creates the schema, or checks the one that is there. It is one
// transaction, so a crash in the first start leaves an empty database.
func (f sqliteFile) prepare(ctx context.Context, dir string) (err error) {
	db, err := sql.Open("sqlite", "file:"+f.uriPath(dir)+"?_pragma=journal_mode=wal&_pragma=synchronous=full")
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
	_, err = db.ExecContext(ctx, "BEGIN;\n"+script+`;
		CREATE TABLE entente_format (version TEXT NOT NULL);
		INSERT INTO entente_format VALUES (?);
		COMMIT`, want)
	return err
}
