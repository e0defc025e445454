package participant

import (
	"context"
	"database/sql"
	"encoding/json"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

// business is a participant's typed SQL, in the one shape that all protocols share.
type business[D, R any] struct {
	first   func(context.Context, *sql.Tx, D) (R, error)
	later   map[tx.Verb]laterFunc[D, R]
	release laterFunc[D, R]
	outside bool
}

type laterFunc[D, R any] = func(context.Context, *sql.Tx, D, *R) error

// byValue adapts a function whose result is never missing. A nil one does nothing.
func byValue[D, R any](fn func(context.Context, *sql.Tx, D, R) error) laterFunc[D, R] {
	return func(ctx context.Context, t *sql.Tx, data D, result *R) error {
		if fn == nil {
			return nil
		}
		return fn(ctx, t, data, *result)
	}
}

// dataOnly adapts a function that takes no result. A nil one does nothing.
func dataOnly[D, R any](fn func(context.Context, *sql.Tx, D) error) laterFunc[D, R] {
	return func(ctx context.Context, t *sql.Tx, data D, _ *R) error {
		if fn == nil {
			return nil
		}
		return fn(ctx, t, data)
	}
}

// lacking stands in for a function that was left out, so that work is never said to be undone when it is not.
func lacking[D, R any](name string) laterFunc[D, R] {
	return func(context.Context, *sql.Tx, D, *R) error { return tx.Refuse("this participant has no %s", name) }
}

func (b business[D, R]) handler(j *Journal, kind tx.Kind, first tx.Verb) tx.Handler {
	serve := func(ctx context.Context, call tx.Call) tx.Answer { return b.serve(ctx, j, call) }
	verbs := make(map[tx.Verb]tx.HandlerFunc)
	if b.first != nil {
		verbs[first] = serve
	}
	for verb := range b.later {
		verbs[verb] = serve
	}
	return tx.Handler{Kind: kind, Verbs: verbs}
}

func (b business[D, R]) serve(ctx context.Context, j *Journal, call tx.Call) tx.Answer {
	e, err := j.serve(ctx, call, b.work(call.Verb, call.Data))
	return answerOf(call.Verb, e, err)
}

// work decodes the data only where business code runs, so that an empty undo succeeds whatever it carries.
func (b business[D, R]) work(verb tx.Verb, raw json.RawMessage) work {
	w := work{outside: b.outside, resultless: resultless[R]()}
	w.first = func(ctx context.Context, t *sql.Tx, e *entry) error {
		data, err := typed.Data[D](raw)
		if err != nil {
			return err
		}
		result, err := b.first(ctx, t, data)
		if err != nil {
			return err
		}
		return keep(e, verb, result)
	}
	w.second = func(ctx context.Context, t *sql.Tx, e entry) error {
		data, result, err := decode[D, R](raw, e)
		if err != nil {
			return err
		}
		fn := b.later[verb]
		if cancel := b.later[tx.VerbCancel]; verb == tx.VerbUndo && e.state == done && cancel != nil && b.later[tx.VerbConfirm] != nil {
			fn = cancel // the work is only reserved, and Undo would take back more than was done
		}
		return fn(ctx, t, data, &result)
	}
	if b.release != nil {
		w.release = func(ctx context.Context, t *sql.Tx) error {
			if data, err := typed.Data[D](raw); err == nil {
				return b.release(ctx, t, data, nil)
			}
			return nil // no business code can have run on such data
		}
	}
	return w
}
