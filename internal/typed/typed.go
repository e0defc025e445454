package typed

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/entente-tx/entente/tx"
)

// Data decodes a call's data. Data of the wrong shape is refused, as no repeat can mend it.
func Data[D any](raw json.RawMessage) (data D, err error) {
	if err := decode(raw, &data); err != nil {
		return data, tx.Refuse("the data is not a %T: %v", data, err)
	}
	return data, nil
}

// Serve decodes a call's data and result, and passes them to fn.
func Serve[D, R any](fn func(ctx context.Context, data D, result *R) tx.Answer) tx.HandlerFunc {
	return func(ctx context.Context, call tx.Call) tx.Answer {
		data, err := Data[D](call.Data)
		if err != nil {
			return tx.AnswerOf(err)
		}
		var result *R
		if err := decode(call.Result, &result); err != nil {
			return tx.AnswerOf(tx.Refuse("the result is not a %T: %v", result, err))
		}
		return fn(ctx, data, result)
	}
}

// Plain serves a verb that needs only the data.
func Plain[D any](fn func(context.Context, D) error) tx.HandlerFunc {
	return Serve(func(ctx context.Context, data D, _ *json.RawMessage) tx.Answer {
		return tx.AnswerOf(fn(ctx, data))
	})
}

// WithResult serves a verb that also takes the first phase's result.
func WithResult[D, R any](fn func(context.Context, D, *R) error) tx.HandlerFunc {
	return Serve(func(ctx context.Context, data D, result *R) tx.Answer {
		return tx.AnswerOf(fn(ctx, data, result))
	})
}

// Answer is the answer of a verb that returned result and err.
func Answer[R any](result R, err error) tx.Answer {
	answer := tx.AnswerOf(err)
	if err != nil {
		return answer
	}
	if answer.Result, err = json.Marshal(result); err != nil {
		// The work is done all the same.
		answer.Reason = fmt.Sprintf("its result was dropped: %v", err)
	}
	return answer
}

func decode[T any](data json.RawMessage, into *T) error {
	if len(data) == 0 {
		return nil
	}
	return json.Unmarshal(data, into)
}

// StepAnswer is [Answer] for a saga step, whose result may say that it is read-only.
func StepAnswer[R any](result R, err error) tx.Answer {
	answer := Answer(result, err)
	// A nil pointer encodes as null, and its method might panic.
	if r, ok := any(result).(interface{ ReadOnly() bool }); ok && err == nil && string(answer.Result) != "null" && r.ReadOnly() {
		answer.Kind = tx.AnswerReadOnly
	}
	return answer
}
