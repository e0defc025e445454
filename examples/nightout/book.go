package nightout

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// BookAsActivity books the night as a business activity. Each service joins when it
// is asked to book, makes its work final at once, and reports on its own.
func (t *Town) BookAsActivity(ctx context.Context, c *entente.Client, id tx.ID, party Party) (tx.Status, error) {
	night, err := c.BeginActivity(ctx, entente.Options{ID: id, Timeout: 10 * time.Minute})
	if err != nil {
		return tx.Status{}, err
	}
	ref, err := night.Ref(ctx)
	if err != nil {
		return tx.Status{}, err
	}
	for _, s := range t.services {
		if err := s.book(tx.WithRef(ctx, ref), party); err != nil {
			status, failed := night.Cancel(ctx) // compensates those that have completed
			return status, errors.Join(cmp.Or(failed, status.Err()), err)
		}
	}
	return night.Close(ctx)
}

// book is the service's side. Between processes, participant.Middleware fills ctx.
func (s *service) book(ctx context.Context, party Party) error {
	booking, err := s.runtime.Enlist(ctx, s.name, party)
	if err != nil {
		return err
	}
	_, err = booking.Completed(ctx)
	return err
}

// BookAtomically books the night by two-phase commit: nothing is sold until all three have promised.
func (t *Town) BookAtomically(ctx context.Context, c *entente.Client, id tx.ID, party Party) (tx.Status, error) {
	return c.Atomically(ctx, entente.Options{ID: id}, func(ctx context.Context, night *entente.Atomic) error {
		for _, s := range t.services {
			if _, err := night.Enlist(ctx, tx.Participant{Name: s.name, Go: s.as(tx.Atomic), Data: tx.JSON(party)}); err != nil {
				return err
			}
		}
		return nil
	})
}

// BookAsSaga books the night as a saga: the coordinator calls one service after another.
func (t *Town) BookAsSaga(ctx context.Context, c *entente.Client, id tx.ID, party Party) (tx.Status, error) {
	var plan tx.Plan
	for _, s := range t.services {
		plan.Steps = append(plan.Steps, tx.Step{Name: s.name, Go: s.as(tx.Saga), Data: tx.JSON(party)})
	}
	return c.Run(ctx, plan, entente.RunOptions{ID: id})
}
