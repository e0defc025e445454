package entente

import (
	"context"
	"errors"
	"fmt"

	"github.com/entente-tx/entente/tx"
)

// Atomic is a handle to an atomic transaction.
type Atomic struct{ *Transaction }

// Commit runs two-phase commit, and waits as [Transaction.Wait] does. A nested
// transaction returns at once: it prepares and commits with its parent.
func (a *Atomic) Commit(ctx context.Context) (tx.Status, error) {
	return a.end(ctx, tx.Request{Message: tx.Commit})
}

// Rollback is [Transaction.Cancel], in the words of two-phase commit.
func (a *Atomic) Rollback(ctx context.Context) (tx.Status, error) {
	return cleanly(a.end(ctx, tx.Request{Message: tx.Rollback}))
}

// Atomically begins an atomic transaction, and runs fn with it in its context. It
// commits if fn returns nil. If fn returns an error or panics, it rolls back, even if
// ctx has ended; the error is then wrapped in a [tx.OutcomeError], and the panic goes on.
func (c *Client) Atomically(ctx context.Context, opts Options, fn func(context.Context, *Atomic) error) (status tx.Status, err error) {
	a, err := c.BeginAtomic(ctx, opts)
	if err != nil {
		return status, err
	}
	ref, err := a.Ref(ctx)
	if err != nil {
		return status, err
	}
	rollBack := func(reason string) error {
		_, err := a.send(context.WithoutCancel(ctx), tx.Request{Message: tx.Rollback, Reason: reason})
		return err
	}
	returned := false
	defer func() {
		if !returned {
			_ = rollBack("its function panicked") // if this fails, the deadline does it
		}
	}()
	cause := fn(tx.WithRef(ctx, ref), a)
	returned = true
	if cause == nil {
		cause = ctx.Err()
	}
	if cause == nil {
		return a.Commit(ctx)
	}
	if err := rollBack(cause.Error()); err != nil {
		return status, errors.Join(cause, fmt.Errorf("roll back: %w", err))
	}
	status, err = a.Wait(ctx)
	if outcome, ok := errors.AsType[*tx.OutcomeError](err); ok {
		outcome.Cause = cause
		return status, outcome
	}
	return status, errors.Join(cause, err)
}
