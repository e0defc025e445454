package workflows

import (
	"cmp"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

// Do runs a step of the saga in ctx, and returns its result or a [StepError]. The
// step's undo is noted before its do is sent.
//
// The step's functions are the user's own activities. One refuses by returning
// [tx.Refuse] or a non-retryable error, which promises that nothing changed. Any other
// error is retried, and then undone. What the step leaves unset comes from the
// activity options in ctx.
func Do[I, O any](ctx workflow.Context, step saga.Step[I, O], in I) (O, error) {
	return Go(ctx, step, in).Get(ctx)
}

// Future is a step that runs beside the code that started it.
type Future[O any] struct {
	task *task
	out  *O
	err  error
}

// Get waits for the step, and returns its result or a [StepError].
func (f *Future[O]) Get(ctx workflow.Context) (out O, err error) {
	if f.task == nil {
		return out, f.err
	}
	if err = f.task.wait(ctx); err == nil && f.out != nil {
		out = *f.out
	} else if p := f.task.scope.driver.m.Find(f.task.spec.Name); err == nil && p.Result != nil {
		// An operator resolved it, and gave the result.
		out, err = tx.ResultOf[O](f.task.scope.driver.m.Status(), p.Name)
	}
	return out, err
}

// Go starts a step like [Do], and does not wait for it. The saga does: if nobody reads
// the step's failure, and it is not optional, the saga aborts.
func Go[I, O any](ctx workflow.Context, step saga.Step[I, O], in I) *Future[O] {
	s, err := scopeOf(ctx)
	if err != nil {
		return &Future[O]{err: err}
	}
	user := workflow.GetActivityOptions(ctx)
	f := &Future[O]{}
	verbs := verbsOf(step, in, f)
	spec := &machine.Spec{
		Address: machine.Address{Queue: cmp.Or(step.Queue, user.TaskQueue, s.driver.host.queue), Activities: make(map[tx.Verb]string)},
		Data:    tx.JSON(in), Timeout: cmp.Or(step.Timeout, user.StartToCloseTimeout, user.ScheduleToCloseTimeout),
		Retry: firstSet(step.Retry, s.retry), Hold: step.Hold, Optional: step.Optional, Pivot: step.Pivot,
		Traits: machine.Traits{Once: step.NotIdempotent, NoUndo: step.NoUndo}, UndoResult: step.UndoResult != nil,
	}
	if policy := user.RetryPolicy; policy != nil {
		spec.Retry = firstSet(spec.Retry, tx.Retry{Attempts: int(policy.MaximumAttempts), Interval: policy.InitialInterval, MaxInterval: policy.MaximumInterval})
	}
	for _, v := range verbs {
		spec.Activities[v.verb] = activityName(v.activity)
	}
	spec.Name = s.uniqueName(cmp.Or(step.Name, spec.Activities[tx.VerbDo], "step"))
	if step.Do == nil {
		f.task = &task{scope: s, spec: spec, index: -1, err: &tx.InvalidError{Field: "Do", Problem: "is missing: give the step an activity"}}
		s.saga.unread = append(s.saga.unread, f.task)
		return f
	}
	f.task = s.start(ctx, spec, func(ctx workflow.Context, dispatch machine.Dispatch) attempt {
		var v verb
		for _, candidate := range verbs {
			if candidate.verb == dispatch.Verb {
				v = candidate
			}
		}
		done, read := callActivity[O](ctx, s.driver, dispatch, user, v.activity, v.args()...)
		return attempt{done, func(ctx workflow.Context) machine.Reply {
			out, reply, err := read(ctx)
			switch {
			case v.verb != tx.VerbDo && v.verb != tx.VerbRecover:
			case err == nil:
				f.out = &out
			default:
				f.task.err, f.task.refused = err, reply.Kind == tx.AnswerRefused
			}
			return reply
		}}
	})
	return f
}

// verb is one of a step's activities, with its arguments.
type verb struct {
	verb     tx.Verb
	activity any
	args     func() []any
}

func verbsOf[I, O any](step saga.Step[I, O], in I, f *Future[O]) (verbs []verb) {
	plain := func() []any { return []any{in} }
	withResult := func() []any { return []any{in, f.out} }
	add := func(has bool, name tx.Verb, activity any, args func() []any) {
		if has {
			verbs = append(verbs, verb{name, activity, args})
		}
	}
	add(step.Do != nil, tx.VerbDo, step.Do, plain)
	add(step.Recover != nil, tx.VerbRecover, step.Recover, plain)
	add(step.Undo != nil && step.UndoResult == nil, tx.VerbUndo, step.Undo, plain)
	add(step.UndoResult != nil, tx.VerbUndo, step.UndoResult, withResult)
	add(step.Cancel != nil, tx.VerbCancel, step.Cancel, withResult)
	add(step.Confirm != nil, tx.VerbConfirm, step.Confirm, func() []any { return []any{in, *cmp.Or(f.out, new(O))} })
	add(step.OnTimeout != nil, tx.VerbTimeout, step.OnTimeout, plain)
	add(step.OnSagaTimeout != nil, tx.VerbSagaTimeout, step.OnSagaTimeout, plain)
	add(step.Forget != nil, tx.VerbForget, step.Forget, plain)
	return verbs
}
