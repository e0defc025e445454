package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	_ "github.com/go-sql-driver/mysql" // the "mysql" driver
)

// MariaDBOptions describes a server. The zero value suits XA.
type MariaDBOptions struct {
	// Settings are further options of mariadbd, as NAME=value.
	Settings []string
}

// MariaDB is a MariaDB server.
type MariaDB struct{ SQLServer }

// StartMariaDB starts a server for one test. See [Missing] for when there is none.
func StartMariaDB(t TB, opts MariaDBOptions) *MariaDB {
	t.Helper()
	places := []string{"/usr/sbin", "/usr/libexec", "/opt/homebrew/opt/mariadb*/bin", "/usr/local/opt/mariadb*/bin"}
	server, haveServer := findProgram("mariadbd", places...)
	install, haveInstall := findProgram("mariadb-install-db", places...)
	if !haveServer || !haveInstall {
		Missing(t, "MariaDB", "run `apt-get install mariadb-server` or `brew install mariadb`")
	}
	dir := tempDir(t, "mariadb")
	data := filepath.Join(dir, "data")
	common := []string{
		"--no-defaults", "--datadir=" + data, "--tmpdir=" + dir,
		"--innodb-log-file-size=16M", "--innodb-buffer-pool-size=64M",
	}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	fromTemplate(t, server, data, Command{
		Path: install, Dir: dir,
		Args: slices.Concat(common, []string{"--auth-root-authentication-method=normal", "--skip-test-db"}),
	})

	port := FreePort(t)
	args := slices.Concat(common, []string{
		"--port=" + strconv.Itoa(port), "--bind-address=127.0.0.1", "--skip-name-resolve",
		"--socket=" + filepath.Join(dir, "socket"), "--pid-file=" + filepath.Join(dir, "pid"),
		"--max-connections=500", "--character-set-server=utf8mb4",
	})
	for _, setting := range opts.Settings {
		args = append(args, "--"+setting)
	}
	s := &MariaDB{SQLServer{Address: loopback(port)}}
	s.database = func(name string) Database {
		return Database{Driver: "mysql", Name: name, DSN: fmt.Sprintf("root@tcp(%s)/%s", s.Address, name)}
	}
	s.admin = s.database("mysql")
	s.start(t, Command{Path: server, Args: args, Dir: dir})
	return s
}

// SharedMariaDB is StartMariaDB for a whole package. See [Shared].
func SharedMariaDB(opts MariaDBOptions) func(TB) *MariaDB {
	return Shared(func(t TB) *MariaDB { return StartMariaDB(t, opts) })
}
