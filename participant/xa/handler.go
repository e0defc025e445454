package xa

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/participant/internal/sqltext"
	"github.com/entente-tx/entente/tx"
)

// ErrReadOnly is the work's vote that it changed nothing. Its locks are released
// at once, anything that it did write is dropped, and it hears no more.
var ErrReadOnly = errors.New("read-only")

// Handler returns a participant of atomic transactions whose work, with data D,
// runs at prepare, inside a database transaction. What work returns is its vote:
//
//   - nil is prepared;
//   - [ErrReadOnly] is read-only;
//   - [tx.Refuse], or the database's error for a broken constraint or a bad value, aborts;
//   - any other error, such as a deadlock, drops what it did, and it runs again on the next attempt.
//
// The changes of at most one run are ever committed.
func Handler[D any](r *Resource, work func(ctx context.Context, q Querier, data D) error) tx.Handler {
	return tx.Handler{Kind: tx.Atomic, Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbPrepare: func(ctx context.Context, call tx.Call) tx.Answer {
			data, err := typed.Data[D](call.Data)
			if err != nil {
				return tx.AnswerOf(err)
			}
			return r.serve(ctx, call, func(ctx context.Context, b *branch) (tx.Answer, error) {
				return b.prepare(ctx, call, func(q Querier) error { return work(ctx, q, data) })
			})
		},
		// These two leave the data alone, so that data of the wrong shape can't hold up a decision.
		tx.VerbCommit: func(ctx context.Context, call tx.Call) tx.Answer {
			return r.serve(ctx, call, func(ctx context.Context, b *branch) (tx.Answer, error) {
				return tx.AnswerOf(nil), b.commit(ctx)
			})
		},
		tx.VerbRollback: func(ctx context.Context, call tx.Call) tx.Answer {
			return r.serve(ctx, call, func(ctx context.Context, b *branch) (tx.Answer, error) {
				if _, err := r.tables.register(ctx, call); err != nil {
					return tx.Answer{}, err
				}
				return tx.AnswerOf(nil), b.rollback(ctx)
			})
		},
	}}
}

func (r *Resource) serve(ctx context.Context, call tx.Call, verb func(context.Context, *branch) (tx.Answer, error)) tx.Answer {
	if err := validate(call); err != nil {
		return tx.AnswerOf(tx.Refuse("bad call: %v", err))
	}
	ctx, cancel := context.WithTimeout(ctx, r.timeout)
	defer cancel()
	b, err := r.branch(ctx, call.Branch)
	var unfit *dialect.UnfitError
	if call.Verb == tx.VerbPrepare && (errors.Is(err, errNoTables) || errors.As(err, &unfit)) {
		// No attempt can have done any work here, and a rollback would fail in the same way.
		return tx.Answer{Kind: tx.AnswerAborted, Reason: err.Error()}
	}
	var answer tx.Answer
	if err == nil {
		answer, err = verb(ctx, b)
	}
	if err != nil {
		return tx.AnswerOf(r.explain(err))
	}
	return answer
}

// validate keeps out what the tables or a branch's name could not hold exactly.
func validate(call tx.Call) error {
	if !sqltext.IsBranch(call.Branch) {
		return fmt.Errorf("the branch %q is not 32 hexadecimal digits", call.Branch)
	}
	for _, s := range []string{call.Transaction.Namespace, call.Transaction.Incarnation, call.Participant} {
		if len(s) > maxText || !utf8.ValidString(s) || strings.ContainsRune(s, 0) {
			return fmt.Errorf("%.40q is not text of at most %d bytes", s, maxText)
		}
	}
	return call.Transaction.ID.Validate()
}

// maxText is the width of the columns that name a transaction and a participant.
const maxText = 255
