package control

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// Begin starts a business activity or an atomic transaction.
func Begin(ctx context.Context, c *entente.Client, kind tx.Kind, o entente.Options) (*entente.Transaction, error) {
	if kind == tx.Atomic {
		atomic, err := c.BeginAtomic(ctx, o)
		if err != nil {
			return nil, err
		}
		return atomic.Transaction, nil
	}
	activity, err := c.BeginActivity(ctx, o)
	if err != nil {
		return nil, err
	}
	return activity.Transaction, nil
}

// Tell sends r, and returns the status once it has been accepted.
func Tell(ctx context.Context, c *entente.Client, id tx.ID, r tx.Request) (tx.Status, error) {
	var err error
	if r.Message == tx.Recover {
		err = c.Transaction(id).StartRecovery(ctx, entente.RepairOptions{By: r.By, Reason: r.Reason})
	} else {
		_, err = c.Send(ctx, tx.Ref{ID: id}, r)
	}
	if err != nil {
		return tx.Status{}, err
	}
	return c.Transaction(id).Status(ctx)
}

// Wait returns once a transaction has ended or needs attention.
type Wait func(context.Context) (tx.Status, error)

// Finish returns the wait that first sends r, which ends a transaction or has no
// message. A child's close or commit waits only until it is provisional.
func Finish(c *entente.Client, id tx.ID, r tx.Request) Wait {
	return func(ctx context.Context) (tx.Status, error) {
		switch r.Message {
		case tx.Close:
			return settled(c.Activity(id).Close(ctx, r.Compensate...))
		case tx.Commit:
			return settled(c.Atomic(id).Commit(ctx))
		case tx.Recover:
			return settled(c.Transaction(id).Recover(ctx, entente.RepairOptions{By: r.By, Reason: r.Reason}))
		case "":
		default:
			if _, err := c.Send(ctx, tx.Ref{ID: id}, r); err != nil {
				return tx.Status{}, err
			}
		}
		return settled(c.Transaction(id).Wait(ctx))
	}
}

// Run starts a plan, and returns the wait for it. That of a child ends once it is provisional.
func Run(ctx context.Context, c *entente.Client, plan tx.Plan, o entente.RunOptions) (*entente.Transaction, Wait, error) {
	t, err := c.Start(ctx, plan, o)
	return t, func(ctx context.Context) (tx.Status, error) {
		if o.Parent == "" {
			return settled(t.Wait(ctx))
		}
		o.ID = t.ID()
		return settled(c.Run(ctx, plan, o)) // attaches to t
	}, err
}

func settled(s tx.Status, err error) (tx.Status, error) {
	if outcome, ok := errors.AsType[*tx.OutcomeError](err); ok {
		return outcome.Status, nil
	}
	return s, err
}

// List yields the transactions that match, open ones first. A limit of 0 is none.
func List(ctx context.Context, c *entente.Client, o entente.ListOptions, limit int) iter.Seq2[tx.Status, error] {
	return func(yield func(tx.Status, error) bool) {
		count := 0
		for s, err := range c.List(ctx, o) {
			if count++; !yield(s, err) || count == limit {
				return
			}
		}
	}
}

// Validate checks r without a server.
func Validate(r tx.Request) error {
	if r.Message == tx.Recover {
		return nil
	}
	return r.Validate()
}

// Within ends the context after limit, unless that is 0. Over releases it, and
// reports whether the time ran out. It cancels, because a client takes a
// deadline that passes during a request for a server that doesn't answer.
func Within(ctx context.Context, limit time.Duration) (_ context.Context, over func() bool) {
	if limit == 0 {
		return ctx, func() bool { return false }
	}
	ctx, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(limit, cancel)
	return ctx, func() bool {
		defer cancel()
		return !timer.Stop()
	}
}

// Whole returns s as scripts get it: its participants are a list even if there are none.
func Whole(s tx.Status) tx.Status {
	if s.Participants == nil {
		s.Participants = []tx.ParticipantStatus{}
	}
	return s
}
