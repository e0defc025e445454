package participant_test

import (
	"context"
	"database/sql"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

func (s *shop) execAll(script string) {
	for statement := range strings.SplitSeq(strings.TrimSuffix(script, ";\n"), ";\n") {
		s.exec(statement)
	}
}

func TestSchema(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		o := participant.Options{Dialect: s.options.Dialect, Table: "order"}
		_, err := participant.Open(t.Context(), s.db, o)
		require.ErrorIs(t, err, participant.ErrSchema)
		require.ErrorContains(t, err, "participant.Migrate")

		var replicas sync.WaitGroup
		for range 6 {
			db := s.database.Open(t)
			replicas.Go(func() { assert.NoError(t, participant.Migrate(t.Context(), db, o)) })
		}
		replicas.Wait()
		s.options = o
		s.play(t, reserve.Handler(s.replica().journal), sagaScripts)

		s.options.Table = "printed"
		script, err := participant.Schema(s.options)
		require.NoError(t, err)
		s.execAll(script)
		s.execAll(script)
		s.play(t, reserve.Handler(s.replica().journal), sagaScripts)
		require.Zero(t, s.number("SELECT COUNT(*) FROM entente_journal"))

		s.exec("INSERT INTO printed_version VALUES (99)")
		_, err = participant.Open(t.Context(), s.db, s.options)
		require.ErrorIs(t, err, participant.ErrSchema)
		require.ErrorContains(t, err, "upgrade Entente")
		require.ErrorIs(t, participant.Migrate(t.Context(), s.db, s.options), participant.ErrSchema)
	})
}

func TestBadJournalOptions(t *testing.T) {
	for _, o := range []participant.Options{{}, {Dialect: "oracle"}, {Dialect: participant.MySQL, Table: "a; DROP TABLE b"}} {
		_, err := participant.Schema(o)
		require.ErrorIs(t, err, tx.ErrInvalid)
	}
}

var fixture = flag.String("fixture", "", "write this build's journals to testdata under this name, such as v2")

// stored describes the rows of a fixture. Each has a transaction of its own, named by
// its key. A later build must take each one on as then says.
var stored = map[tx.ID]struct{ handler, calls, then string }{
	"done":      {"result", "do", "do cancel"},
	"confirmed": {"result", "do confirm", "cancel:refused confirm undo"},
	"canceled":  {"result", "do cancel", "cancel do:refused"},
	"undone":    {"result", "do confirm undo", "undo confirm:refused"},
	"barred":    {"result", "cancel", "do:refused"},
	"refused":   {"refusing", "do", "do:refused"},
	"read-only": {"read-only", "do", "do:read-only undo"},
	"completed": {"activity", "complete", "cancel:completed compensate"},
	"closed":    {"activity", "complete close", "close compensate:refused"},
	"prepared":  {"atomic", "prepare", "rollback"},
	"committed": {"atomic", "prepare commit", "commit rollback:refused"},

	"runtime completed":    {"runtime", "complete", "complete cancel:completed compensate"},
	"runtime compensating": {"stuck runtime", "complete compensate", "close:refused compensate"},
	"runtime closed":       {"runtime", "complete close", "close compensate:refused"},
}

func storedBranch(id tx.ID) branch {
	return branch{tx.Ref{Namespace: "ns", ID: id, Incarnation: "first"}, tx.JSON(order{1})}
}

// Fixtures are never rewritten: add one for each version of the schema.
func TestJournalsOfEarlierBuilds(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		if *fixture != "" {
			s.writeFixture(t)
		}
		files, _ := filepath.Glob(fmt.Sprintf("testdata/*.%s*", s.options.Dialect))
		require.NotEmpty(t, files)
		for _, file := range files {
			old := loadFixture(t, file, s.options.Dialect)
			require.EqualValues(t, 13, old.number("SELECT COUNT(DISTINCT state) FROM entente_journal"))
			handlers := old.handlers(t)
			require.JSONEq(t, `{"Left":999999}`, string(storedBranch("done").send(handlers["result"], tx.VerbDo).Result))
			for id, row := range stored {
				h, ok := handlers[strings.TrimPrefix(row.handler, "stuck ")]
				if !ok {
					h = handlers["result"]
				}
				storedBranch(id).play(t, h, row.then)
			}
			storedBranch("resolved").play(t, handlers["runtime"], "compensate:refused")

			st, c := newStore(t), saying(tx.VerdictOpen)
			var change participant.Change
			require.NoError(t, old.db.QueryRowContext(t.Context(), "SELECT name FROM prepared_change").Scan(&change))
			st.changes[change] = "prepared"
			require.NoError(t, old.runtime(st.participant(nil), participant.RuntimeOptions{Coordinator: c}).Recover(t.Context()))
			require.Equal(t, []string{"committed"}, st.states())
			require.ElementsMatch(t, []tx.Message{tx.Completed, tx.Fail}, c.reports())
			require.Equal(t, counts{Free: stock - 4, Held: 1, Sold: 3}, old.counts())
		}
	})
}

func loadFixture(t *testing.T, file string, dialect participant.Dialect) *shop {
	t.Helper()
	content, err := os.ReadFile(file)
	require.NoError(t, err)
	s := &shop{t: t, database: newDatabase(t, dialect), options: participant.Options{Dialect: dialect}}
	if dialect == participant.SQLite {
		s.database = testenv.Database{Driver: "sqlite", DSN: filepath.Join(t.TempDir(), "old.sqlite")}
		require.NoError(t, os.WriteFile(s.database.DSN, content, 0o600))
	}
	if s.db = s.database.Open(t); dialect != participant.SQLite {
		s.execAll(string(content))
	}
	require.NoError(t, participant.Migrate(t.Context(), s.db, s.options))
	return s.replica()
}

func (s *shop) fillFixture(t *testing.T) {
	t.Helper()
	ctx, stuck := t.Context(), book
	stuck.Compensate = func(context.Context, *sql.Tx, order, receipt) error { return tx.ErrWorking }
	handlers := s.handlers(t)
	storedBranch("done").send(handlers["result"], tx.VerbDo)
	join := func(k kind, id tx.ID, c *coordinator) (*runtime, *enlistment) {
		r := s.runtime(k, participant.RuntimeOptions{Coordinator: c})
		m, err := r.Enlist(tx.WithRef(ctx, storedBranch(id).ref), "shop", order{1})
		require.NoError(t, err)
		return r, m
	}
	r, m := join(book, "resolved", saying(tx.VerdictManual))
	_, err := m.Completed(ctx)
	require.NoError(t, err)
	require.NoError(t, r.Recover(ctx))

	join(book, "enlisted", saying(tx.VerdictOpen))
	_, m = join(book, "failing", &coordinator{send: func(tx.Request) error { panic("crash") }})
	require.Panics(t, func() { _ = m.Fail(ctx, "fire") })
	st := newStore(t)
	_, m = join(st.participant(once("recorded", func() { panic("crash") })), "recorded", saying(tx.VerdictOpen))
	require.Panics(t, func() { _, _ = m.Completed(ctx) })
	s.exec(changeTable)
	for change := range st.changes {
		s.exec("INSERT INTO prepared_change VALUES ('" + string(change) + "')")
	}

	handlers["stuck runtime"] = s.runtime(stuck, participant.RuntimeOptions{}).Handler()
	handlers["refusing"] = participant.Step[order, int]{Do: func(context.Context, *sql.Tx, order) (int, error) { return 0, tx.Refuse("sold out") }}.Handler(s.journal)
	handlers["read-only"] = participant.Step[order, lookup]{Do: func(context.Context, *sql.Tx, order) (lookup, error) { return lookup{}, nil }}.Handler(s.journal)
	for id, row := range stored {
		for verb := range strings.FieldsSeq(row.calls) {
			storedBranch(id).send(handlers[row.handler], tx.Verb(verb))
		}
	}
}

const changeTable = "CREATE TABLE prepared_change (name VARCHAR(49))"

func (s *shop) writeFixture(t *testing.T) {
	t.Helper()
	s.fillFixture(t)
	path := fmt.Sprintf("testdata/%s.%s", *fixture, s.options.Dialect)
	if s.options.Dialect == participant.SQLite {
		s.exec("VACUUM INTO '" + path + "'")
		return
	}
	dump, err := participant.Schema(s.options)
	require.NoError(t, err)
	dump += stockTable + ";\n" + changeTable + ";\n" + s.dump(t, "stock") + s.dump(t, "prepared_change") + s.dump(t, "entente_journal")
	require.NoFileExists(t, path+".sql")
	require.NoError(t, os.WriteFile(path+".sql", []byte(dump), 0o600))
}

func (s *shop) dump(t *testing.T, table string) (script string) {
	t.Helper()
	rows, err := s.db.QueryContext(t.Context(), "SELECT * FROM "+table+" ORDER BY 1")
	require.NoError(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	require.NoError(t, err)
	values, into := make([]string, len(columns)), make([]any, len(columns))
	for i := range values {
		into[i] = &values[i]
	}
	for rows.Next() {
		require.NoError(t, rows.Scan(into...))
		require.False(t, strings.ContainsAny(strings.Join(values, ""), `'\`), "a value needs escaping")
		script += fmt.Sprintf("INSERT INTO %s VALUES ('%s');\n", table, strings.Join(values, "', '"))
	}
	require.NoError(t, rows.Err())
	return script
}
