package workflows

import (
	"encoding/json"
	"errors"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// A carrier starts an attempt.
type carrier func(workflow.Context, machine.Dispatch) attempt

// An attempt is one call under way. Once done is ready, reply does not block.
type attempt struct {
	done  workflow.Future
	reply func(workflow.Context) machine.Reply
}

const (
	// grace lets an activity report its own call's time-out before Temporal reports the activity's.
	grace = time.Second
	// quickGrace is the same for a quick call, which has only a short time of its own.
	quickGrace = 4 * time.Second
	// queueWait is how long a call may lie in another task queue before the status says that nobody serves it.
	queueWait    = 3 * time.Second
	maxQueueWait = time.Hour
	// maxBatch keeps a coordinator's status fresh. A user's workflow can't continue
	// as new, so there batches keep doubling, and history grows with their logarithm.
	maxBatch = 16
	// summaryBytes stays below Temporal's limit of 400, with room for a codec.
	summaryBytes = 200
)

func (d *driver) send(ctx workflow.Context, dispatches []machine.Dispatch) {
	abortIsRecorded := d.abortIsRecorded(ctx)
	for _, dispatch := range dispatches {
		switch {
		case dispatch.Mode == machine.Ordinary:
			d.sendOrdinary(ctx, dispatch)
		case dispatch.Mode == machine.Local, abortIsRecorded && dispatch.Verb.Undoes():
			d.sendLocal(ctx, dispatch)
		default:
			d.shared = append(d.shared, dispatch)
		}
	}
	// No activity starts while a local call runs, so these wait for the others that it may bring.
	if d.shared != nil && !d.flights.anyLocal() {
		d.sendShared(ctx, d.shared)
		d.shared = nil
	}
}

func (d *driver) sendOrdinary(ctx workflow.Context, dispatch machine.Dispatch) {
	d.lingering = true
	carry := d.carriers[dispatch.Party]
	if carry == nil {
		carry = d.carry
	}
	f := flight{dispatches: []machine.Dispatch{dispatch}, slow: !dispatch.Open && dispatch.Timeout > slowCall}
	if dispatch.Open {
		ctx, f.recall = workflow.WithCancel(ctx)
	}
	started := carry(ctx, dispatch)
	f.done, f.replies = started.done, func(ctx workflow.Context) []machine.Reply { return []machine.Reply{started.reply(ctx)} }
	d.flights = append(d.flights, f)
}

// carry sends a call as one activity.
func (d *driver) carry(ctx workflow.Context, dispatch machine.Dispatch) attempt {
	p := &d.m.Parties[dispatch.Party]
	if name := p.Where().Activities[dispatch.Verb]; name != "" {
		// The workflow that added this step is gone, and its types with it.
		args := []any{dispatch.Data}
		if p.TakesResult(dispatch.Verb) {
			args = append(args, p.Result)
		}
		done, read := callActivity[json.RawMessage](ctx, d, dispatch, workflow.ActivityOptions{}, name, args...)
		return attempt{done, func(ctx workflow.Context) machine.Reply {
			_, reply, _ := read(ctx)
			return reply
		}}
	}
	options, delivery := d.activityOptions(dispatch), d.delivery(dispatch)
	if dispatch.Batch > 1 {
		delivery.Batch = &wire.Batch{Attempts: int(options.RetryPolicy.MaximumAttempts), While: p.Call.Last, Streak: p.Call.Streak, Retry: d.m.RetryOf(p)}
	}
	future := workflow.ExecuteActivity(workflow.WithActivityOptions(ctx, options), wire.Activity(dispatch.Verb), delivery)
	return attempt{future, func(ctx workflow.Context) machine.Reply {
		var report wire.Report
		err := future.Get(ctx, &report)
		// A batch that was recalled during an attempt ends with that attempt's report.
		if app, ok := errors.AsType[*temporal.ApplicationError](err); err == nil || ok && app.HasDetails() && app.Details(&report) == nil {
			return report.Reply
		}
		return undelivered(err, dispatch, options.TaskQueue)
	}}
}

func (d *driver) delivery(dispatch machine.Dispatch) wire.Delivery {
	p := &d.m.Parties[dispatch.Party]
	where := p.Where()
	delivery := wire.Delivery{
		Kind: d.m.Plan.Kind, Endpoint: dispatch.Endpoint, Go: where.Go, Child: where.Child, Callback: dispatch.Callback, Timeout: dispatch.Timeout,
		Repeat: dispatch.Verb == tx.VerbDo && p.Sent > 1 && p.Learnt == nil, Quick: dispatch.Mode != machine.Ordinary,
		Guess: dispatch.Verb == tx.VerbUndo && where.Go != "" && p.Learnt == nil,
		Call: tx.Call{
			Transaction: d.m.Ref, Participant: p.Name, Verb: dispatch.Verb, Branch: d.m.Ref.Branch(p.Name, p.Round),
			Data: dispatch.Data, Hold: p.Hold,
		},
	}
	if where.URL != "" {
		delivery.Endpoint.URL = httpwire.VerbURL(where.URL, dispatch.Verb)
	}
	if where.Go != "" && !dispatch.Verb.FirstPhase() {
		delivery.Call.Result = p.Result
	}
	return delivery
}

// activityOptions leaves repeats to the machine, but for those of a batch.
func (d *driver) activityOptions(dispatch machine.Dispatch) workflow.ActivityOptions {
	p := &d.m.Parties[dispatch.Party]
	options := workflow.ActivityOptions{
		TaskQueue: p.Where().Queue, StartToCloseTimeout: dispatch.Timeout + grace, WaitForCancellation: true,
		RetryPolicy: &temporal.RetryPolicy{MaximumAttempts: 1}, Summary: d.summary(dispatch),
	}
	if options.TaskQueue == "" {
		options.TaskQueue = d.host.queue
	}
	if options.TaskQueue != d.host.queue {
		options.ScheduleToStartTimeout = queueWait
		if p.Call.Last == machine.Unserved {
			options.ScheduleToStartTimeout = min(queueWait<<min(2*p.Call.Streak, 12), maxQueueWait)
		}
	}
	if attempts := dispatch.Batch; attempts > 1 {
		if d.host.coordinator {
			attempts = min(attempts, maxBatch)
		}
		retry := d.m.RetryOf(p)
		options.RetryPolicy = &temporal.RetryPolicy{
			MaximumAttempts: int32(min(attempts, 1<<20)),
			InitialInterval: machine.Wait(retry, p.Call.Streak, tx.Answer{}, d.m.Ref.Incarnation), MaximumInterval: retry.MaxInterval,
		}
	}
	return options
}
