package tx

import (
	"errors"
	"fmt"
)

// Errors of a client's request. Test for them with [errors.Is].
var (
	// ErrInvalid is bad input. Nothing changed. See [InvalidError].
	ErrInvalid = errors.New("invalid")
	// ErrLimit is input past one of this package's limits. It is also [ErrInvalid].
	ErrLimit = errors.New("over a limit")
	// ErrWrongState is a request that the present state does not allow. Nothing changed.
	ErrWrongState = errors.New("wrong state")
	// ErrConflict is an ID or a participant's name that already means something different.
	ErrConflict = errors.New("conflict")
	// ErrNotFound is a transaction or participant that does not exist. It proves no abort:
	// Temporal also forgets a transaction once the namespace's retention has passed.
	ErrNotFound = errors.New("not found")
	// ErrNoServer means that Temporal could not be reached. Repeat the request.
	ErrNoServer = errors.New("no Temporal server")
	// ErrNoWorker means that no worker serves the transaction's task queue. Repeat the request.
	ErrNoWorker = errors.New("no worker")
)

// Errors of a transaction that did not go as asked. See [OutcomeError].
var (
	ErrAborted   = errors.New("aborted")
	ErrHeuristic = errors.New("ended heuristic")
	ErrAttention = errors.New("needs attention")
)

// ErrWorking is a participant's answer that it is still working. The call is
// sent again, and this uses up no attempt.
var ErrWorking error = &stillWorking{}

// stillWorking has a type of its own because only an error's type name crosses Temporal.
type stillWorking struct{}

func (*stillWorking) Error() string { return "still working" }

// InvalidError says which part of the input is bad, and what to do.
type InvalidError struct {
	// Field is a path in the input's JSON form, such as "steps[2].undo.url".
	Field   string
	Problem string
	// Limit is set if the input is past a limit.
	Limit bool
}

func (e *InvalidError) Error() string {
	if e.Field == "" {
		return e.Problem
	}
	return e.Field + ": " + e.Problem
}

// Is matches [ErrInvalid], and [ErrLimit] if a limit was passed.
func (e *InvalidError) Is(target error) bool {
	return target == ErrInvalid || e.Limit && target == ErrLimit
}

func invalid(field, format string, args ...any) error {
	return &InvalidError{Field: field, Problem: fmt.Sprintf(format, args...)}
}

func overLimit(field, format string, args ...any) error {
	return &InvalidError{Field: field, Problem: fmt.Sprintf(format, args...), Limit: true}
}

// OutcomeError reports a transaction that aborted, ended heuristic or needs attention.
type OutcomeError struct {
	Status Status
	// Cause is the caller's own error that led to it, if there was one.
	Cause error
}

func (e *OutcomeError) Error() string {
	text := fmt.Sprintf("transaction %s %s", e.Status.ID, e.kind())
	if why := e.Status.Why(); why != "" {
		text += ": " + why
	}
	return text
}

// Is matches one of [ErrAborted], [ErrHeuristic] and [ErrAttention].
func (e *OutcomeError) Is(target error) bool { return target == e.kind() }

// Unwrap returns the cause.
func (e *OutcomeError) Unwrap() error { return e.Cause }

func (e *OutcomeError) kind() error {
	switch e.Status.Outcome {
	case Aborted:
		return ErrAborted
	case Heuristic:
		return ErrHeuristic
	default:
		return ErrAttention
	}
}

// RefusalError is a participant's answer that it will never do what was asked,
// and that nothing changed. The call is not sent again.
type RefusalError struct {
	Reason string
	// Heuristic is set by a participant that has already acted on its own.
	Heuristic HeuristicKind
}

func (e *RefusalError) Error() string { return e.Reason }

// Refuse returns a [RefusalError] whose reason is formatted as by [fmt.Sprintf].
func Refuse(format string, args ...any) error {
	return &RefusalError{Reason: fmt.Sprintf(format, args...)}
}
