// Command outside is a user's program, written from the docs: a saga, a business
// activity and a commit across two databases. Its test builds it as a module of its own.
//
//	outside TEMPORAL_ADDRESS POSTGRES_DSN MYSQL_DSN
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/ba"
	"github.com/entente-tx/entente/participant/mysql"
	"github.com/entente-tx/entente/participant/postgres"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

const queue = "outside"

func say(words ...any) error {
	_, err := fmt.Println(words...)
	return err
}

func reserve(_ context.Context, item string) (int, error) { return 40, say("reserve", item) }
func release(_ context.Context, item string) error        { return say("release", item) }
func charge(context.Context, int) (string, error)         { return "", tx.Refuse("the card has expired") }
func refund(_ context.Context, price int) error           { return say("refund", price) }

func order(ctx workflow.Context, item string) error {
	return workflows.Saga(ctx, workflows.SagaOptions{}, func(ctx workflow.Context) error {
		price, err := workflows.Do(ctx, saga.Undoable(reserve, release), item)
		if err != nil {
			return err
		}
		_, err = workflows.Do(ctx, saga.Undoable(charge, refund), price)
		return err
	})
}

type theatre struct{}

func (theatre) Complete(_ context.Context, seats int) (string, error) { return "C", say("book", seats) }
func (theatre) Close(context.Context, int) error                      { return say("close") }
func (theatre) Cancel(context.Context, int) error                     { return say("cancel") }
func (theatre) Compensate(context.Context, int, *string) error        { return say("compensate") }

// post returns the SQL that one database runs at prepare.
func post(statement string) func(context.Context, xa.Querier, int) error {
	return func(ctx context.Context, q xa.Querier, cents int) error {
		_, err := q.ExecContext(ctx, statement, cents)
		return err
	}
}

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: outside TEMPORAL_ADDRESS POSTGRES_DSN MYSQL_DSN")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, address, postgresDSN, mysqlDSN string) error {
	temporal, err := client.Dial(client.Options{HostPort: address, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer temporal.Close()
	from, err := postgres.Open(postgresDSN, xa.Options{})
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := mysql.Open(mysqlDSN, xa.Options{})
	if err != nil {
		return err
	}
	defer to.Close()
	if err := errors.Join(from.Migrate(ctx), to.Migrate(ctx)); err != nil {
		return err
	}

	w := worker.New(temporal, queue, worker.Options{})
	w.RegisterWorkflow(order)
	for _, activity := range []any{reserve, release, charge, refund} {
		w.RegisterActivity(activity)
	}
	entente.Register(w,
		entente.Participant("theatre", ba.Handler(theatre{})),
		entente.Participant("withdraw", xa.Handler(from, post("INSERT INTO ledger VALUES ($1)"))),
		entente.Participant("deposit", xa.Handler(to, post("INSERT INTO ledger VALUES (?)"))))
	if err := w.Start(); err != nil {
		return err
	}
	defer w.Stop()

	c := entente.NewClient(temporal, entente.ClientOptions{TaskQueue: queue})
	return errors.Join(placeOrder(ctx, temporal, c), bookNight(ctx, c), transfer(ctx, c))
}

func placeOrder(ctx context.Context, temporal client.Client, c *entente.Client) error {
	started, err := temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: queue}, order, "lamp")
	if err != nil {
		return err
	}
	status, err := c.Transaction(tx.ID(started.GetID())).Wait(ctx)
	if !errors.Is(err, tx.ErrAborted) {
		return fmt.Errorf("the order should have aborted: %w", err)
	}
	return say("saga", status.Outcome, status.Reason)
}

func bookNight(ctx context.Context, c *entente.Client) error {
	night, err := c.BeginActivity(ctx, entente.Options{})
	if err != nil {
		return err
	}
	if _, err := night.Enlist(ctx, tx.Participant{Name: "seats", Go: "theatre", Data: tx.JSON(2)}); err != nil {
		return err
	}
	status, err := night.Close(ctx)
	if err != nil {
		return err
	}
	row, err := tx.ResultOf[string](status, "seats")
	return errors.Join(err, say("activity", status.Outcome, row))
}

func transfer(ctx context.Context, c *entente.Client) error {
	status, err := c.Atomically(ctx, entente.Options{}, func(ctx context.Context, t *entente.Atomic) error {
		if _, err := t.Enlist(ctx, tx.Participant{Name: "from", Go: "withdraw", Data: tx.JSON(-30)}); err != nil {
			return err
		}
		_, err := t.Enlist(ctx, tx.Participant{Name: "to", Go: "deposit", Data: tx.JSON(30)})
		return err
	})
	return errors.Join(err, say("atomic", status.Outcome))
}
