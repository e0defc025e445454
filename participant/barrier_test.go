package participant_test

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// A script is calls with their answers, and then where the branch's one item must be.
// A call with no answer must be done.
var (
	sagaScripts = []string{
		"do do = held", "do confirm confirm do = sold", "do cancel cancel do:refused confirm:refused = free",
		"cancel do:refused cancel undo = free", "undo do:refused = free", "confirm:refused do:refused = free",
		"do confirm cancel:refused = sold", "do confirm undo undo do:refused confirm:refused cancel = free",
		"do undo = free", "recover:absent do:refused recover:absent = free", "do recover confirm recover = sold",
		"do cancel recover:absent = free",
	}
	activityScripts = []string{
		"complete complete = held", "complete close close complete = sold", "complete cancel:completed = held",
		"complete cancel:completed compensate compensate cancel complete:refused close:refused = free",
		"cancel cancel complete:refused close:refused = free", "compensate complete:refused = free",
		"complete close compensate:refused cancel:refused = sold", "close:refused complete:refused = free",
	}
	atomicScripts = []string{
		"prepare prepare commit commit prepare rollback:refused = sold", "prepare rollback rollback commit:refused prepare:refused = free",
		"rollback prepare:refused = free", "commit:refused prepare:refused = free",
	}
)

func (b branch) play(t *testing.T, h tx.Handler, calls string) {
	t.Helper()
	for call := range strings.FieldsSeq(calls) {
		verb, kind, _ := strings.Cut(call, ":")
		answer := b.send(h, tx.Verb(verb))
		require.EqualValues(t, cmp.Or(kind, "done"), answer.Kind, "%s in %q: %s", call, calls, answer.Reason)
	}
}

func (s *shop) play(t *testing.T, h tx.Handler, scripts []string) {
	t.Helper()
	for _, script := range scripts {
		calls, where, _ := strings.Cut(script, " = ")
		want := s.counts()
		newBranch(1).play(t, h, calls)
		want.Free--
		*map[string]*int64{"free": &want.Free, "held": &want.Held, "sold": &want.Sold}[where]++
		require.Equal(t, want, s.counts(), script)
	}
}

func (s *shop) handlers(t *testing.T) map[string]tx.Handler {
	t.Helper()
	outside := reserve
	outside.Outside = true
	outside.Cancel = func(ctx context.Context, t *sql.Tx, o order, r *receipt) error {
		if r == nil {
			return nil
		}
		return move(ctx, t, o.N, "held", "free")
	}
	runtime, err := book.Runtime(s.journal, participant.RuntimeOptions{Name: "shop"})
	require.NoError(t, err)
	return map[string]tx.Handler{
		"result": reserve.Handler(s.journal), "no result": reserveQuietly.Handler(s.journal), "outside": outside.Handler(s.journal),
		"activity": book.Handler(s.journal), "runtime": runtime.Handler(), "atomic": promise.Handler(s.journal),
	}
}

func TestEveryOrderOfCalls(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		scripts := map[tx.Kind][]string{tx.Saga: sagaScripts, tx.BusinessActivity: activityScripts, tx.Atomic: atomicScripts}
		for name, h := range s.handlers(t) {
			t.Run(name, func(t *testing.T) { s.play(t, h, scripts[h.Kind]) })
		}
	})
}

func TestConformance(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		handlers := s.handlers(t)
		handlers["classic"] = sell.Handler(s.journal)
		for name, h := range handlers {
			t.Run(name, func(t *testing.T) {
				requireConforms(t, h, s.counts)
			})
		}
	})
}

func requireConforms(t *testing.T, h tx.Handler, probe func() counts) {
	t.Helper()
	report, err := conform.Check(t.Context(), conform.Participant{
		Handler: h, Data: tx.JSON(order{1}), RefusedData: tx.JSON(order{2 * stock}),
		Probe: func(context.Context) (conform.Counts, error) {
			c := probe()
			return conform.Counts{"free": c.Free, "held": c.Held, "sold": c.Sold}, nil
		},
	})
	require.NoError(t, err)
	require.NotEmpty(t, report.Results)
	require.Empty(t, report.Findings())
}

func TestRepeatGetsTheFirstAnswer(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h := sell.Handler(s.journal)
		all, late := newBranch(stock), newBranch(1)
		first := all.expect(t, h, tx.VerbDo, tx.AnswerDone)
		require.JSONEq(t, `{"Left":0}`, string(first.Result))
		require.Equal(t, first, all.send(h, tx.VerbDo), "though its own SQL would now refuse")
		require.Equal(t, first, all.send(h, tx.VerbRecover))

		refusal := late.expect(t, h, tx.VerbDo, tx.AnswerRefused)
		require.Equal(t, "sold out", refusal.Reason)
		all.expect(t, h, tx.VerbUndo, tx.AnswerDone)
		require.Equal(t, refusal, late.send(h, tx.VerbDo), "though its own SQL would now succeed")
		require.Equal(t, untouched, s.counts())

		insert := participant.Step[order, int]{Do: func(ctx context.Context, t *sql.Tx, _ order) (int, error) {
			_, err := t.ExecContext(ctx, "INSERT INTO stock VALUES (3, 0, 0, 0)")
			return 3, err
		}}.Handler(s.journal)
		b := newBranch(1)
		require.Equal(t, b.expect(t, insert, tx.VerbDo, tx.AnswerDone), b.send(insert, tx.VerbDo), "though its own SQL now fails")
	})
}

func TestRefusalAndSuccessOfOneBranchNeverBothHappen(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		reached, proceed := make(chan struct{}), make(chan struct{})
		slow := participant.Step[order, receipt]{Do: func(ctx context.Context, t *sql.Tx, o order) (receipt, error) {
			close(reached)
			<-proceed
			return sell.Do(ctx, t, o)
		}}.Handler(s.journal)
		refusing := participant.Step[order, receipt]{Do: func(context.Context, *sql.Tx, order) (receipt, error) {
			return receipt{}, tx.Refuse("closed for the night")
		}}.Handler(s.replica().journal)

		b, first := newBranch(1), make(chan tx.Answer)
		go func() { first <- b.send(slow, tx.VerbDo) }()
		<-reached
		second := b.expect(t, refusing, tx.VerbDo, tx.AnswerRefused)
		close(proceed)
		require.Equal(t, second, <-first)
		require.Equal(t, untouched, s.counts())
	})
}

func TestUndoGetsItsResultFromTheJournal(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		text := "it's \"100%\" \\ ? $1 \x00 😀 " + strings.Repeat("é", tx.MaxData)
		var got string
		h := participant.Step[order, string]{
			Do:         func(context.Context, *sql.Tx, order) (string, error) { return text, nil },
			UndoResult: func(_ context.Context, _ *sql.Tx, _ order, out *string) error { got = *out; return nil },
		}.Handler(s.journal)
		b := newBranch(1)
		b.ref.ID = "'; -- \xff\x00" + tx.ID(strings.Repeat("😀", 200))
		b.expect(t, h, tx.VerbDo, tx.AnswerDone)
		b.expect(t, h, tx.VerbUndo, tx.AnswerDone)
		require.Equal(t, text, got)
	})
}

func TestKeysThatACollationWouldMerge(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h := sell.Handler(s.journal)
		ids := []tx.ID{"resume", "RESUME", "résumé", "resume "}
		for _, id := range ids {
			branch{tx.Ref{ID: id}, tx.JSON(order{1})}.expect(t, h, tx.VerbDo, tx.AnswerDone)
		}
		require.EqualValues(t, len(ids), s.counts().Sold)
		require.EqualValues(t, 1, s.number("SELECT COUNT(*) FROM entente_journal WHERE transaction_id = 'resume'"))

		for _, key := range []tx.Branch{"", "ABCDEF0123456789ABCDEF0123456789", "abcdef0123456789abcdef0123456789 "} {
			answer := h.Handle(t.Context(), tx.Call{Verb: tx.VerbDo, Branch: key})
			require.Equal(t, tx.AnswerRefused, answer.Kind)
			require.Contains(t, answer.Reason, "32 hexadecimal digits")
		}
	})
}

func TestFailuresLeaveNothing(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		then := func(finish func() (float64, error)) tx.Handler {
			return participant.Step[order, float64]{Do: func(ctx context.Context, t *sql.Tx, o order) (float64, error) {
				if _, err := sell.Do(ctx, t, o); err != nil {
					return 0, err
				}
				return finish()
			}}.Handler(s.journal)
		}
		b := newBranch(1)
		b.expect(t, then(func() (float64, error) { return 0, errors.New("disk full") }), tx.VerbDo, tx.AnswerUnknown)
		b.expect(t, then(func() (float64, error) { panic("bug") }), tx.VerbDo, tx.AnswerUnknown)
		b.expect(t, then(func() (float64, error) { return 0, tx.ErrWorking }), tx.VerbDo, tx.AnswerWorking)
		newBranch(1).expect(t, then(func() (float64, error) { return math.NaN(), nil }), tx.VerbDo, tx.AnswerRefused)
		require.Equal(t, untouched, s.counts())

		h := sell.Handler(s.journal)
		misshapen := branch{newRef(), tx.JSON("three")}
		misshapen.expect(t, h, tx.VerbDo, tx.AnswerRefused)
		misshapen.expect(t, h, tx.VerbUndo, tx.AnswerDone)

		b.expect(t, h, tx.VerbDo, tx.AnswerDone)
		stubborn := participant.Step[order, receipt]{Undo: func(context.Context, *sql.Tx, order) error { return tx.Refuse("frozen") }}
		b.expect(t, stubborn.Handler(s.journal), tx.VerbUndo, tx.AnswerRefused)
		b.expect(t, h, tx.VerbUndo, tx.AnswerDone)
		require.Equal(t, untouched, s.counts())

		require.NoError(t, s.db.Close())
		for _, verb := range []tx.Verb{tx.VerbDo, tx.VerbUndo, tx.VerbRecover} {
			newBranch(1).expect(t, h, verb, tx.AnswerUnknown)
		}
	})
}

func TestOutsideNeedsAnUndoThatSeesTheResult(t *testing.T) {
	t.Parallel()
	s := newShop(t, newDatabase(t, participant.SQLite), participant.SQLite)
	step := sell
	step.Outside = true
	require.Panics(t, func() { step.Handler(s.journal) })

	var told []*receipt
	step.UndoResult = func(_ context.Context, _ *sql.Tx, _ order, r *receipt) error { told = append(told, r); return nil }
	newBranch(1).play(t, step.Handler(s.journal), "undo undo")
	newBranch(1).play(t, step.Handler(s.journal), "do undo")
	require.Equal(t, []*receipt{nil, {stock - 1}}, told)
	require.EqualValues(t, 1, s.counts().Sold, "UndoResult took the place of Undo")
}

type lookup struct{ Found bool }

func (lookup) ReadOnly() bool { return true }

func TestReadOnlyIsRemembered(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		h := participant.Step[order, lookup]{
			Do:   func(context.Context, *sql.Tx, order) (lookup, error) { return lookup{true}, nil },
			Undo: restock,
		}.Handler(s.journal)
		b := newBranch(1)
		require.Equal(t, b.expect(t, h, tx.VerbDo, tx.AnswerReadOnly), b.send(h, tx.VerbDo))
		b.expect(t, h, tx.VerbUndo, tx.AnswerDone)
		require.Equal(t, untouched, s.counts())
	})
}

// Two steps lock two rows in opposite orders, and turn every error into a refusal.
func TestDeadlockIsNeverARefusal(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		var met, finished sync.WaitGroup
		var collisions atomic.Int64
		met.Add(2)
		for _, rows := range [][2]int{{1, 2}, {2, 1}} {
			meet := sync.OnceFunc(func() { met.Done(); met.Wait() })
			first := fmt.Sprint("UPDATE stock SET held = held + 1 WHERE id = ", rows[0])
			if s.options.Dialect == participant.SQLite {
				first = "SELECT * FROM stock" // it has no row locks, but two readers can't both become writers
			}
			h := participant.Step[order, int]{Do: func(ctx context.Context, t *sql.Tx, _ order) (int, error) {
				_, err := t.ExecContext(ctx, first)
				meet()
				if err == nil {
					_, err = t.ExecContext(ctx, fmt.Sprint("UPDATE stock SET sold = sold + 1 WHERE id = ", rows[1]))
				}
				if err != nil {
					collisions.Add(1)
					return 0, tx.Refuse("no luck: %v", err)
				}
				return 1, nil
			}}.Handler(s.replica().journal)
			finished.Go(func() {
				answer := newBranch(1).insist(h, tx.VerbDo)
				assert.Equal(t, tx.AnswerDone, answer.Kind, answer.Reason)
			})
		}
		finished.Wait()
		require.Positive(t, collisions.Load())
		require.EqualValues(t, 2, s.number("SELECT SUM(sold) FROM stock"))
	})
}

func TestOtherDriverSettings(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		database := newDatabase(t, s.options.Dialect)
		switch s.options.Dialect {
		case participant.PostgreSQL: // as behind PgBouncer
			database.DSN += "&default_query_exec_mode=simple_protocol"
		case participant.MySQL:
			database.DSN += "?clientFoundRows=true&interpolateParams=true&charset=latin1"
		case participant.SQLite: // readers and the writer block each other
			database.DSN = strings.Replace(database.DSN, "(wal)", "(delete)", 1)
		}
		s = newShop(t, database, s.options.Dialect)
		s.play(t, reserve.Handler(s.journal), sagaScripts)
		s.play(t, s.handlers(t)["runtime"], activityScripts)
		s.age()
		const waiting = 2 // the runtime's participants that are still Completed
		require.Equal(t, participant.Purged{Dropped: len(sagaScripts) + len(activityScripts) - waiting, Kept: waiting},
			s.purge(t, participant.PurgeOptions{Coordinator: saying(tx.VerdictAbort)}))

		s.exec(fmt.Sprint("UPDATE stock SET held = 0, sold = 0, free = ", stock))
		var replicas sync.WaitGroup
		for _, replica := range []*shop{s, s.replica(), s.replica()} {
			h := reserve.Handler(replica.journal)
			replicas.Go(func() {
				for i := range 50 {
					b := branch{tx.Ref{ID: tx.ID(fmt.Sprint("😀", i))}, tx.JSON(order{1})}
					assert.Equal(t, tx.AnswerDone, b.insist(h, tx.VerbDo).Kind)
				}
			})
		}
		replicas.Wait()
		require.Equal(t, counts{Free: stock - 50, Held: 50}, s.counts())
	})
}
