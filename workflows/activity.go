package workflows

import (
	"errors"
	"reflect"
	"runtime"
	"strings"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// callActivity runs one of the user's own activities as one attempt of a step's call.
// user holds the options that their workflow had set.
func callActivity[O any](ctx workflow.Context, d *driver, dispatch machine.Dispatch, user workflow.ActivityOptions,
	activity any, args ...any,
) (done workflow.Future, read func(workflow.Context) (O, machine.Reply, error)) {
	p := &d.m.Parties[dispatch.Party]
	var refusals []string
	if user.RetryPolicy != nil {
		refusals = user.RetryPolicy.NonRetryableErrorTypes
	}
	options := d.activityOptions(dispatch)
	options.StartToCloseTimeout, options.HeartbeatTimeout, options.Priority = dispatch.Timeout, user.HeartbeatTimeout, user.Priority
	options.RetryPolicy.NonRetryableErrorTypes = append(wire.FinalErrorTypes(), refusals...)
	options.ActivityID = wire.StepID{
		Flight: dispatch.Flight, Verb: dispatch.Verb, Round: p.Round, Hold: p.Hold, Incarnation: d.m.Ref.Incarnation, Step: p.Name,
	}.String()
	future := workflow.ExecuteActivity(workflow.WithActivityOptions(ctx, options), activity, args...)
	return future, func(ctx workflow.Context) (out O, reply machine.Reply, err error) {
		if dispatch.Verb == tx.VerbDo || dispatch.Verb == tx.VerbRecover {
			err = future.Get(ctx, &out)
			reply.Answer = typed.StepAnswer(out, nil)
		} else {
			err, reply.Kind = future.Get(ctx, nil), tx.AnswerDone
		}
		if err == nil {
			return out, reply, nil
		}
		reply = undelivered(err, dispatch, options.TaskQueue)
		// An activity that heartbeats can be canceled while it runs.
		reply.Unsent = reply.Unsent && (!reply.Again || user.HeartbeatTimeout == 0)
		reply.Kind = wire.AnswerKindOf(err, refusals)
		if reply.Kind == tx.AnswerWorking || reply.Kind == tx.AnswerAbsent {
			reply.Reason = ""
		}
		if failure, ok := errors.AsType[*temporal.ActivityError](err); ok && dispatch.Batch > 1 && !reply.Final() && !temporal.IsCanceledError(failure) {
			reply.Repeats = int(options.RetryPolicy.MaximumAttempts) - 1
		}
		return out, reply, err
	}
}

// activityName is the name under which the SDK registers fn by default.
func activityName(fn any) string {
	full := runtime.FuncForPC(reflect.ValueOf(fn).Pointer()).Name() //workflowcheck:ignore a function's name is constant
	return strings.TrimSuffix(full[strings.LastIndexByte(full, '.')+1:], "-fm")
}
