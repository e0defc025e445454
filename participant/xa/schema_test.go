package xa_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

func statements(script string) []string {
	return strings.Split(strings.TrimSuffix(strings.TrimSpace(script), ";"), ";\n")
}

func TestMigrate(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.emptyBank(t, e.shared(t))
		h := b.replica()
		assert.Contains(t, newPart(t, "early", debit).want(h, prepare, aborted).Reason, "call Migrate")
		require.ErrorContains(t, b.resource(xa.Options{}).Check(t.Context()), "call Migrate")

		var replicas sync.WaitGroup
		for range 6 {
			r := b.resource(xa.Options{})
			replicas.Go(func() { assert.NoError(t, r.Migrate(t.Context())) })
		}
		replicas.Wait()
		p := newPart(t, "later", debit)
		p.want(h, prepare, done)
		require.NoError(t, b.resource(xa.Options{}).Migrate(t.Context()), "a service restarts while a branch is prepared")
		p.want(h, commit, done)

		b.exec("INSERT INTO entente_xa_version VALUES (2)")
		assert.ErrorContains(t, b.resource(xa.Options{}).Migrate(t.Context()), "version 2")
	})
}

// TestPlainUser has an administrator run the schema, for a service that may only read and write rows.
func TestPlainUser(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		b := e.emptyBank(t, e.shared(t))
		b.exec(statements(e.schema)...)
		user := "teller" + string(newPart(t, "name", debit).call.Branch[:8])
		dsn := strings.NewReplacer("postgres@", user+"@", "root@", user+"@").Replace(b.dsn)
		if e.name == pg.name {
			b.exec("CREATE USER "+user, "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO "+user)
		} else {
			b.exec("CREATE USER "+user+"@'127.0.0.1'", "GRANT SELECT, INSERT, UPDATE, DELETE ON * TO "+user+"@'127.0.0.1'")
		}
		b.dsn = dsn
		require.NoError(t, b.resource(xa.Options{}).Migrate(t.Context()))

		slow, reached, release := b.slow()
		overtaken := newPart(t, "overtaken", debit)
		late := overtaken.start(t.Context(), slow, prepare)
		<-reached
		overtaken.want(b.replica(), rollback, done)
		release()
		<-late
		p := newPart(t, "plain", debit)
		p.want(slow, prepare, done)
		p.want(b.replica(), commit, done)
		b.holds(opening - 10)
	})
}

// TestOpensOldTables loads what each released version wrote. Never change these
// files: add one for a new version.
func TestOpensOldTables(t *testing.T) {
	onBoth(t, func(t *testing.T, e engine) {
		dumps, err := filepath.Glob("testdata/" + strings.ToLower(e.name) + "-v*.sql")
		require.NoError(t, err)
		require.NotEmpty(t, dumps)
		for _, dump := range dumps {
			script, err := os.ReadFile(dump)
			require.NoError(t, err)
			// The name of a branch depends on that of its database.
			server := e.shared(t)
			database := server.NewDatabase(t)
			e.attach(t, server, database).exec("DROP DATABASE IF EXISTS fixture", "CREATE DATABASE fixture")
			database.DSN = strings.Replace(database.DSN, database.Name, "fixture", 1)
			b := e.attach(t, server, database)
			b.exec(statements(string(script))...)
			r := b.resource(xa.Options{})
			require.NoError(t, r.Migrate(t.Context()))

			old := func(id tx.ID) part {
				ref := tx.Ref{Namespace: "namespace", ID: id, Incarnation: "first"}
				return part{t, tx.Call{Transaction: ref, Participant: "bank", Branch: ref.Branch("bank", 0), Data: tx.JSON(debit)}}
			}
			h := xa.Handler(r, b.apply)
			require.Len(t, b.prepared(), 1)
			assert.Equal(t, old("prepared").call.Transaction, b.prepared()[0].Transaction)
			old("committed").want(h, prepare, done)
			old("committed").want(h, commit, done)
			assert.Equal(t, "no funds", old("refused").want(h, prepare, aborted).Reason)
			old("barred").want(h, prepare, aborted)
			old("read-only").want(h, prepare, readOnly)
			old("prepared").want(h, commit, done)
			assert.Zero(t, b.runs.Load())
			b.holds(opening - 20)
			require.NoError(t, r.Close())
		}
	})
}

func TestEachPackageCompilesOnlyItsOwnDriver(t *testing.T) {
	t.Parallel()
	const pgx, mysql, temporal = "github.com/jackc/pgx", "github.com/go-sql-driver/mysql", "go.temporal.io"
	for pkg, own := range map[string]string{"../postgres": pgx, "../mysql": mysql, ".": ""} {
		deps, err := exec.CommandContext(t.Context(), "go", "list", "-deps", pkg).Output()
		require.NoError(t, err)
		for _, module := range []string{pgx, mysql, temporal} {
			assert.Equal(t, module == own, strings.Contains(string(deps), module), "%s and %s", pkg, module)
		}
	}
}
