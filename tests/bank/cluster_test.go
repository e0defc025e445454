package bank

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/faultproxy"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/bank/books"
)

const (
	accounts = 200 // in each database: few enough for transfers to meet
	opening  = 10_000
)

// node is a process that the storm may strike.
type node struct {
	*testenv.Process
	// needs is the server without which it can't start.
	needs *node
	// cpu is what its earlier lives used.
	cpu time.Duration
}

// branch is one database with its tellers. Its name is also its participant's.
type branch struct {
	name    string
	db      *sql.DB
	tellers []string
	// prepared is the database's own list of prepared transactions.
	prepared string
}

// cluster is everything that runs. The second of each pair of workers and tellers
// reaches its server through a proxy that drops and delays replies.
type cluster struct {
	temporal client.Client
	client   *entente.Client
	branches [2]*branch
	front    *front
	nodes    map[role][]*node
	weather  *weather
	ledger   checker.Ledger
}

func startCluster(t *testing.T) *cluster {
	postgres := testenv.StartPostgres(t, testenv.PostgresOptions{})
	// Each commit is written to the log, which is all that it takes to survive kill -9.
	mariaDB := testenv.StartMariaDB(t, testenv.MariaDBOptions{Settings: []string{"innodb-flush-log-at-trx-commit=2"}})
	temporal := testenv.StartTemporal(t, testenv.TemporalOptions{Overrides: map[string]any{
		"history.defaultWorkflowTaskTimeout": 4 * time.Second, // how long a killed worker holds up its tasks
	}})
	c := &cluster{nodes: map[role][]*node{}, weather: newWeather()}
	c.temporal = temporal.Dial(t, client.Options{ConnectionOptions: client.ConnectionOptions{GrpcCompression: &client.GrpcCompressionNone{}}})
	c.client = entente.NewClient(c.temporal, entente.ClientOptions{})

	server := c.add(roleTemporal, temporal.Process, nil)
	worker := testenv.Build(t, "./worker")
	for _, address := range []string{temporal.Address, c.proxy(t, temporal.Address, temporalFaults)} {
		c.add(roleWorker, testenv.Start(t, testenv.Command{
			Path: worker, Args: []string{"--address", address, "--http-port", "0"}, Ready: "ready",
		}), server)
	}
	c.branches = [2]*branch{
		c.startBranch(t, rolePostgres, &postgres.SQLServer, temporal.Address, "SELECT gid FROM pg_prepared_xacts"),
		c.startBranch(t, roleMariaDB, &mariaDB.SQLServer, temporal.Address, "XA RECOVER"),
	}
	c.front = startFront(t, c)
	return c
}

func (c *cluster) add(r role, p *testenv.Process, needs *node) *node {
	n := &node{Process: p, needs: needs}
	c.nodes[r] = append(c.nodes[r], n)
	return n
}

func (c *cluster) proxy(t *testing.T, target string, odds int) string {
	proxy, err := faultproxy.Start(target, func([]byte) faultproxy.Fate { return c.weather.wire(odds) })
	require.NoError(t, err)
	t.Cleanup(proxy.Close)
	return proxy.Address
}

func (c *cluster) startBranch(t *testing.T, r role, server *testenv.SQLServer, temporal, prepared string) *branch {
	database := server.NewDatabase(t)
	b := &branch{name: strings.ToLower(string(r)), db: database.Open(t), prepared: prepared}
	b.db.SetMaxIdleConns(0) // the server will be killed
	rows := make([]string, accounts)
	for id := range rows {
		rows[id] = fmt.Sprintf("(%d, %d)", id, opening)
	}
	for _, statement := range append(books.Schema[:], "INSERT INTO accounts VALUES "+strings.Join(rows, ",")) {
		_, err := b.db.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}

	needs := c.add(r, server.Process, nil)
	teller := testenv.Build(t, "./tests/bank/teller")
	for _, address := range []string{server.Address, c.proxy(t, server.Address, databaseFaults)} {
		listen := fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
		dsn := strings.Replace(database.DSN, server.Address, address, 1)
		c.add(roleTeller, testenv.Start(t, testenv.Command{
			Path: teller, Args: []string{"-driver", database.Driver, "-dsn", dsn, "-listen", listen, "-temporal", temporal}, Ready: "ready",
		}), needs)
		b.tellers = append(b.tellers, listen)
	}
	return b
}
