// Command bank moves money from Alice's account in PostgreSQL to Bob's in MySQL or
// MariaDB, in one atomic transaction: both change, or neither does.
//
// It needs a Temporal server, such as that of `go run ./worker server`:
//
//	go run ./examples/bank -amount 30 \
//		-postgres postgres://postgres@127.0.0.1/bank -mysql 'root@tcp(127.0.0.1)/bank'
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"os"

	"go.temporal.io/sdk/client"
	sdklog "go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/participant/mysql"
	"github.com/entente-tx/entente/participant/postgres"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

const queue = "bank"

var (
	postgresDSN = flag.String("postgres", "", "DSN of the PostgreSQL database")
	mysqlDSN    = flag.String("mysql", "", "DSN of the MySQL or MariaDB database")
	address     = flag.String("address", client.DefaultHostPort, "HOST:PORT of Temporal")
	id          = flag.String("id", "", "names the transfer, so that a repeat moves nothing")
	payee       = flag.String("to", "bob", "who is paid")
	amount      = flag.Int("amount", 30, "how much Alice pays")
)

func main() {
	flag.Parse()
	log.SetFlags(0)
	if *postgresDSN == "" || *mysqlDSN == "" || *amount <= 0 {
		log.Fatal("give -postgres DSN, -mysql DSN and a positive -amount")
	}
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	checking, err := postgres.Open(*postgresDSN, xa.Options{})
	if err != nil {
		return err
	}
	defer checking.Close()
	savings, err := mysql.Open(*mysqlDSN, xa.Options{})
	if err != nil {
		return err
	}
	defer savings.Close()
	if err := errors.Join(checking.Migrate(ctx), savings.Migrate(ctx)); err != nil {
		return err
	}
	books, err := openBooks(ctx)
	if err != nil {
		return err
	}
	defer books.close()

	quiet := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	options := client.Options{HostPort: *address, Logger: sdklog.NewStructuredLogger(quiet)}
	entente.AllowUnicode(&options)
	temporal, err := client.DialContext(ctx, options)
	if err != nil {
		return err
	}
	defer temporal.Close()
	w := worker.New(temporal, queue, worker.Options{})
	entente.Register(w,
		entente.Participant("withdraw", xa.Handler(checking, withdraw)),
		entente.Participant("deposit", xa.Handler(savings, deposit)))
	if err := w.Start(); err != nil {
		return err
	}
	defer w.Stop()

	c := entente.NewClient(temporal, entente.ClientOptions{TaskQueue: queue})
	if err := errors.Join(sweep(ctx, c, checking), sweep(ctx, c, savings)); err != nil {
		return err
	}
	status, err := c.Run(ctx, tx.Plan{Kind: tx.Atomic, Participants: []tx.Participant{
		{Name: "from", Go: "withdraw", Data: tx.JSON(Entry{Owner: "alice", Amount: *amount})},
		{Name: "to", Go: "deposit", Data: tx.JSON(Entry{Owner: *payee, Amount: *amount})},
	}}, entente.RunOptions{ID: tx.ID(*id)})
	switch {
	case errors.Is(err, tx.ErrAborted):
		fmt.Println("aborted:", status.Reason)
	case err != nil:
		return err
	default:
		fmt.Println(status.Outcome)
	}
	return books.print(ctx)
}

// sweep settles any branch that an earlier run left behind. A service would call Run in a goroutine.
func sweep(ctx context.Context, c *entente.Client, r *xa.Resource) error {
	sweeper, err := xa.NewSweeper(r, c, xa.SweeperOptions{})
	if err != nil {
		return err
	}
	_, err = sweeper.Sweep(ctx)
	return err
}
