package participant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
)

// ErrSchema means that the journal's tables are missing, or are of another version than this build's.
var ErrSchema = errors.New("wrong journal schema")

const schemaVersion = 1

// migrations holds, for each version in turn, the statements that lead to it. Each can
// run twice, because MySQL commits DDL at once and a migration may stop halfway.
var migrations = map[Dialect][schemaVersion][]string{
	PostgreSQL: {{portableTable(`TEXT COLLATE "C"`, ""), portableIndex}},
	SQLite:     {{portableTable("TEXT", " WITHOUT ROWID"), portableIndex}},
	// Binary columns, because a collation would take different keys for the same, and a
	// character set could reject text.
	MySQL: {{`CREATE TABLE IF NOT EXISTS {journal} (
  branch         VARBINARY(32)  NOT NULL PRIMARY KEY,
  state          VARBINARY(32)  NOT NULL,
  result         LONGBLOB       NOT NULL,
  reason         BLOB           NOT NULL,
  namespace      VARBINARY(255) NOT NULL,
  transaction_id VARBINARY(255) NOT NULL,
  incarnation    VARBINARY(255) NOT NULL,
  participant    VARBINARY(255) NOT NULL,
  runtime        VARBINARY(255) NOT NULL,
  saved          LONGBLOB       NOT NULL,
  ended          SMALLINT       NOT NULL DEFAULT 0,
  updated_ms     BIGINT         NOT NULL,
  INDEX {index} (runtime, branch)
) ENGINE=InnoDB`}},
}

func portableTable(key, suffix string) string {
	return `CREATE TABLE IF NOT EXISTS {journal} (
  branch         ` + key + ` NOT NULL PRIMARY KEY,
  state          TEXT NOT NULL,
  result         TEXT NOT NULL,
  reason         TEXT NOT NULL,
  namespace      TEXT NOT NULL,
  transaction_id TEXT NOT NULL,
  incarnation    TEXT NOT NULL,
  participant    TEXT NOT NULL,
  runtime        TEXT NOT NULL,
  saved          TEXT NOT NULL,
  ended          SMALLINT NOT NULL DEFAULT 0,
  updated_ms     BIGINT NOT NULL
)` + suffix
}

const (
	portableIndex = `CREATE INDEX IF NOT EXISTS {index} ON {journal} (runtime, branch) WHERE runtime <> ''`
	versionTable  = `CREATE TABLE IF NOT EXISTS {version} (version INTEGER NOT NULL PRIMARY KEY)`
	versionQuery  = `SELECT COALESCE(MAX(version), 0) FROM {version}`
	// migrationLock is "entente" in ASCII. PostgreSQL's IF NOT EXISTS fails when two sessions race.
	migrationLock = `SELECT pg_advisory_xact_lock(28550397504222309)`
)

// Schema returns the SQL that [Migrate] runs, for a migration tool of one's own.
// It is safe to run on a journal of this version or an older one.
func Schema(o Options) (string, error) {
	j, err := newJournal(nil, o)
	if err != nil {
		return "", err
	}
	return strings.Join(j.migrationFrom(0), ";\n\n") + ";\n", nil
}

// Migrate creates the journal's tables, or brings them up to date. Replicas may call it
// at the same time. It changes nothing, and returns [ErrSchema], if the tables are newer than this build.
func Migrate(ctx context.Context, db *sql.DB, o Options) error {
	j, err := newJournal(db, o)
	if err != nil {
		return err
	}
	// Tables that can't be read count as missing: creating them then gives the telling error.
	version, _ := j.version(ctx)
	if version >= schemaVersion {
		return j.checkVersion(version)
	}
	statements := j.migrationFrom(version)
	if j.dialect == PostgreSQL {
		statements = append([]string{migrationLock}, statements...)
	}
	err = j.housekeep(ctx, func(t *sql.Tx) error {
		for _, statement := range statements {
			if _, err := t.ExecContext(ctx, statement); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("migrating journal %s as %s: %w", j.table, j.dialect, err)
	}
	if version, err = j.version(ctx); err != nil {
		return err
	}
	return j.checkVersion(version)
}

func (j *Journal) migrationFrom(version int) []string {
	statements := []string{j.sql(versionTable)}
	for ; version < schemaVersion; version++ {
		for _, statement := range migrations[j.dialect][version] {
			statements = append(statements, j.sql(statement))
		}
		statements = append(statements, j.sql(j.insertIfAbsent(fmt.Sprintf("{version} (version) VALUES (%d)", version+1))))
	}
	return statements
}

func (j *Journal) version(ctx context.Context) (version int, err error) {
	err = j.housekeep(ctx, func(t *sql.Tx) error { return t.QueryRowContext(ctx, j.sql(versionQuery)).Scan(&version) })
	return version, err
}

func (j *Journal) checkVersion(version int) error {
	switch {
	case version > schemaVersion:
		return fmt.Errorf("%w: %s has version %d, and this build knows only %d: upgrade Entente", ErrSchema, j.table, version, schemaVersion)
	case version < schemaVersion:
		return fmt.Errorf("%w: %s has version %d, and this build needs %d: call participant.Migrate", ErrSchema, j.table, version, schemaVersion)
	}
	return nil
}
