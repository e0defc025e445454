package participant

import (
	"context"
	"errors"

	"github.com/entente-tx/entente/tx"
)

// Coordinator is a participant's way to its transactions. An entente.Client is one.
type Coordinator interface {
	// Send delivers a message, and returns its acknowledgement.
	Send(ctx context.Context, to tx.Ref, r tx.Request) (tx.Receipt, error)
	// Ask says what became of a participant's work. An error is no verdict.
	Ask(ctx context.Context, ref tx.Ref, participant string) (tx.Verdict, error)
}

// ErrNoTransaction means that the context carries no transaction to enlist in.
var ErrNoTransaction = errors.New("no transaction in the context: use participant.Middleware, participant.Propagator or tx.WithRef")

// Enlist adds p to the transaction that ctx carries, and returns that transaction's
// full reference. It is safe to repeat.
func Enlist(ctx context.Context, c Coordinator, p tx.Participant) (tx.Ref, error) {
	ref, ok := tx.RefFrom(ctx)
	if !ok {
		return tx.Ref{}, ErrNoTransaction
	}
	if err := p.Validate(); err != nil {
		return tx.Ref{}, err
	}
	receipt, err := c.Send(ctx, ref, p.Enlistment())
	return receipt.Transaction, err
}
