package xa_test

import (
	"context"
	"log"
	"log/slog"
	"os"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/participant/postgres"
	"github.com/entente-tx/entente/participant/xa"
	"github.com/entente-tx/entente/tx"
)

// A service that takes part in atomic transactions as "sell".
func Example() {
	if err := serve(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func sell(ctx context.Context, q xa.Querier, item string) error {
	// CHECK (units >= 0) turns the last unit's second sale into a vote to abort.
	_, err := q.ExecContext(ctx, "UPDATE stock SET units = units - 1 WHERE item = $1", item)
	return err
}

func serve(ctx context.Context) error {
	temporal, err := client.DialContext(ctx, client.Options{})
	if err != nil {
		return err
	}
	defer temporal.Close()

	stock, err := postgres.Open(os.Getenv("DATABASE_URL"), xa.Options{})
	if err != nil {
		return err
	}
	defer stock.Close()
	if err := stock.Migrate(ctx); err != nil {
		return err
	}
	w := worker.New(temporal, tx.DefaultTaskQueue, worker.Options{})
	entente.Register(w, entente.Participant("sell", xa.Handler(stock, sell)))

	sweeper, err := xa.NewSweeper(stock, entente.NewClient(temporal, entente.ClientOptions{}), xa.SweeperOptions{
		OnUnknown: func(ctx context.Context, b xa.Branch) tx.Verdict {
			slog.ErrorContext(ctx, "stock is locked by a transaction in doubt", "transaction", b.Transaction.ID)
			return tx.VerdictUnknown // it goes on waiting
		},
	})
	if err != nil {
		return err
	}
	go sweeper.Run(ctx)

	return w.Run(worker.InterruptCh())
}
