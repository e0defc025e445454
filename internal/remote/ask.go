package remote

import (
	"context"
	"errors"
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Ask says what has become of a transaction, for one of its participants. It goes
// only by a final result: nothing else is sure to have been recorded.
func (c *Conn) Ask(ctx context.Context, q wire.Question) (wire.Fate, error) {
	unknown := wire.Fate{Verdict: tx.VerdictUnknown}
	if foreign, err := c.Foreign(ctx, q.Transaction); err != nil || foreign {
		return wire.Fate{Verdict: tx.VerdictForeign}, err
	}
	run, err := c.Describe(ctx, q.Transaction.ID)
	switch {
	case errors.Is(err, tx.ErrNotFound):
		return unknown, nil
	case err != nil:
		return unknown, err
	case run.Open() && c.usurps(ctx, run, q.Transaction):
		return unknown, nil
	case run.Open():
		return wire.Fate{Verdict: tx.VerdictOpen}, nil
	case run.Coordinator() && !run.HasResult():
		return wire.Fate{Verdict: tx.VerdictUnknown, Stopped: true}, nil
	}
	status, err := c.StatusOf(ctx, q.Transaction.ID, run)
	switch {
	case errors.Is(err, tx.ErrNotFound):
		return unknown, nil
	case err != nil || q.Transaction.Incarnation != "" && q.Transaction.Incarnation != status.Incarnation:
		return unknown, err
	case status.State != tx.Ended:
		return wire.Fate{Verdict: tx.VerdictUnknown, Stopped: true}, nil
	}
	p, _ := status.Participant(q.Participant)
	return wire.Fate{Verdict: machine.VerdictOf(status, q.Participant), ByHand: status.Kind == tx.BusinessActivity && p.Resolved != ""}, nil
}

// usurps reports whether an open run is known to be another transaction that has taken ref's ID.
func (c *Conn) usurps(ctx context.Context, run Run, ref tx.Ref) bool {
	if ref.Incarnation == "" || !run.Coordinator() || run.GetWorkflowExecutionInfo().GetFirstRunId() == ref.Incarnation {
		return false
	}
	// A recovery has a first run of its own too, so only its state can tell.
	states, err := c.States(ctx, ref.ID, run.ID())
	return err == nil && !slices.ContainsFunc(states, func(t *machine.Transaction) bool { return t.Ref.Incarnation == ref.Incarnation })
}
