package entente

import (
	"context"
	"encoding/json"

	"github.com/entente-tx/entente/tx"
)

// Enlist adds a participant to a business activity or an atomic transaction. The same
// name again succeeds if all else is the same, and is otherwise a [tx.ErrConflict].
func (t *Transaction) Enlist(ctx context.Context, p tx.Participant) (*Enlistment, error) {
	receipt, err := t.send(ctx, p.Enlistment())
	if err != nil {
		return nil, err
	}
	return &Enlistment{client: t.client, ref: receipt.Transaction, name: p.Name}, nil
}

// Enlistment is a participant's handle to its coordinator. Each report returns once
// it is recorded, or with [tx.ErrWrongState] if the protocol does not allow it.
type Enlistment struct {
	client *Client
	ref    tx.Ref
	name   string
}

// Branch returns the branch that the coordinator's calls to this participant carry.
func (e *Enlistment) Branch() tx.Branch { return e.ref.Branch(e.name, 0) }

func (e *Enlistment) report(ctx context.Context, r tx.Request) error {
	r.Participant = e.name
	_, err := e.client.Send(ctx, e.ref, r)
	return err
}

// Completed tells a business activity that the work is done, and can be compensated. The result may be nil.
func (e *Enlistment) Completed(ctx context.Context, result json.RawMessage) error {
	return e.report(ctx, tx.Request{Message: tx.Completed, Result: result})
}

// Exit leaves a business activity, with no work standing. The activity goes on.
func (e *Enlistment) Exit(ctx context.Context) error {
	return e.report(ctx, tx.Request{Message: tx.Exit})
}

// Fail tells a business activity that the participant has failed, and has taken its work back. The activity aborts.
func (e *Enlistment) Fail(ctx context.Context, reason string) error {
	return e.report(ctx, tx.Request{Message: tx.Fail, Reason: reason})
}

// CannotComplete tells a business activity that the work can't be done, and that none stands. The activity aborts.
func (e *Enlistment) CannotComplete(ctx context.Context, reason string) error {
	return e.report(ctx, tx.Request{Message: tx.CannotComplete, Reason: reason})
}

// ReadOnly leaves an atomic transaction, having changed nothing.
func (e *Enlistment) ReadOnly(ctx context.Context) error {
	return e.report(ctx, tx.Request{Message: tx.VoteReadOnly})
}

// Aborted tells an atomic transaction that the participant has rolled back. The transaction aborts.
func (e *Enlistment) Aborted(ctx context.Context, reason string) error {
	return e.report(ctx, tx.Request{Message: tx.VoteAborted, Reason: reason})
}
