package tx

import (
	"context"
	"encoding/json"
	"errors"
	"time"
)

// Call is one request from a coordinator to a participant.
type Call struct {
	Transaction Ref    `json:"transaction"`
	Participant string `json:"participant"`
	Verb        Verb   `json:"verb"`
	Branch      Branch `json:"branch"`
	// Data is what the participant was enlisted with, or a step's input.
	Data json.RawMessage `json:"data,omitempty"`
	// Result is what the first phase answered, if an answer arrived. HTTP does not carry it.
	Result json.RawMessage `json:"result,omitempty"`
	// Hold is how long a saga step must keep its reservation. Zero is without limit.
	Hold time.Duration `json:"hold,omitempty"`
}

// Key is the call's idempotency key: the same on every attempt, and on no other call.
func (c Call) Key() string { return string(c.Branch) + "-" + string(c.Verb) }

type callKey struct{}

// WithCall returns a context that carries c, and in which c's transaction is the current one.
func WithCall(ctx context.Context, c Call) context.Context {
	return context.WithValue(WithRef(ctx, c.Transaction), callKey{}, c)
}

// CallFrom returns the call that a [Handler] is serving. Code that may also run
// as a plain Temporal activity uses entente.CallFrom, which covers both.
func CallFrom(ctx context.Context) (Call, bool) {
	c, ok := ctx.Value(callKey{}).(Call)
	return c, ok
}

// AnswerKind is what an answer means.
type AnswerKind string

// The three answers to any call, and "not yet".
const (
	AnswerDone    AnswerKind = "done"
	AnswerRefused AnswerKind = "refused" // for good, and nothing changed
	AnswerUnknown AnswerKind = "unknown" // it may or may not have happened
	AnswerWorking AnswerKind = "working" // ask again
)

// Answers to particular calls.
const (
	// AnswerReadOnly to prepare, do or a time-out notice: it holds nothing, and needs no more calls.
	AnswerReadOnly AnswerKind = "read-only"
	// AnswerAborted to prepare: it has rolled back, and needs no more calls.
	AnswerAborted AnswerKind = "aborted"
	// AnswerCompleted to a business activity's cancel: too late, send compensate.
	AnswerCompleted AnswerKind = "completed"
	// AnswerAbsent to recover: the do did not take effect, and never will.
	AnswerAbsent AnswerKind = "absent"
)

// Answer is a participant's reply to a [Call].
type Answer struct {
	Kind   AnswerKind      `json:"kind"`
	Result json.RawMessage `json:"result,omitempty"`
	// Reason says why the call was not done.
	Reason string `json:"reason,omitempty"`
	// Heuristic comes with a refusal, from a participant that has acted on its own.
	Heuristic HeuristicKind `json:"heuristic,omitempty"`
	// RetryAfter is the least wait before the call is sent again.
	RetryAfter time.Duration `json:"retry_after,omitempty"`
}

// AnswerOf classifies a participant's error: nil is done, a [RefusalError] is
// refused, [ErrWorking] is working, and anything else is unknown.
func AnswerOf(err error) Answer {
	var refusal *RefusalError
	switch {
	case err == nil:
		return Answer{Kind: AnswerDone}
	case errors.As(err, &refusal):
		return Answer{Kind: AnswerRefused, Reason: err.Error(), Heuristic: refusal.Heuristic}
	case errors.Is(err, ErrWorking):
		return Answer{Kind: AnswerWorking}
	default:
		return Answer{Kind: AnswerUnknown, Reason: err.Error()}
	}
}
