package entente

import (
	"context"
	"slices"
	"time"

	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/tx"
)

// Activity is a handle to a business activity.
type Activity struct{ *Transaction }

// Complete asks the coordinator-completion participants to complete, and waits until
// each has answered. If one fails and that aborts the activity, it waits for that, and
// returns a [tx.OutcomeError]. Close does all this too, where it is still to do.
func (a *Activity) Complete(ctx context.Context) error {
	if _, err := a.send(ctx, tx.Request{Message: tx.Complete}); err != nil {
		return err
	}
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		status, err := a.Status(ctx)
		switch {
		case err != nil:
			return err
		case status.Decision == tx.Aborted || status.State == tx.Attention:
			_, err := a.Wait(ctx)
			return err
		case !slices.ContainsFunc(status.Participants, func(p tx.ParticipantStatus) bool { return p.Verb == tx.VerbComplete }):
			return nil
		}
		remote.Sleep(ctx, pause)
	}
}

// Close asks for completion, makes all the work stand, and waits as [Transaction.Wait]
// does. It aborts if a participant-completion participant has not completed. A mixed
// activity compensates the participants named. A nested one returns once it waits for its parent.
func (a *Activity) Close(ctx context.Context, compensate ...string) (tx.Status, error) {
	return a.end(ctx, tx.Request{Message: tx.Close, Compensate: compensate})
}
