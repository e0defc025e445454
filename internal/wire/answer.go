package wire

import (
	"errors"
	"reflect"
	"slices"

	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

// An error crosses Temporal as the name of its Go type.
var (
	refusalType = reflect.TypeFor[tx.RefusalError]().Name()
	workingType = reflect.TypeOf(tx.ErrWorking).Elem().Name()
	absentType  = reflect.TypeOf(saga.ErrAbsent).Elem().Name()
)

// FinalErrorTypes are the errors after which Temporal must not repeat a user's activity.
func FinalErrorTypes() []string { return []string{refusalType, absentType} }

// AnswerKindOf reads an answer out of the error of a user's activity, however that was wrapped. A
// time-out is not looked into: what it wraps is the error of an earlier attempt.
func AnswerKindOf(err error, refusals []string) tx.AnswerKind {
	for ; err != nil; err = errors.Unwrap(err) {
		switch cause := err.(type) { //nolint:errorlint // this is the walk
		case *temporal.TimeoutError:
			return tx.AnswerUnknown
		case *temporal.ApplicationError:
			switch {
			case cause.Type() == workingType:
				return tx.AnswerWorking
			case cause.Type() == absentType:
				return tx.AnswerAbsent
			case cause.NonRetryable() || cause.Type() == refusalType || slices.Contains(refusals, cause.Type()):
				return tx.AnswerRefused
			}
		}
	}
	return tx.AnswerUnknown
}
