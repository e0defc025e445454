package entente_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/ba"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

type Seats struct{ Count int }

type Ticket struct{ Row string }

// Theatre implements ba.Participant[Seats, Ticket].
type Theatre struct{}

func (Theatre) Complete(_ context.Context, want Seats) (Ticket, error) {
	if want.Count > 4 {
		return Ticket{}, tx.Refuse("only 4 seats are left")
	}
	return Ticket{Row: "C"}, nil
}
func (Theatre) Close(context.Context, Seats) error               { return nil }
func (Theatre) Cancel(context.Context, Seats) error              { return nil }
func (Theatre) Compensate(context.Context, Seats, *Ticket) error { return nil }

// dial stands for a program's own Temporal client.
func dial() client.Client {
	c, err := client.Dial(client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	return c
}

func ExampleRegister() {
	temporal := dial()
	w := worker.New(temporal, tx.DefaultTaskQueue, worker.Options{})
	entente.Register(w, entente.Participant("theatre", ba.Handler(Theatre{})))
	if err := w.Run(worker.InterruptCh()); err != nil {
		log.Fatal(err)
	}
}

func bookNight(ctx context.Context, c *entente.Client) (Ticket, error) {
	night, err := c.BeginActivity(ctx, entente.Options{ID: "night-17", Timeout: time.Minute})
	if err != nil {
		return Ticket{}, err
	}
	_, err = night.Enlist(ctx, tx.Participant{Name: "seats", Go: "theatre", Data: tx.JSON(Seats{Count: 2})})
	if err != nil {
		return Ticket{}, err // the deadline cancels the activity
	}
	status, err := night.Close(ctx)
	if err != nil {
		return Ticket{}, err
	}
	return tx.ResultOf[Ticket](status, "seats")
}

func ExampleClient_BeginActivity() {
	ticket, err := bookNight(context.Background(), entente.NewClient(dial(), entente.ClientOptions{}))
	switch {
	case err == nil:
		fmt.Println("booked row", ticket.Row)
	case errors.Is(err, tx.ErrAborted):
		fmt.Println("nothing is booked:", err)
	case errors.Is(err, tx.ErrAttention), errors.Is(err, tx.ErrHeuristic):
		fmt.Println("an operator must look:", err)
	default:
		fmt.Println("not known yet; it is safe to try again:", err)
	}
}

func ExampleClient_Atomically() {
	ctx, c := context.Background(), entente.NewClient(dial(), entente.ClientOptions{})
	status, err := c.Atomically(ctx, entente.Options{ID: "transfer-9"}, func(ctx context.Context, t *entente.Atomic) error {
		if _, err := t.Enlist(ctx, tx.Participant{Name: "from", Go: "withdraw", Data: tx.JSON(30)}); err != nil {
			return err // rolls back
		}
		_, err := t.Enlist(ctx, tx.Participant{Name: "to", URL: "http://127.0.0.1:9000/deposits", Data: tx.JSON(30)})
		return err
	})
	fmt.Println(status.Outcome, err)
}

func ExampleClient_Run() {
	ctx, temporal := context.Background(), dial()
	w, c := worker.New(temporal, tx.DefaultTaskQueue, worker.Options{}), entente.NewClient(temporal, entente.ClientOptions{})
	seats := saga.Step[Seats, Ticket]{Name: "seats", Do: Theatre{}.Complete, UndoResult: Theatre{}.Compensate}
	entente.Register(w, entente.Participant(seats.Name, seats.Handler()))
	if err := w.Start(); err != nil {
		log.Fatal(err)
	}
	defer w.Stop()

	plan := tx.Plan{Fast: true, Steps: []tx.Step{
		seats.With(Seats{Count: 2}),
		{Name: "card", Do: tx.Endpoint{URL: "http://127.0.0.1:9000/charges"}, Undo: tx.Endpoint{URL: "http://127.0.0.1:9000/refunds"}},
	}}
	status, err := c.Run(ctx, plan, entente.RunOptions{ID: "booking-7"})
	fmt.Println(status.Outcome, err)
}
