package participant

import (
	"context"
	"database/sql"

	"github.com/entente-tx/entente/tx"
)

// Guard takes one call of any protocol through the journal, for an HTTP handler or a
// Temporal activity of one's own. Whatever fn does in t commits once for each branch and
// verb, and only if the verb is due: not in a repeat, an empty undo or a late do.
//
// In the first phase fn sets *result. In a later one it finds that result there.
//
// Guard returns the branch's result, and an error that is the answer: nil, a
// [tx.RefusalError], ba.ErrCompleted to a cancel, saga.ErrAbsent to a recover, or any
// other error for unknown. [WriteAnswer] sends the pair over HTTP.
func Guard[R any](ctx context.Context, j *Journal, call tx.Call, fn func(ctx context.Context, t *sql.Tx, result *R) error) (R, error) {
	e, err := j.serve(tx.WithCall(ctx, call), call, work{
		resultless: resultless[R](),
		first: func(ctx context.Context, t *sql.Tx, e *entry) error {
			var result R
			if err := fn(ctx, t, &result); err != nil {
				return err
			}
			return keep(e, call.Verb, result)
		},
		second: func(ctx context.Context, t *sql.Tx, e entry) error {
			result, err := resultOf[R](e)
			if err != nil {
				return err
			}
			return fn(ctx, t, &result)
		},
	})
	if err != nil {
		return *new(R), err
	}
	return resultOf[R](e)
}
