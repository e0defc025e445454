package at

import (
	"context"
	"fmt"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

// Vote is a participant's answer to Prepare.
type Vote string

const (
	// Prepared promises to commit or roll back as told, even after a crash.
	Prepared Vote = "prepared"
	// ReadOnly says that nothing changed. The participant hears no more.
	ReadOnly Vote = "read-only"
	// Aborted says that the participant has rolled back. It hears no more.
	Aborted Vote = "aborted"
)

// Participant is a service's part in an atomic transaction, with data D. Each
// method answers as package tx describes, and may be called more than once. A
// participant that has acted on its own answers Commit or Rollback with a
// [tx.RefusalError] whose Heuristic says how.
type Participant[D any] interface {
	// Prepare votes. To give a reason for [Aborted], return [tx.Refuse] with it.
	Prepare(ctx context.Context, data D) (Vote, error)
	// Commit makes prepared work permanent.
	Commit(ctx context.Context, data D) error
	// Rollback drops the work, prepared or not, and bars a later Prepare.
	Rollback(ctx context.Context, data D) error
}

// Handler makes p ready to be registered on a worker or served over HTTP.
func Handler[D any](p Participant[D]) tx.Handler {
	return tx.Handler{Kind: tx.Atomic, Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbPrepare: typed.Serve(func(ctx context.Context, data D, _ *struct{}) tx.Answer {
			return answerOf(p.Prepare(ctx, data))
		}),
		tx.VerbCommit:   typed.Plain(p.Commit),
		tx.VerbRollback: typed.Plain(p.Rollback),
	}}
}

func answerOf(vote Vote, err error) tx.Answer {
	answer := tx.AnswerOf(err)
	switch {
	case vote == Aborted && (err == nil || answer.Kind == tx.AnswerRefused):
		answer.Kind = tx.AnswerAborted
	case err != nil, vote == Prepared:
	case vote == ReadOnly:
		answer.Kind = tx.AnswerReadOnly
	default:
		answer = tx.Answer{Kind: tx.AnswerRefused, Reason: fmt.Sprintf("%q is not a vote", vote)}
	}
	return answer
}
