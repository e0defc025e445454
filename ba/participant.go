package ba

import (
	"context"
	"errors"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

// Participant is a service's part in a business activity, with data D and result R.
// Each method answers as package tx describes, and may be called more than once.
type Participant[D, R any] interface {
	// Complete does the work, and stays able to compensate it. It is not called
	// under [tx.ParticipantCompletion].
	Complete(ctx context.Context, data D) (R, error)
	// Close says that the work stands.
	Close(ctx context.Context, data D) error
	// Cancel drops unfinished work, and bars a later Complete. If the work is
	// already complete it returns [ErrCompleted].
	Cancel(ctx context.Context, data D) error
	// Compensate reverses completed work. The result is nil if it never arrived.
	Compensate(ctx context.Context, data D, result *R) error
}

// ErrCompleted is Cancel's answer that the work is already complete. Compensate follows.
var ErrCompleted = errors.New("already completed")

// Handler makes p ready to be registered on a worker or served over HTTP.
func Handler[D, R any](p Participant[D, R]) tx.Handler {
	return tx.Handler{Kind: tx.BusinessActivity, Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbComplete: typed.Serve(func(ctx context.Context, data D, _ *R) tx.Answer {
			return typed.Answer(p.Complete(ctx, data))
		}),
		tx.VerbCancel: typed.Serve(func(ctx context.Context, data D, _ *R) tx.Answer {
			err := p.Cancel(ctx, data)
			if errors.Is(err, ErrCompleted) {
				return tx.Answer{Kind: tx.AnswerCompleted}
			}
			return tx.AnswerOf(err)
		}),
		tx.VerbClose:      typed.Plain(p.Close),
		tx.VerbCompensate: typed.WithResult(p.Compensate),
	}}
}
