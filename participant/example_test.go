package participant_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

type Payment struct {
	Account string
	Cents   int64
}

func debit(ctx context.Context, t *sql.Tx, p Payment) (balance int64, err error) {
	err = t.QueryRowContext(ctx, `UPDATE accounts SET cents = cents - ?1 WHERE name = ?2 AND cents >= ?1 RETURNING cents`,
		p.Cents, p.Account).Scan(&balance)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, tx.Refuse("%s can't pay %d", p.Account, p.Cents)
	}
	return balance, err
}

func credit(ctx context.Context, t *sql.Tx, p Payment) error {
	_, err := t.ExecContext(ctx, `UPDATE accounts SET cents = cents + ? WHERE name = ?`, p.Cents, p.Account)
	return err
}

func openJournal(ctx context.Context, db *sql.DB) (*participant.Journal, error) {
	options := participant.Options{Dialect: participant.SQLite}
	if err := participant.Migrate(ctx, db, options); err != nil {
		return nil, err
	}
	return participant.Open(ctx, db, options)
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func memoryDatabase(schema string) *sql.DB {
	db := must(sql.Open("sqlite", ":memory:"))
	db.SetMaxOpenConns(1) // each connection would have a database of its own
	must(db.ExecContext(context.Background(), schema))
	return db
}

const bank = `CREATE TABLE accounts (name TEXT, cents INTEGER); INSERT INTO accounts VALUES ('savings', 100)`

// deliver plays the coordinator, and prints each answer with what query then finds.
func deliver(h tx.Handler, db *sql.DB, query string, id tx.ID, data any, verbs ...tx.Verb) {
	ctx, ref := context.Background(), tx.Ref{ID: id}
	for _, verb := range verbs {
		answer := h.Handle(ctx, tx.Call{Transaction: ref, Participant: "p", Verb: verb, Branch: ref.Branch("p", 0), Data: tx.JSON(data)})
		var found string
		must(0, db.QueryRowContext(ctx, query).Scan(&found))
		fmt.Printf("%s %s: %s, %s\n", id, verb, answer.Kind, found)
	}
}

const balance = `SELECT 'balance ' || cents FROM accounts`

// Calls come twice, late and out of order, and each takes effect at most once.
func ExampleStep() {
	db := memoryDatabase(bank)
	defer db.Close()
	journal := must(openJournal(context.Background(), db))

	pay := participant.Step[Payment, int64]{Do: debit, Undo: credit}.Handler(journal)

	deliver(pay, db, balance, "repeated", Payment{"savings", 30}, tx.VerbDo, tx.VerbDo, tx.VerbUndo, tx.VerbUndo)
	deliver(pay, db, balance, "overtaken", Payment{"savings", 30}, tx.VerbUndo, tx.VerbDo)
	// Output:
	// repeated do: done, balance 70
	// repeated do: done, balance 70
	// repeated undo: done, balance 100
	// repeated undo: done, balance 100
	// overtaken undo: done, balance 100
	// overtaken do: refused, balance 100
}

func ExampleGuard() {
	db := memoryDatabase(bank)
	defer db.Close()
	journal := must(openJournal(context.Background(), db))

	payments := func(w http.ResponseWriter, req *http.Request) {
		var p Payment
		call, err := participant.ReadCall(req)
		if err == nil && json.Unmarshal(call.Data, &p) != nil {
			err = tx.Refuse("the body is not a payment")
		}
		var left int64
		if err == nil {
			left, err = participant.Guard(req.Context(), journal, call, func(ctx context.Context, t *sql.Tx, left *int64) (err error) {
				if call.Verb.Undoes() {
					return credit(ctx, t, p)
				}
				*left, err = debit(ctx, t, p)
				return err
			})
		}
		participant.WriteAnswer(w, call, left, err)
	}

	server := httptest.NewServer(http.HandlerFunc(payments))
	defer server.Close()
	deliver(conform.URL(nil, tx.Saga, server.URL), db, balance, "order", Payment{"savings", 30}, tx.VerbDo, tx.VerbDo, tx.VerbUndo, tx.VerbDo)
	// Output:
	// order do: done, balance 70
	// order do: done, balance 70
	// order undo: done, balance 100
	// order do: refused, balance 100
}

// A service deep in a call chain enlists itself, does its work and reports.
func ExampleRuntime_Enlist() {
	ctx, stop := context.WithCancel(context.Background())
	db := memoryDatabase(bank)
	defer db.Close()
	defer stop()
	journal := must(openJournal(ctx, db))
	client := saying(tx.VerdictOpen) // an entente.Client in a real service
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	defer server.Close()

	payments := must(participant.Activity[Payment, int64]{
		Complete:   debit,
		Compensate: func(ctx context.Context, t *sql.Tx, p Payment, _ int64) error { return credit(ctx, t, p) },
	}.Runtime(journal, participant.RuntimeOptions{Name: "payments", Coordinator: client, URL: server.URL + "/entente"}))
	go payments.Run(ctx)

	mux.Handle("/entente/", participant.HTTPHandler(payments.Handler()))
	mux.Handle("/pay", participant.Middleware(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		enlistment, err := payments.Enlist(req.Context(), "payment", Payment{"savings", 30})
		if err == nil {
			_, err = enlistment.Completed(req.Context())
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})))

	ref := tx.Ref{ID: "night-17"}
	caller := &http.Client{Transport: participant.Transport(nil)}
	resp, err := caller.Do(must(http.NewRequestWithContext(tx.WithRef(ctx, ref), http.MethodPost, server.URL+"/pay", nil)))
	must(0, err)
	defer resp.Body.Close()

	status := must(must(payments.Enlistment(ctx, ref.Branch("payment", 0))).Status(ctx))
	fmt.Println(resp.Status, status.Transaction.ID, status.State)
	// Output: 200 OK night-17 Completed
}

// The seats are in another database than the journal.
func ExampleTwoPhase() {
	db, seats := memoryDatabase(bank), memoryDatabase(`CREATE TABLE bookings (change TEXT PRIMARY KEY, seat TEXT UNIQUE, state TEXT)`)
	defer db.Close()
	defer seats.Close()
	journal := must(openJournal(context.Background(), db))
	exec := func(ctx context.Context, statement string, args ...any) error {
		_, err := seats.ExecContext(ctx, statement, args...)
		return err
	}

	theatre := must(participant.TwoPhase[string, string]{
		Prepare: func(ctx context.Context, c participant.Change, seat string) (booked string, err error) {
			err = seats.QueryRowContext(ctx, `INSERT OR IGNORE INTO bookings VALUES (?, ?, 'prepared') RETURNING seat`, c, seat).Scan(&booked)
			if errors.Is(err, sql.ErrNoRows) {
				return "", tx.Refuse("seat %s is taken", seat)
			}
			return booked, err
		},
		ConfirmCompleted: func(ctx context.Context, c participant.Change, confirmed bool) error {
			if confirmed {
				return exec(ctx, `UPDATE bookings SET state = 'booked' WHERE change = ? AND state = 'prepared'`, c)
			}
			return exec(ctx, `DELETE FROM bookings WHERE change = ? AND state = 'prepared'`, c)
		},
		Unconfirmed: func(ctx context.Context) ([]participant.Change, error) {
			return listChanges(ctx, seats, `SELECT change FROM bookings WHERE state = 'prepared'`)
		},
		Compensate: func(ctx context.Context, c participant.Change, _, _ string) error {
			return exec(ctx, `DELETE FROM bookings WHERE change = ?`, c)
		},
	}.Runtime(journal, participant.RuntimeOptions{Name: "theatre"}))

	const bookings = `SELECT coalesce(group_concat(seat || ' ' || state), 'no bookings') FROM bookings`
	deliver(theatre.Handler(), seats, bookings, "early", "C3", tx.VerbComplete)
	deliver(theatre.Handler(), seats, bookings, "late", "C3", tx.VerbComplete)
	deliver(theatre.Handler(), seats, bookings, "early", "C3", tx.VerbCancel, tx.VerbCompensate)
	// Output:
	// early complete: done, C3 booked
	// late complete: refused, C3 booked
	// early cancel: completed, C3 booked
	// early compensate: done, no bookings
}

func listChanges(ctx context.Context, db *sql.DB, query string) (changes []participant.Change, err error) {
	rows, err := db.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var change participant.Change
		if err := rows.Scan(&change); err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	return changes, rows.Err()
}
