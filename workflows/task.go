package workflows

import (
	"cmp"
	"errors"
	"slices"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// task is a step that has been started.
type task struct {
	scope *scope
	spec  *machine.Spec
	// index is its place among the machine's parties, or -1 if it was never added.
	index int
	// err is why it was never added, or else its do's last error.
	err     error
	refused bool
}

func (s *scope) start(ctx workflow.Context, spec *machine.Spec, carry carrier) *task {
	d := s.driver
	t := &task{scope: s, spec: spec, index: -1}
	step := tx.Step{Name: spec.Name, Go: "-", Queue: spec.Queue, Data: spec.Data, Timeout: spec.Timeout, Retry: spec.Retry,
		Hold: spec.Hold, Optional: spec.Optional, Pivot: spec.Pivot}
	switch t.err = step.Validate(); {
	case t.err != nil:
	case s.closed:
		t.err = errors.New("its saga's function has already returned")
	case ctx.Err() != nil:
		t.err = ctx.Err()
	case spec.Pivot:
		// After the pivot there is no way back, so no failure may still be waiting to be seen.
		t.err = s.readAll(ctx, func(*task) bool { return true })
	}
	if t.err == nil {
		d.change(ctx, func(now machine.Time) {
			if t.index, t.err = d.m.AddStep(now, spec); t.err != nil {
				t.index = -1
			}
		})
	}
	for scope := s; scope != nil && t.err == nil; scope = scope.parent {
		scope.steps = append(scope.steps, t.index)
	}
	if t.err == nil {
		d.carriers[t.index] = carry
	}
	s.saga.unread = append(s.saga.unread, t)
	return t
}

// wait returns once the step's first phase is over. If ctx is canceled first, the
// step is undone; but a pivot that has been sent is waited for all the same.
func (t *task) wait(ctx workflow.Context) error {
	d, saga := t.scope.driver, t.scope.saga
	saga.unread = slices.DeleteFunc(saga.unread, func(other *task) bool { return other == t })
	if t.index < 0 {
		return &StepError{Step: t.spec.Name, Reason: t.err.Error(), Cause: t.err}
	}
	over := func() bool {
		if d.m.Decision == tx.Aborted || d.m.Over() {
			return true
		}
		p := &d.m.Parties[t.index]
		return p.Rank > 0 || p.Abandoned || p.Over()
	}
	if err := workflow.Await(ctx, over); err != nil && !over() {
		abandoned := false
		d.change(ctx, func(now machine.Time) { abandoned = d.m.Abandon(now, []int{t.index}) })
		if abandoned {
			return &StepError{Step: t.spec.Name, Reason: "it was canceled", Cause: err}
		}
		quiet, _ := workflow.NewDisconnectedContext(ctx)
		_ = workflow.Await(quiet, over)
	}
	if d.m.Decision == tx.Aborted || t.index >= len(d.m.Parties) {
		return &StepError{Step: t.spec.Name, Reason: "the saga is over: " + d.m.Reason, Cause: tx.ErrAborted}
	}
	p := &d.m.Parties[t.index]
	if p.Rank > 0 && !p.Abandoned {
		return nil
	}
	return &StepError{Step: p.Name, Reason: cmp.Or(p.Error, "it was given up"), Cause: t.err, refused: t.refused}
}

// StepError is the failure of a step. If the step may have run, it is being undone,
// and the saga can go on another way.
type StepError struct {
	Step   string
	Reason string
	// Cause is its activity's last error, if it had one.
	Cause error

	refused bool
}

// As makes a step that was refused a [tx.RefusalError] too.
func (e *StepError) As(target any) bool {
	refusal, wanted := target.(**tx.RefusalError)
	if wanted && e.refused {
		*refusal = &tx.RefusalError{Reason: e.Reason}
	}
	return wanted && e.refused
}

func (e *StepError) Error() string { return e.Step + " failed: " + e.Reason }

// Unwrap returns the cause.
func (e *StepError) Unwrap() error { return e.Cause }
