package testenv_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func shell(script string) testenv.Command {
	return testenv.Command{Path: "/bin/sh", Args: []string{"-c", script}, Ready: "ready"}
}

func TestProcessRestartsAndStops(t *testing.T) {
	t.Parallel()
	command := shell(`trap 'exit 7' TERM; echo "ready $WORD $$"; while :; do sleep 0.05; done`)
	command.Env = []string{"WORD=steady"}
	p := testenv.Start(t, command)
	first := p.PID()

	p.Restart(t)
	require.NotEqual(t, first, p.PID())
	require.Equal(t, fmt.Sprint("ready steady ", p.PID()), p.WaitLine(t, "ready"))

	p.Pause()
	require.Equal(t, 7, p.Stop(t))
	require.False(t, p.Running())
	require.Equal(t, 2, strings.Count(p.Stdout(), "ready"))
}

func TestRunGivesOutputAndCode(t *testing.T) {
	t.Parallel()
	require.Equal(t, testenv.Result{Stdout: "ready\n", Stderr: "oops\n", ExitCode: 3},
		testenv.Run(t, shell(`echo ready; echo oops >&2; exit 3`)))
}

// PostgreSQL has a process for each connection, and a sum that lost their time would go backwards.
func TestUsageKeepsTheCPUOfEndedChildren(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux's process table has it")
	}
	p := testenv.Start(t, shell(`(i=0; while [ $i -lt 300000 ]; do i=$((i+1)); done); echo ready; exec sleep 600`))
	require.Greater(t, p.Usage().CPU, 20*time.Millisecond)
}

func TestFreePortsDiffer(t *testing.T) {
	t.Parallel()
	seen := map[int]bool{}
	for range 200 { // enough that picks at random would collide
		seen[testenv.FreePort(t)] = true
	}
	require.Len(t, seen, 200)
}

func TestDatabasesKeepPreparedWorkThroughKill(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		start   func(testenv.TB) *testenv.SQLServer
		prepare []string
		commit  string
	}{
		"postgres": {
			func(t testenv.TB) *testenv.SQLServer {
				return &testenv.StartPostgres(t, testenv.PostgresOptions{}).SQLServer
			},
			[]string{"BEGIN", "INSERT INTO n VALUES (42)", "PREPARE TRANSACTION 'x'"},
			"COMMIT PREPARED 'x'",
		},
		"mariadb": {
			func(t testenv.TB) *testenv.SQLServer {
				return &testenv.StartMariaDB(t, testenv.MariaDBOptions{}).SQLServer
			},
			[]string{"XA START 'x'", "INSERT INTO n VALUES (42)", "XA END 'x'", "XA PREPARE 'x'"},
			"XA COMMIT 'x'",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := tc.start(t)
			database := server.NewDatabase(t)
			conn, err := database.Open(t).Conn(t.Context())
			require.NoError(t, err)
			defer conn.Close()
			for _, statement := range append([]string{"CREATE TABLE n (n INT)"}, tc.prepare...) {
				_, err := conn.ExecContext(t.Context(), statement)
				require.NoError(t, err, statement)
			}

			server.Restart(t)
			db := database.Open(t)
			_, err = db.ExecContext(t.Context(), tc.commit)
			require.NoError(t, err)

			server.Pause()
			brief, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
			defer cancel()
			require.Error(t, db.PingContext(brief), "a paused server answers nothing, on open connections too")
			server.Resume()

			var n int
			require.NoError(t, db.QueryRowContext(t.Context(), "SELECT n FROM n").Scan(&n))
			require.Equal(t, 42, n)
		})
	}
}
