package testenv

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	_ "github.com/jackc/pgx/v5/stdlib" // the "pgx" driver
)

// PostgresOptions describes a server. The zero value suits two-phase commit.
type PostgresOptions struct {
	// MaxPreparedTransactions is 200 if zero. A negative value turns prepared
	// transactions off, as PostgreSQL ships.
	MaxPreparedTransactions int
	// Fsync waits for the disk, as a benchmark must. Without it the data still
	// survives kill -9, though not the loss of the machine.
	Fsync bool
	// Settings are further NAME=value pairs of postgresql.conf.
	Settings []string
}

// Postgres is a PostgreSQL server.
type Postgres struct{ SQLServer }

// StartPostgres starts a server for one test. See [Missing] for when there is none.
func StartPostgres(t TB, opts PostgresOptions) *Postgres {
	t.Helper()
	initdb, ok := findProgram("initdb", "/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin",
		"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin")
	if !ok {
		Missing(t, "PostgreSQL", "run `apt-get install postgresql` or `brew install postgresql`")
	}
	server := filepath.Join(filepath.Dir(initdb), "postgres")
	owner := unprivileged(t)
	dir := tempDir(t, "postgres")
	data := filepath.Join(dir, "data")
	handOver(t, dir, owner)
	fromTemplate(t, server, data, Command{
		Path: initdb, Dir: dir, user: owner,
		Args: []string{"-D", data, "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"},
	})
	must(t, os.Chmod(data, 0o700), "protect the data folder")
	handOver(t, dir, owner)

	port := FreePort(t)
	args := []string{"-D", data}
	for _, setting := range append([]string{
		"port=" + strconv.Itoa(port),
		"listen_addresses=127.0.0.1",
		"unix_socket_directories=",
		"max_connections=300",
		"max_prepared_transactions=" + strconv.Itoa(max(0, cmp.Or(opts.MaxPreparedTransactions, 200))),
		"fsync=" + strconv.FormatBool(opts.Fsync),
		"dynamic_shared_memory_type=mmap", // in the data folder, so kill -9 leaves nothing elsewhere
	}, opts.Settings...) {
		args = append(args, "-c", setting)
	}
	s := &Postgres{SQLServer{Address: loopback(port)}}
	s.database = func(name string) Database {
		return Database{Driver: "pgx", Name: name, DSN: fmt.Sprintf("postgres://postgres@%s/%s?sslmode=disable", s.Address, name)}
	}
	s.admin = s.database("postgres")
	s.start(t, Command{Path: server, Args: args, Dir: dir, user: owner, quit: syscall.SIGQUIT})
	return s
}

// SharedPostgres is StartPostgres for a whole package. See [Shared].
func SharedPostgres(opts PostgresOptions) func(TB) *Postgres {
	return Shared(func(t TB) *Postgres { return StartPostgres(t, opts) })
}

// unprivileged is the user to run PostgreSQL as, which refuses root. It is nil
// when the test's own user will do.
func unprivileged(t TB) *syscall.Credential {
	t.Helper()
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		account, err = user.Lookup("nobody")
	}
	must(t, err, "find a user other than root")
	var owner syscall.Credential
	_, err = fmt.Sscan(account.Uid+" "+account.Gid, &owner.Uid, &owner.Gid)
	must(t, err, "read the IDs of user "+account.Username)
	return &owner
}

func handOver(t TB, dir string, owner *syscall.Credential) {
	t.Helper()
	if owner == nil {
		return
	}
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return os.Lchown(path, int(owner.Uid), int(owner.Gid))
	}), "hand the data folder over")
}
