package testenv

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/gofrs/flock"
)

// Database is one database on a server.
type Database struct {
	// Driver is the database/sql driver, which this package registers: "pgx" or "mysql".
	Driver string
	// DSN connects as a superuser.
	DSN  string
	Name string
}

// Open returns a pool that is closed when the test ends.
func (d Database) Open(t TB) *sql.DB {
	t.Helper()
	db, err := sql.Open(d.Driver, d.DSN)
	must(t, err, "open database "+d.Name)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// exec runs a statement on a connection of its own, since the server may have
// restarted since the last one.
func (d Database) exec(statement string) error {
	db, err := sql.Open(d.Driver, d.DSN)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_, err = db.ExecContext(ctx, statement)
	return errors.Join(err, db.Close())
}

// SQLServer is a database server. Restart keeps its port and its data.
type SQLServer struct {
	*Process

	// Address is its HOST:PORT.
	Address string

	database  func(name string) Database
	admin     Database
	databases atomic.Int64
}

func (s *SQLServer) start(t TB, command Command) {
	t.Helper()
	command.probe = func() error { return s.admin.exec("SELECT 1") }
	s.Process = Start(t, command)
}

// NewDatabase creates an empty database, which lasts as long as the server.
func (s *SQLServer) NewDatabase(t TB) Database {
	t.Helper()
	name := fmt.Sprintf("test_%d", s.databases.Add(1))
	must(t, s.admin.exec("CREATE DATABASE "+name), "create a database")
	return s.database(name)
}

// findProgram looks in PATH, and then where packages put servers. Of several
// matches of a pattern it takes the last, which is the newest version.
func findProgram(name string, patterns ...string) (string, bool) {
	if path, err := exec.LookPath(name); err == nil {
		return path, true
	}
	for _, pattern := range patterns {
		if matches, _ := filepath.Glob(filepath.Join(pattern, name)); len(matches) > 0 {
			return slices.Max(matches), true
		}
	}
	return "", false
}

// fromTemplate fills the new folder data with what initialise would put there,
// which takes seconds and so is done once for each installed server.
func fromTemplate(t TB, server, data string, initialise Command) {
	t.Helper()
	info, err := os.Stat(server)
	must(t, err, "find the server")
	version := sha256.Sum256(fmt.Append(nil, server, info.Size(), info.ModTime().Unix()))
	template := filepath.Join(cacheDir(t, "templates"), fmt.Sprintf("%s-%x", filepath.Base(server), version[:6]))

	lock := flock.New(template + ".lock")
	must(t, lock.Lock(), "lock the template")
	defer lock.Close()
	if _, err := os.Stat(template); err == nil {
		must(t, lock.Unlock(), "unlock the template")
		must(t, os.CopyFS(data, os.DirFS(template)), "copy the template")
		return
	}
	if result := Run(t, initialise); result.ExitCode != 0 {
		t.Fatalf("%s failed:\n%s%s", initialise.Path, result.Stdout, result.Stderr)
	}
	partial := template + ".partial"
	must(t, os.RemoveAll(partial), "clear the template")
	must(t, os.CopyFS(partial, os.DirFS(data)), "save the template")
	must(t, os.Rename(partial, template), "save the template")
}
