package participant

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

// resultOf decodes a recorded result. Failing to is no refusal: another build may read it.
func resultOf[R any](e entry) (result R, err error) {
	if e.result != "" {
		if err := json.Unmarshal([]byte(e.result), &result); err != nil {
			return result, fmt.Errorf("the recorded result is not a %T: %w", result, err)
		}
	}
	return result, nil
}

// decode returns what a later verb's business code gets.
func decode[D, R any](raw json.RawMessage, e entry) (data D, result R, err error) {
	if data, err = typed.Data[D](raw); err == nil {
		result, err = resultOf[R](e)
	}
	return data, result, err
}

// resultless reports whether R is like struct{}, and so is not worth storing.
func resultless[R any]() bool { return reflect.TypeFor[R]().Size() == 0 }

// keep puts the result of verb in e. One that can't be kept refuses the work, which
// could otherwise not be undone.
func keep[R any](e *entry, verb tx.Verb, result R) error {
	answer := typed.StepAnswer(result, nil)
	if answer.Result == nil {
		return tx.Refuse("the work can't be recorded: %s", answer.Reason)
	}
	if answer.Kind == tx.AnswerReadOnly && verb != tx.VerbComplete {
		e.state = readOnly
	}
	if !resultless[R]() {
		e.result = strings.ToValidUTF8(string(answer.Result), "\uFFFD")
	}
	return nil
}
