// Command teller is one replica of the bank test's service for one database. It
// serves package books at /at, /ba, /saga and /tcc.
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/participant/mysql"
	"github.com/entente-tx/entente/participant/postgres"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tests/bank/books"
	"github.com/entente-tx/entente/tx"
)

var (
	driver   = flag.String("driver", "pgx", "pgx or mysql")
	dsn      = flag.String("dsn", "", "the database")
	listen   = flag.String("listen", "", "HOST:PORT to serve on")
	temporal = flag.String("temporal", "", "HOST:PORT of Temporal, for the sweeper")
)

func main() {
	flag.Parse()
	log.Fatal(run(context.Background()))
}

func run(ctx context.Context) error {
	open, options := postgres.Open, participant.Options{Dialect: participant.PostgreSQL}
	if *driver == "mysql" {
		open, options.Dialect = mysql.Open, participant.MySQL
	}
	resource, err := open(*dsn, xa.Options{})
	if err != nil {
		return err
	}
	db, err := sql.Open(*driver, *dsn)
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(32)
	db.SetMaxIdleConns(32)
	if err := errors.Join(resource.Migrate(ctx), participant.Migrate(ctx, db, options)); err != nil {
		return err
	}
	journal, err := participant.Open(ctx, db, options)
	if err != nil {
		return err
	}

	// No branch should be left for the sweeper. It runs to show that it harms no live one.
	lazy, err := client.NewLazyClient(client.Options{HostPort: *temporal})
	if err != nil {
		return err
	}
	sweeper, err := xa.NewSweeper(resource, entente.NewClient(lazy, entente.ClientOptions{}), xa.SweeperOptions{
		Interval: 3 * time.Second,
		OnUnknown: func(_ context.Context, b xa.Branch) tx.Verdict {
			fmt.Println("in doubt:", b.Transaction.ID)
			return tx.VerdictUnknown
		},
	})
	if err != nil {
		return err
	}
	go sweeper.Run(ctx)

	mux := http.NewServeMux()
	for path, handler := range handlers(resource, journal) {
		mux.Handle(path, participant.HTTPHandler(handler))
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", *listen)
	if err != nil {
		return err
	}
	fmt.Println("ready")
	return (&http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}).Serve(listener)
}

func handlers(resource *xa.Resource, journal *participant.Journal) map[string]tx.Handler {
	// The result is there so that the journal has one to keep.
	apply := func(ctx context.Context, t *sql.Tx, p books.Posting) (int, error) {
		return p.Amount, books.Apply(ctx, t, p)
	}
	settle := func(ctx context.Context, t *sql.Tx, p books.Posting, _ int) error { return books.Settle(ctx, t, p) }
	compensate := func(ctx context.Context, t *sql.Tx, p books.Posting, amount int) error {
		p.Amount = amount
		return books.Reverse(ctx, t, p)
	}
	undo := func(ctx context.Context, t *sql.Tx, p books.Posting, amount *int) error {
		return compensate(ctx, t, p, *amount)
	}
	type step = participant.Step[books.Posting, int]
	return map[string]tx.Handler{
		"/at/":   xa.Handler(resource, books.Apply),
		"/ba/":   participant.Activity[books.Posting, int]{Complete: apply, Close: settle, Compensate: compensate}.Handler(journal),
		"/saga/": step{Do: apply, UndoResult: undo}.Handler(journal),
		"/tcc/":  step{Do: apply, Confirm: settle, Cancel: undo}.Handler(journal),
	}
}
