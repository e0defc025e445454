// Command payment moves money between two banks by try-confirm-cancel: both reserve,
// and only then is anything final. Start "go run ./worker" first.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/examples/internal/setup"
	"github.com/entente-tx/entente/tx"
)

// payment is the transaction. Its steps have a confirm and a cancel, and that makes it try-confirm-cancel.
func payment(from, to string, cents int64) tx.Plan {
	return tx.Plan{Timeout: time.Minute, Steps: []tx.Step{
		{Name: "debit", Go: "debit", Data: tx.JSON(Amount{from, cents})},
		{Name: "credit", Go: "credit", Data: tx.JSON(Amount{to, cents})},
	}}
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "payment")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	payer, err := openBank(ctx, dir, "buyer", 100_00)
	if err != nil {
		return err
	}
	defer payer.db.Close()
	payee, err := openBank(ctx, dir, "seller", 0)
	if err != nil {
		return err
	}
	defer payee.db.Close()

	temporal, queue, err := setup.Dial(ctx, "payment")
	if err != nil {
		return err
	}
	defer temporal.Close()
	w := worker.New(temporal, queue, worker.Options{})
	entente.Register(w,
		entente.Participant("debit", debit.Handler(payer.journal)),
		entente.Participant("credit", credit.Handler(payee.journal)))
	if err := w.Start(); err != nil {
		return err
	}
	defer w.Stop()

	c := entente.NewClient(temporal, entente.ClientOptions{TaskQueue: queue})
	for _, p := range []Amount{{"seller", 30_00}, {"nobody", 20_00}, {"seller", 500_00}} {
		status, err := c.Run(ctx, payment("buyer", p.Account, p.Cents), entente.RunOptions{})
		if err != nil && !errors.Is(err, tx.ErrAborted) {
			return err
		}
		buyer, err1 := payer.account(ctx)
		seller, err2 := payee.account(ctx)
		if err := errors.Join(err1, err2); err != nil {
			return err
		}
		fmt.Println(p.Cents, "cents to", p.Account+":", status.Outcome, status.Reason)
		fmt.Printf("  buyer %+v, seller %+v\n", buyer, seller)
	}
	return nil
}
