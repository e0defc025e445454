package xa_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	gomysql "github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/faultproxy"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant/mysql"
	"github.com/entente-tx/entente/participant/postgres"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

func TestMain(m *testing.M) {
	_ = gomysql.SetLogger(&gomysql.NopLogger{}) // these tests break connections on purpose
	testenv.Main(m)
}

const (
	patience = time.Minute
	opening  = 100 // each account's first balance
)

// engine is what the tests need to know of a kind of database.
type engine struct {
	name   string
	shared func(testenv.TB) *testenv.SQLServer
	start  func(testenv.TB) *testenv.SQLServer
	open   func(dsn string, opts xa.Options) (*xa.Resource, error)
	schema string
	// commit and rollback settle the branch named %s by hand. foreign prepares one with that name.
	commit, rollback string
	foreign          []string
	// waiters counts this database's sessions that wait in an update of accounts.
	waiters string
	// others lists statements that end this database's other sessions.
	others string
}

var (
	sharedPostgres = testenv.SharedPostgres(testenv.PostgresOptions{})
	sharedMariaDB  = testenv.SharedMariaDB(testenv.MariaDBOptions{Settings: []string{
		"innodb-flush-log-at-trx-commit=2",
		"innodb-lock-wait-timeout=3600", // so that the server's own limit can't pass a test for us
	}})

	pg = engine{
		name:   "PostgreSQL",
		shared: func(t testenv.TB) *testenv.SQLServer { return &sharedPostgres(t).SQLServer },
		start: func(t testenv.TB) *testenv.SQLServer {
			return &testenv.StartPostgres(t, testenv.PostgresOptions{}).SQLServer
		},
		open: postgres.Open, schema: postgres.Schema(),
		commit: "COMMIT PREPARED '%s'", rollback: "ROLLBACK PREPARED '%s'",
		foreign: []string{"BEGIN", "INSERT INTO accounts VALUES (99, 0)", "PREPARE TRANSACTION '%s'"},
		waiters: "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
		others: `SELECT 'SELECT pg_terminate_backend(' || pid || ')' FROM pg_stat_activity
			WHERE datname = current_database() AND pid <> pg_backend_pid()`,
	}
	maria = engine{
		name:   "MariaDB",
		shared: func(t testenv.TB) *testenv.SQLServer { return &sharedMariaDB(t).SQLServer },
		start: func(t testenv.TB) *testenv.SQLServer {
			return &testenv.StartMariaDB(t, testenv.MariaDBOptions{Settings: []string{"log-bin=binlog"}}).SQLServer
		},
		open: mysql.Open, schema: mysql.Schema(),
		commit: "XA COMMIT '%s'", rollback: "XA ROLLBACK '%s'",
		foreign: []string{"SET pseudo_slave_mode = 1", "XA START '%s'", "INSERT INTO accounts VALUES (99, 0)", "XA END '%s'", "XA PREPARE '%s'"},
		waiters: "SELECT count(*) FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'UPDATE accounts%'",
		others:  "SELECT CONCAT('KILL ', id) FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID()",
	}
)

func onBoth(t *testing.T, test func(*testing.T, engine)) {
	t.Helper()
	t.Parallel()
	for _, e := range []engine{pg, maria} {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			test(t, e)
		})
	}
}

// bank is a database with ten accounts.
type bank struct {
	engine
	t      *testing.T
	server *testenv.SQLServer
	dsn    string
	db     *sql.DB
	// runs counts the runs of the work, in all replicas.
	runs atomic.Int64
}

func (e engine) bank(t *testing.T) *bank { return e.bankOn(t, e.shared(t)) }

func (e engine) bankOn(t *testing.T, server *testenv.SQLServer) *bank {
	b := e.emptyBank(t, server)
	require.NoError(t, b.resource(xa.Options{}).Migrate(t.Context()))
	return b
}

func (e engine) attach(t *testing.T, server *testenv.SQLServer, database testenv.Database) *bank {
	b := &bank{engine: e, t: t, server: server, dsn: database.DSN, db: database.Open(t)}
	b.db.SetMaxIdleConns(0) // tests end sessions and restart servers
	return b
}

func (e engine) emptyBank(t *testing.T, server *testenv.SQLServer) *bank {
	b := e.attach(t, server, server.NewDatabase(t))
	b.exec("CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL CHECK (balance >= 0))")
	b.exec("INSERT INTO accounts VALUES (0,100), (1,100), (2,100), (3,100), (4,100), (5,100), (6,100), (7,100), (8,100), (9,100)")
	return b
}

func (b *bank) exec(statements ...string) {
	b.t.Helper()
	conn, err := b.db.Conn(b.t.Context())
	require.NoError(b.t, err)
	defer conn.Close()
	for _, statement := range statements {
		_, err := conn.ExecContext(b.t.Context(), statement)
		require.NoError(b.t, err, statement)
	}
}

func (b *bank) number(query string) (n int) {
	b.t.Helper()
	require.NoError(b.t, b.db.QueryRowContext(b.t.Context(), query).Scan(&n))
	return n
}

func (b *bank) balance(account int) int {
	return b.number(fmt.Sprint("SELECT balance FROM accounts WHERE id = ", account))
}

// resource opens the database as one more process would.
func (b *bank) resource(opts xa.Options) *xa.Resource { return b.resourceAt(b.dsn, opts) }

func (b *bank) resourceAt(dsn string, opts xa.Options) *xa.Resource {
	r, err := b.open(dsn, opts)
	require.NoError(b.t, err)
	b.t.Cleanup(func() { _ = r.Close() })
	return r
}

// losing returns a resource that loses the reply to its first statement that contains text.
func (b *bank) losing(text string) (r *xa.Resource, lost *atomic.Bool) {
	lost = new(atomic.Bool)
	proxy, err := faultproxy.Start(b.server.Address, func(request []byte) faultproxy.Fate {
		return faultproxy.Fate{Drop: bytes.Contains(request, []byte(text)) && lost.CompareAndSwap(false, true)}
	})
	require.NoError(b.t, err)
	b.t.Cleanup(proxy.Close)
	return b.resourceAt(strings.Replace(b.dsn, b.server.Address, proxy.Address, 1), xa.Options{}), lost
}

type change struct{ Account, By int }

func (b *bank) apply(ctx context.Context, q xa.Querier, c change) error {
	b.runs.Add(1)
	_, err := q.ExecContext(ctx, fmt.Sprintf("UPDATE accounts SET balance = balance + %d WHERE id = %d", c.By, c.Account))
	return err
}

// replica is the service in a process of its own.
func (b *bank) replica() tx.Handler { return xa.Handler(b.resource(xa.Options{}), b.apply) }

// slow returns a replica whose work stops after its update, whatever its context says, until release.
func (b *bank) slow() (h tx.Handler, reached <-chan struct{}, release func()) {
	at := make(chan struct{}, 100)
	held, release := context.WithCancel(b.t.Context())
	return xa.Handler(b.resource(xa.Options{}), func(ctx context.Context, q xa.Querier, c change) error {
		err := b.apply(ctx, q, c)
		at <- struct{}{}
		<-held.Done()
		return err
	}), at, release
}

func (b *bank) prepared() []xa.Branch {
	b.t.Helper()
	r := b.resource(xa.Options{})
	defer r.Close()
	branches, err := r.Prepared(b.t.Context())
	require.NoError(b.t, err)
	return branches
}

// byHand runs an operator's statement on the one prepared branch.
func (b *bank) byHand(statement string) {
	b.t.Helper()
	branches := b.prepared()
	require.Len(b.t, branches, 1)
	b.exec(fmt.Sprintf(statement, branches[0].Name))
}

func (b *bank) locked(where string) bool {
	_, err := b.db.ExecContext(b.t.Context(), "SELECT id FROM accounts WHERE "+where+" FOR UPDATE NOWAIT")
	return err != nil
}

// holds checks account 0's balance, and that nothing is prepared or locked.
func (b *bank) holds(balance int) {
	b.t.Helper()
	assert.Empty(b.t, b.prepared())
	assert.False(b.t, b.locked("true"), "an account is still locked")
	assert.Equal(b.t, balance, b.balance(0))
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for start := time.Now(); !condition(); time.Sleep(10 * time.Millisecond) {
		require.Less(t, time.Since(start), patience, "waited for: %s", what)
	}
}

// part is one branch, as a coordinator would call it.
type part struct {
	t    *testing.T
	call tx.Call
}

func newPart(t *testing.T, id string, c change) part {
	ref := tx.Ref{Namespace: "namespace", ID: tx.ID(id), Incarnation: rand.Text()}
	return part{t, tx.Call{Transaction: ref, Participant: "bank", Branch: ref.Branch("bank", 0), Data: tx.JSON(c)}}
}

func (p part) send(ctx context.Context, h tx.Handler, verb tx.Verb) tx.Answer {
	p.call.Verb = verb
	return h.Handle(ctx, p.call)
}

// start sends a call in the background.
func (p part) start(ctx context.Context, h tx.Handler, verb tx.Verb) <-chan tx.Answer {
	answer := make(chan tx.Answer, 1)
	go func() { answer <- p.send(ctx, h, verb) }()
	return answer
}

// want sends a call once, and checks the answer.
func (p part) want(h tx.Handler, verb tx.Verb, kind tx.AnswerKind) tx.Answer {
	p.t.Helper()
	answer := p.send(p.t.Context(), h, verb)
	require.Equal(p.t, kind, answer.Kind, "%s: %s", verb, answer.Reason)
	return answer
}

// insist repeats a call while its answer is unknown, as a coordinator does.
func (p part) insist(h tx.Handler, verb tx.Verb) tx.Answer {
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		if answer := p.send(p.t.Context(), h, verb); answer.Kind != tx.AnswerUnknown || time.Since(start) > patience {
			return answer
		}
	}
}
