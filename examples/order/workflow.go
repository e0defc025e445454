package main

import (
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/workflows"
)

// shop only names the activities, as is usual in Temporal. The worker has the real one.
var shop *Shop

var (
	reserve = saga.Step[Order, Reservation]{Do: shop.Reserve, Undo: shop.Release}
	charge  = saga.Step[Payment, string]{Do: shop.Charge, Undo: shop.Refund}
	ship    = saga.Step[Order, string]{Do: shop.Ship, Undo: shop.Recall}
)

// PlaceOrder returns the parcel's tracking number. If it fails or is cancelled,
// every step that may have run is undone first.
func PlaceOrder(ctx workflow.Context, order Order) (tracking string, err error) {
	err = workflows.Saga(ctx, workflows.SagaOptions{}, func(ctx workflow.Context) error {
		goods, err := workflows.Do(ctx, reserve, order)
		if err != nil {
			return err
		}
		if _, err := workflows.Do(ctx, charge, Payment{order.ID, order.Card, goods.Cents}); err != nil {
			return err
		}
		tracking, err = workflows.Do(ctx, ship, order)
		return err
	})
	return tracking, err
}

func register(w worker.Registry, s *Shop) {
	w.RegisterWorkflow(PlaceOrder)
	for _, fn := range []any{s.Reserve, s.Release, s.Charge, s.Refund, s.Ship, s.Recall} {
		w.RegisterActivity(fn)
	}
}
