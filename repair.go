package entente

import (
	"context"

	"github.com/entente-tx/entente/tx"
)

// RepairOptions says who makes a repair, and why. The transaction's status keeps both.
type RepairOptions struct {
	By     string
	Reason string
}

func (t *Transaction) repair(ctx context.Context, r tx.Request, opts RepairOptions) error {
	r.By, r.Reason = opts.By, opts.Reason
	_, err := t.send(ctx, r)
	return err
}

// Retry sends a parked or backed-off call again now: that of the named participant,
// or of all if the name is empty. A request that is in flight is left alone.
func (t *Transaction) Retry(ctx context.Context, participant string, opts RepairOptions) error {
	return t.repair(ctx, tx.Request{Message: tx.RetryNow, Participant: participant}, opts)
}

// Resolve settles one participant by hand. It needs a reason, and can't reverse a decision.
func (t *Transaction) Resolve(ctx context.Context, participant string, as tx.Resolution, opts RepairOptions) error {
	return t.repair(ctx, tx.Request{Message: tx.Resolve, Participant: participant, As: as}, opts)
}

// Move gives the participant to.Name the address in to, and retries its call there.
// For an HTTP step, a URL that is only a scheme and host moves all its verbs; a longer
// one replaces the URL of the call that it has to answer.
func (t *Transaction) Move(ctx context.Context, to tx.Participant, opts RepairOptions) error {
	return t.repair(ctx, tx.Request{Message: tx.Move, Participant: to.Name, URL: to.URL, Go: to.Go, Queue: to.Queue}, opts)
}

// Recover finishes a transaction whose workflow was terminated or reset. It rebuilds
// the state from history, keeps a decision that was made, and aborts if there was
// none. It then waits as [Transaction.Wait] does, but a clean abort is no error. It
// is safe to run twice. A nested transaction that has voted still waits for its parent.
func (t *Transaction) Recover(ctx context.Context, opts RepairOptions) (tx.Status, error) {
	if err := t.StartRecovery(ctx, opts); err != nil {
		return tx.Status{}, err
	}
	return cleanly(t.client.Transaction(t.id).wait(ctx, true))
}

// StartRecovery is [Transaction.Recover] without the wait.
func (t *Transaction) StartRecovery(ctx context.Context, opts RepairOptions) error {
	if err := t.id.Validate(); err != nil {
		return err
	}
	return t.client.conn.Recover(ctx, t.id, t.client.queue, opts.By, opts.Reason)
}
