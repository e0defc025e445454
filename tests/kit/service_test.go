package kit

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"maps"
	"net"
	"net/http"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	_ "modernc.org/sqlite"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// service is all that a service process is told.
type service struct {
	Temporal, Queue, Address string
	Dialect                  participant.Dialect
	// Database holds the journal and the accounts, and Seats the theatre's bookings.
	Database, Seats testenv.Database
	// Worker also runs the coordinator, with the accounts as its Go participants.
	Worker bool
	// StopAt is the point at which a call says so and hangs, to be killed there.
	StopAt string
}

var eager = tx.Retry{Attempts: 10_000, Interval: 50 * time.Millisecond, MaxInterval: 500 * time.Millisecond}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func (s service) url(path string) string { return "http://" + s.Address + path }

func (s service) reach(point string) {
	if point == s.StopAt {
		fmt.Println("stopped at", point)
		select {}
	}
}

func (s service) run() {
	ctx := context.Background()
	db, seats := must(sql.Open(s.Database.Driver, s.Database.DSN)), must(sql.Open(s.Seats.Driver, s.Seats.DSN))
	journal := must(participant.Open(ctx, db, participant.Options{Dialect: s.Dialect}))
	conn := must(client.Dial(client.Options{HostPort: s.Temporal, Logger: testenv.QuietLogger()}))
	coordinator := reporter{entente.NewClient(conn, entente.ClientOptions{TaskQueue: s.Queue}), s.reach}

	theatre := must(theatre(seats, s.reach).Runtime(journal, participant.RuntimeOptions{
		Name: "theatre", Coordinator: coordinator, URL: s.url("/theatre"), Retry: eager, Interval: time.Second,
	}))
	go theatre.Run(ctx)
	classic, reserving := s.traced(debit.Handler(journal)), s.traced(hold.Handler(journal))

	mux := http.NewServeMux()
	mux.Handle("/theatre/", participant.HTTPHandler(theatre.Handler()))
	mux.Handle("/hold/", participant.HTTPHandler(reserving))
	mux.Handle("/book", participant.Middleware(booking(theatre)))
	if s.Worker {
		w := worker.New(conn, s.Queue, worker.Options{StickyScheduleToStartTimeout: time.Second})
		entente.Register(w, entente.Participant("debit", classic), entente.Participant("hold", reserving))
		must(0, w.Start())
	}
	listener := must(new(net.ListenConfig).Listen(ctx, "tcp", s.Address))
	fmt.Println("ready")
	log.Fatal((&http.Server{Handler: mux, ReadHeaderTimeout: patience}).Serve(listener))
}

// booking enlists the theatre in the caller's transaction, and completes.
func booking(theatre *participant.Runtime[string, string]) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		enlistment, err := theatre.Enlist(req.Context(), "theatre", "C3")
		if err == nil {
			_, err = enlistment.Completed(req.Context())
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	}
}

// traced prints each call, and has a point before and after it, such as "after B do".
func (s service) traced(h tx.Handler) tx.Handler {
	for verb, serve := range maps.Clone(h.Verbs) {
		h.Verbs[verb] = func(ctx context.Context, call tx.Call) tx.Answer {
			what := call.Participant + " " + string(verb)
			fmt.Println("call", what, call.Key())
			s.reach("before " + what)
			defer s.reach("after " + what)
			return serve(ctx, call)
		}
	}
	return h
}

// reporter has a point between the coordinator's acknowledgement and the journal's note of it.
type reporter struct {
	participant.Coordinator
	reach func(string)
}

func (r reporter) Send(ctx context.Context, to tx.Ref, request tx.Request) (tx.Receipt, error) {
	receipt, err := r.Coordinator.Send(ctx, to, request)
	if err == nil && request.Message == tx.Completed {
		r.reach("report")
	}
	return receipt, err
}

// account is a row of the accounts table. None of its SQL guards against a repeat.
type account int

func (a account) add(ctx context.Context, t *sql.Tx, free, held int) error {
	_, err := t.ExecContext(ctx, fmt.Sprintf("UPDATE accounts SET free = free + %d, held = held + %d WHERE id = %d", free, held, a))
	return err
}

var (
	debit = participant.Step[account, string]{
		Do:   func(ctx context.Context, t *sql.Tx, a account) (string, error) { return "paid", a.add(ctx, t, -10, 0) },
		Undo: func(ctx context.Context, t *sql.Tx, a account) error { return a.add(ctx, t, 10, 0) },
	}
	hold = participant.Step[account, string]{
		Do:      func(ctx context.Context, t *sql.Tx, a account) (string, error) { return "held", a.add(ctx, t, -10, 10) },
		Confirm: func(ctx context.Context, t *sql.Tx, a account, _ string) error { return a.add(ctx, t, 0, -10) },
		Cancel:  func(ctx context.Context, t *sql.Tx, a account, _ *string) error { return a.add(ctx, t, 10, -10) },
	}
)

// theatre keeps every change that it was ever asked for, so that a test can see what became of each.
func theatre(seats *sql.DB, reach func(string)) participant.TwoPhase[string, string] {
	move := func(ctx context.Context, change participant.Change, from, to string) error {
		_, err := seats.ExecContext(ctx, "UPDATE bookings SET state = ? WHERE change = ? AND state = ?", to, change, from)
		return err
	}
	return participant.TwoPhase[string, string]{
		Prepare: func(ctx context.Context, change participant.Change, seat string) (string, error) {
			defer reach("prepare")
			_, err := seats.ExecContext(ctx, "INSERT INTO bookings VALUES (?, 'prepared')", change)
			return "ticket for " + seat, err
		},
		ConfirmCompleted: func(ctx context.Context, change participant.Change, confirmed bool) error {
			if !confirmed {
				return move(ctx, change, "prepared", "rolled back")
			}
			reach("record")
			defer reach("confirm")
			return move(ctx, change, "prepared", "booked")
		},
		Unconfirmed: func(ctx context.Context) ([]participant.Change, error) {
			return column[participant.Change](ctx, seats, "SELECT change FROM bookings WHERE state = 'prepared'")
		},
		Close: func(ctx context.Context, change participant.Change, _, _ string) error {
			return move(ctx, change, "booked", "closed")
		},
		Compensate: func(ctx context.Context, change participant.Change, _, _ string) error {
			return move(ctx, change, "booked", "compensated")
		},
	}
}

func column[T any](ctx context.Context, db *sql.DB, query string) (values []T, err error) {
	rows, err := db.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() && err == nil {
		var value T
		err = rows.Scan(&value)
		values = append(values, value)
	}
	return values, errors.Join(err, rows.Err())
}
