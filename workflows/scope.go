package workflows

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

// sagaRun is what the scopes of one saga share.
type sagaRun struct {
	// names counts the uses of each step's name.
	names map[string]int
	// unread holds the steps whose outcome the user's code has not yet seen.
	unread []*task
	ready  map[tx.ID]bool
	// broken is the failure of a nested saga that could not be undone.
	broken error
}

// scope is one call of Saga, nested or not. It travels in the context.
type scope struct {
	driver *driver
	saga   *sagaRun
	parent *scope
	retry  tx.Retry
	// steps are its own, and those of the scopes within it.
	steps  []int
	closed bool
}

type scopeKey struct{}

func scopeOf(ctx workflow.Context) (*scope, error) {
	if s, ok := ctx.Value(scopeKey{}).(*scope); ok {
		return s, nil
	}
	return nil, errors.New("a step needs a saga: pass the context that workflows.Saga gave to its function")
}

// run calls fn. If that succeeds, so must the steps that it started and left alone.
func (s *scope) run(ctx workflow.Context, fn func(workflow.Context) error) error {
	err := fn(workflow.WithValue(ctx, scopeKey{}, s))
	if err == nil {
		err = s.readAll(ctx, func(t *task) bool { return slices.Contains(s.steps, t.index) })
	}
	s.closed = true
	if err == nil && s.parent == nil {
		return s.saga.broken
	}
	return err
}

// readAll waits for the unread steps that it picks, and returns the first failure of one that is not optional.
func (s *scope) readAll(ctx workflow.Context, pick func(*task) bool) error {
	for _, t := range slices.Clone(s.saga.unread) {
		if t.index < 0 && t.scope != s || t.index >= 0 && !pick(t) {
			continue
		}
		if err := t.wait(ctx); err != nil && !t.spec.Optional {
			return err
		}
	}
	return nil
}

// undoable reports whether all of the scope's steps can still be taken back.
func (s *scope) undoable() bool {
	return s.driver.m.Clone().Abandon(s.driver.m.Now, s.steps)
}

// uniqueName numbers the later occurrences of a name, so that each has its own key.
func (s *scope) uniqueName(name string) string {
	for base := name; ; {
		s.saga.names[base]++
		if n := s.saga.names[base]; n > 1 {
			name = fmt.Sprintf("%s#%d", base, n)
		}
		if s.driver.m.Find(name) == nil {
			return name
		}
	}
}

// firstSet takes each field from the first policy that sets it.
func firstSet(a, b tx.Retry) tx.Retry {
	r := tx.Retry{Attempts: cmp.Or(a.Attempts, b.Attempts), Interval: cmp.Or(a.Interval, b.Interval), MaxInterval: cmp.Or(a.MaxInterval, b.MaxInterval)}
	if r.MaxInterval != 0 && r.MaxInterval < r.Interval {
		r.Interval, r.MaxInterval = a.Interval, a.MaxInterval
	}
	return r
}

// nest runs fn as a scope within s.
func (s *scope) nest(ctx workflow.Context, opts SagaOptions, fn func(workflow.Context) error) error {
	if err := (tx.Plan{Timeout: opts.Timeout, Retry: opts.Retry}).Validate(); err != nil {
		return err
	}
	d := s.driver
	inner := &scope{driver: d, saga: s.saga, parent: s, retry: firstSet(opts.Retry, s.retry)}
	quiet, _ := workflow.NewDisconnectedContext(ctx)
	ctx, cancel := workflow.WithCancel(ctx)
	defer cancel()
	timedOut := false
	if opts.Timeout > 0 {
		deadline := workflow.NewTimerWithOptions(ctx, opts.Timeout, workflow.TimerOptions{Summary: "deadline of a nested saga"})
		workflow.Go(ctx, func(ctx workflow.Context) {
			if timedOut = deadline.Get(ctx, nil) == nil && inner.undoable(); timedOut {
				cancel()
			}
		})
	}
	err := inner.run(ctx, fn)
	if timedOut && (err == nil || temporal.IsCanceledError(err)) {
		err = fmt.Errorf("its deadline of %s passed", opts.Timeout)
	}
	if err == nil {
		return nil
	}
	undone := false
	d.change(ctx, func(now machine.Time) { undone = d.m.Abandon(now, inner.steps) })
	status := tx.Status{ID: d.m.Ref.ID, Kind: tx.Saga, State: tx.Ended, Outcome: tx.Aborted, Reason: machine.Clip(describe(err)), TimedOut: timedOut}
	if !undone {
		s.saga.broken, status.Outcome = err, tx.Heuristic
		return &tx.OutcomeError{Status: status, Cause: err}
	}
	for _, i := range inner.steps {
		_ = workflow.Await(quiet, func() bool { return d.m.Over() || d.m.Parties[i].Over() || steps.Stranded(&d.m.Parties[i]) })
		if !d.m.Over() && d.m.Parties[i].Ending == tx.EndHeuristic {
			status.Outcome = tx.Heuristic
		}
	}
	return &tx.OutcomeError{Status: status, Cause: err}
}
