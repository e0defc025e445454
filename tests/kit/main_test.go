package kit

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

const (
	serviceVariable = "KIT_SERVICE"
	patience        = 2 * time.Minute
	glance          = 20 * time.Millisecond
)

var (
	temporal = testenv.SharedTemporal(testenv.TemporalOptions{})
	postgres = testenv.SharedPostgres(testenv.PostgresOptions{})
	mariadb  = testenv.SharedMariaDB(testenv.MariaDBOptions{})
	worlds   atomic.Int64
)

func TestMain(m *testing.M) {
	if description := os.Getenv(serviceVariable); description != "" {
		var s service
		must(0, json.Unmarshal([]byte(description), &s))
		s.run()
	}
	testenv.Main(m)
}

// world is one test's databases, task queue and transaction ID.
type world struct {
	service
	t         *testing.T
	id        tx.ID
	db, seats *sql.DB
	journal   *participant.Journal
	conn      client.Client
	client    *entente.Client
}

func onEachDatabase(t *testing.T, test func(*testing.T, *world)) {
	t.Helper()
	t.Parallel()
	for _, dialect := range []participant.Dialect{participant.PostgreSQL, participant.MySQL, participant.SQLite} {
		t.Run(string(dialect), func(t *testing.T) { test(t, newWorld(t, dialect)) })
	}
}

func newWorld(t *testing.T, dialect participant.Dialect) *world {
	t.Helper()
	t.Parallel()
	sqlite := func() testenv.Database {
		return testenv.Database{Driver: "sqlite", DSN: filepath.Join(t.TempDir(), "db") + "?_pragma=busy_timeout(60000)&_pragma=journal_mode(wal)"}
	}
	name := fmt.Sprint("kit-", worlds.Add(1))
	w := &world{t: t, id: tx.ID(name), service: service{
		Temporal: temporal(t).Address, Queue: name, Address: fmt.Sprint("127.0.0.1:", testenv.FreePort(t)),
		Dialect: dialect, Database: sqlite(), Seats: sqlite(),
	}}
	switch dialect {
	case participant.PostgreSQL:
		w.Database = postgres(t).NewDatabase(t)
	case participant.MySQL:
		w.Database = mariadb(t).NewDatabase(t)
	case participant.SQLite:
	}
	w.db, w.seats = w.Database.Open(t), w.Seats.Open(t)
	exec := func(db *sql.DB, statement string) {
		_, err := db.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}
	exec(w.db, "CREATE TABLE accounts (id INTEGER PRIMARY KEY, free INTEGER, held INTEGER)")
	exec(w.db, "INSERT INTO accounts VALUES (1, 100, 0), (2, 100, 0)")
	exec(w.seats, "CREATE TABLE bookings (change TEXT PRIMARY KEY, state TEXT)")

	options := participant.Options{Dialect: dialect}
	require.NoError(t, participant.Migrate(t.Context(), w.db, options))
	var err error
	w.journal, err = participant.Open(t.Context(), w.db, options)
	require.NoError(t, err)
	w.conn = temporal(t).Dial(t, client.Options{ContextPropagators: []workflow.ContextPropagator{participant.Propagator()}})
	w.client = entente.NewClient(w.conn, entente.ClientOptions{TaskQueue: name})
	return w
}

func (w *world) context() context.Context {
	ctx, cancel := context.WithTimeout(w.t.Context(), patience)
	w.t.Cleanup(cancel)
	return ctx
}

// coordinate runs the coordinator in the test's own process.
func (w *world) coordinate(register func(worker.Worker), options ...entente.RegisterOption) {
	coordinator := worker.New(w.conn, w.Queue, worker.Options{})
	entente.Register(coordinator, options...)
	if register != nil {
		register(coordinator)
	}
	require.NoError(w.t, coordinator.Start())
	w.t.Cleanup(coordinator.Stop)
}

func (w *world) start(stopAt string) *testenv.Process {
	w.t.Helper()
	s := w.service
	s.StopAt = stopAt
	return testenv.Start(w.t, testenv.Command{
		Path: must(os.Executable()), Env: []string{serviceVariable + "=" + string(tx.JSON(s))}, Ready: "ready",
	})
}

func (w *world) begin() (*entente.Activity, tx.Ref) {
	w.t.Helper()
	activity, err := w.client.BeginActivity(w.context(), entente.Options{ID: w.id})
	require.NoError(w.t, err)
	ref, err := activity.Ref(w.context())
	require.NoError(w.t, err)
	return activity, ref
}

// post calls a service within the transaction that ctx carries.
func post(ctx context.Context, url string) error {
	resp, err := (&http.Client{Transport: participant.Transport(nil)}).Do(must(http.NewRequestWithContext(ctx, http.MethodPost, url, nil)))
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", url, resp.Status)
	}
	return nil
}

// awaitState waits until the coordinator has the theatre in state.
func (w *world) awaitState(state string) {
	w.t.Helper()
	require.EventuallyWithT(w.t, func(c *assert.CollectT) {
		status, err := w.client.Transaction(w.id).Status(w.t.Context())
		require.NoError(c, err)
		p, _ := status.Participant("theatre")
		require.Equal(c, state, p.State)
	}, patience, glance)
}

// awaitRows waits until query finds want.
func (w *world) awaitRows(db *sql.DB, query string, want ...string) {
	w.t.Helper()
	require.EventuallyWithT(w.t, func(c *assert.CollectT) {
		got, err := column[string](w.t.Context(), db, query)
		require.NoError(c, err)
		require.Equal(c, want, got)
	}, patience, glance)
}

func (w *world) rows(db *sql.DB, query string) []string {
	w.t.Helper()
	got, err := column[string](w.t.Context(), db, query)
	require.NoError(w.t, err)
	return got
}

const bookings = "SELECT state FROM bookings ORDER BY rowid"

// requireAccounts checks that the two accounts have that much free, and nothing held.
func (w *world) requireAccounts(first, second string) {
	w.t.Helper()
	require.Equal(w.t, []string{first, second}, w.rows(w.db, "SELECT free FROM accounts WHERE held = 0 ORDER BY id"))
}
