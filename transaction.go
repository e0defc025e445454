package entente

import (
	"context"

	"github.com/entente-tx/entente/tx"
)

// Transaction is a handle to one transaction, of any kind. It holds no state of the
// transaction's, so any process can make one with [Client.Transaction].
type Transaction struct {
	client  *Client
	id      tx.ID
	run     string
	existed bool
}

// ID returns the transaction's ID.
func (t *Transaction) ID() tx.ID { return t.id }

// Existed reports whether the start that returned t attached to an earlier one.
func (t *Transaction) Existed() bool { return t.existed }

// Ref returns what tells the transaction from every other, to pass to other services.
func (t *Transaction) Ref(ctx context.Context) (ref tx.Ref, err error) {
	ref = tx.Ref{ID: t.id, Incarnation: t.run}
	if t.run == "" || t.existed {
		status, err := t.Status(ctx)
		if err != nil {
			return tx.Ref{}, err
		}
		ref.Incarnation = status.Incarnation
	}
	ref.Namespace, err = t.client.conn.Namespace(ctx)
	return ref, err
}

// Status returns how the transaction stands. Until it has ended, that needs a worker.
func (t *Transaction) Status(ctx context.Context) (tx.Status, error) {
	if err := t.id.Validate(); err != nil {
		return tx.Status{}, err
	}
	return t.client.conn.Status(ctx, t.id)
}

// Wait returns once the transaction has ended or needs attention. Unless its work
// stands, the status comes with a [tx.OutcomeError].
func (t *Transaction) Wait(ctx context.Context) (tx.Status, error) { return t.wait(ctx, false) }

func (t *Transaction) wait(ctx context.Context, provisional bool) (tx.Status, error) {
	if err := t.id.Validate(); err != nil {
		return tx.Status{}, err
	}
	status, err := t.client.conn.Wait(ctx, t.id, t.run, provisional)
	if err != nil {
		return status, err
	}
	return status, status.Err()
}

// Cancel aborts the transaction, and waits until all is undone or it needs attention.
// A clean abort is no error. After a decision to commit it returns [tx.ErrWrongState].
func (t *Transaction) Cancel(ctx context.Context) (tx.Status, error) {
	return cleanly(t.end(ctx, tx.Request{Message: tx.Cancel}))
}

func (t *Transaction) send(ctx context.Context, r tx.Request) (tx.Receipt, error) {
	return t.client.Send(ctx, tx.Ref{ID: t.id}, r)
}

// end sends a request, and waits for what comes of it.
func (t *Transaction) end(ctx context.Context, r tx.Request) (tx.Status, error) {
	receipt, err := t.send(ctx, r)
	if err != nil {
		return tx.Status{}, err
	}
	return t.wait(ctx, receipt.Parent != "")
}

// cleanly drops the error of a clean abort, for callers who asked for one.
func cleanly(status tx.Status, err error) (tx.Status, error) {
	if status.Outcome == tx.Aborted {
		return status, nil
	}
	return status, err
}

// History returns who was told what, and when. It needs no worker.
func (t *Transaction) History(ctx context.Context) ([]tx.Event, error) {
	if err := t.id.Validate(); err != nil {
		return nil, err
	}
	return t.client.conn.History(ctx, t.id)
}
