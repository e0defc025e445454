package saga

import (
	"context"
	"errors"
	"time"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

// Step is a saga step with input I and result O. Do with Undo is a classic step;
// Do with Confirm and Cancel is try-confirm-cancel. Each function answers as
// package tx describes, and may be called more than once.
//
// In workflows.Do the functions are Temporal activities, registered as usual. For
// a [tx.Plan], register the step's [Step.Handler] instead.
//
// If O has a method ReadOnly() bool that returns true, the step changed nothing
// and hears no more.
type Step[I, O any] struct {
	// Name shows in the status. In workflows.Do it defaults to the name of Do.
	Name string

	// Do does the work, or reserves it.
	Do func(ctx context.Context, in I) (O, error)
	// Undo reverses work that is final. It is also called if Do may have run.
	Undo func(ctx context.Context, in I) error
	// UndoResult takes the place of Undo where that needs Do's result, which is nil if it never arrived.
	UndoResult func(ctx context.Context, in I, out *O) error
	// NoUndo says that the work may stand after an abort. Otherwise a step that
	// can't be undone makes the outcome [tx.Heuristic].
	NoUndo bool

	// Confirm makes reserved work final. A refusal says that the step has rolled itself back.
	Confirm func(ctx context.Context, in I, out O) error
	// Cancel releases work that was not confirmed. The result is nil if it never arrived.
	Cancel func(ctx context.Context, in I, out *O) error
	// Hold is how long the step waits, once done, for Confirm or Cancel. A saga that
	// has not decided by then aborts. Zero is without limit.
	Hold time.Duration

	// NotIdempotent keeps Do from being sent again when its answer is lost.
	NotIdempotent bool
	// Recover then says what happened: Do's result, [ErrAbsent], or a refusal if it can't tell.
	Recover func(ctx context.Context, in I) (O, error)

	// OnTimeout is told that this step ran out of time.
	OnTimeout func(ctx context.Context, in I) error
	// OnSagaTimeout is told that the saga's deadline passed.
	OnSagaTimeout func(ctx context.Context, in I) error
	// Forget is told that no more calls will come.
	Forget func(ctx context.Context, in I) error

	// Pivot marks the one step after which the saga only goes forward.
	Pivot bool
	// Optional lets the step fail without aborting the saga.
	Optional bool
	// Queue is the task queue that serves the step. It defaults to the saga's.
	Queue string
	// Timeout bounds one attempt of one call. It defaults to 10 seconds.
	Timeout time.Duration
	// Retry's zero fields default to the saga's.
	Retry tx.Retry
}

// Undoable returns the classic step: do, and the undo that takes the same input.
func Undoable[I, O any](do func(context.Context, I) (O, error), undo func(context.Context, I) error) Step[I, O] {
	return Step[I, O]{Do: do, Undo: undo}
}

// ErrAbsent is Recover's answer that Do did not take effect, and never will.
var ErrAbsent error = &stepAbsent{}

// stepAbsent has a type of its own because only an error's type name crosses Temporal.
type stepAbsent struct{}

func (*stepAbsent) Error() string { return "the step did not run" }

// With returns s with its input, for a [tx.Plan]. It calls the handler that is
// registered under s.Name.
func (s Step[I, O]) With(in I) tx.Step {
	step := tx.Step{
		Name: s.Name, Go: s.Name, Queue: s.Queue, Data: tx.JSON(in), Timeout: s.Timeout,
		Retry: s.Retry, Hold: s.Hold, Optional: s.Optional, Pivot: s.Pivot,
	}
	if s.NotIdempotent {
		step.Idempotent = new(false)
	}
	if s.NoUndo {
		step.Undo.URL = tx.NoUndo
	}
	return step
}

// Handler makes s ready to be registered on a worker or served over HTTP.
func (s Step[I, O]) Handler() tx.Handler {
	verbs := make(map[tx.Verb]tx.HandlerFunc)
	first := func(verb tx.Verb, fn func(context.Context, I) (O, error)) {
		if fn != nil {
			verbs[verb] = typed.Serve(func(ctx context.Context, in I, _ *O) tx.Answer { return answerOf(fn(ctx, in)) })
		}
	}
	plain := func(verb tx.Verb, fn func(context.Context, I) error) {
		if fn != nil {
			verbs[verb] = typed.Plain(fn)
		}
	}
	withResult := func(verb tx.Verb, fn func(context.Context, I, *O) error) {
		if fn != nil {
			verbs[verb] = typed.WithResult(fn)
		}
	}
	first(tx.VerbDo, s.Do)
	first(tx.VerbRecover, s.Recover)
	plain(tx.VerbUndo, s.Undo)
	withResult(tx.VerbUndo, s.UndoResult)
	withResult(tx.VerbCancel, s.Cancel)
	if s.Confirm != nil {
		withResult(tx.VerbConfirm, func(ctx context.Context, in I, out *O) error {
			if out == nil {
				out = new(O)
			}
			return s.Confirm(ctx, in, *out)
		})
	}
	plain(tx.VerbTimeout, s.OnTimeout)
	plain(tx.VerbSagaTimeout, s.OnSagaTimeout)
	plain(tx.VerbForget, s.Forget)
	return tx.Handler{Kind: tx.Saga, Verbs: verbs, NotIdempotent: s.NotIdempotent, NoUndo: s.NoUndo}
}

func answerOf[O any](out O, err error) tx.Answer {
	if errors.Is(err, ErrAbsent) {
		return tx.Answer{Kind: tx.AnswerAbsent}
	}
	return typed.StepAnswer(out, err)
}
