package workflows

import (
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// abortIsRecorded reports whether the abort was decided in an earlier workflow task. The
// history grows only once that task is in it. An abort never changes, so from then on a
// local call can tell it.
func (d *driver) abortIsRecorded(ctx workflow.Context) bool {
	length := workflow.GetInfo(ctx).GetCurrentHistoryLength()
	if d.abortedAt == 0 && d.m.Decision == tx.Aborted {
		d.abortedAt = length
	}
	return d.abortedAt != 0 && d.abortedAt < length
}

func (d *driver) sendLocal(ctx workflow.Context, dispatch machine.Dispatch) {
	future := workflow.ExecuteLocalActivity(workflow.WithLocalActivityOptions(ctx, workflow.LocalActivityOptions{
		ScheduleToCloseTimeout: wire.QuickLimit + quickGrace,
		RetryPolicy:            &temporal.RetryPolicy{MaximumAttempts: 1},
		Summary:                d.summary(dispatch),
	}), wire.Activity(dispatch.Verb), d.delivery(dispatch))
	replies := func(ctx workflow.Context) []machine.Reply {
		var report wire.Report
		if future.Get(ctx, &report) != nil {
			return []machine.Reply{fallBack}
		}
		return []machine.Reply{report.Reply}
	}
	d.flights = append(d.flights, flight{dispatches: []machine.Dispatch{dispatch}, done: future, replies: replies, local: true})
}

// fallBack sends a quick call that came to nothing again, by the ordinary path.
var fallBack = machine.Reply{Answer: tx.Answer{Kind: tx.AnswerUnknown}, Again: true}

func (d *driver) sendShared(ctx workflow.Context, dispatches []machine.Dispatch) {
	deliveries := make([]wire.Delivery, len(dispatches))
	for i, dispatch := range dispatches {
		deliveries[i] = d.delivery(dispatch)
	}
	future := workflow.ExecuteActivity(workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		StartToCloseTimeout: wire.QuickLimit + quickGrace,
		RetryPolicy:         &temporal.RetryPolicy{MaximumAttempts: 1},
		Summary:             d.summary(dispatches...),
	}), wire.SharedActivity, deliveries)
	replies := func(ctx workflow.Context) []machine.Reply {
		var reports []wire.Report
		err := future.Get(ctx, &reports)
		replies := make([]machine.Reply, len(dispatches))
		for i := range replies {
			if replies[i] = fallBack; err == nil && len(reports) == len(replies) {
				replies[i] = reports[i].Reply
			}
		}
		return replies
	}
	d.flights = append(d.flights, flight{dispatches: dispatches, done: future, replies: replies})
}
