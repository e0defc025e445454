package workflows

import (
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// driver carries one machine's calls and timers on Temporal.
//
// It keeps rule one, "decide, record, then tell", by construction: an activity starts
// only after the workflow task that scheduled it is recorded, and that task holds the
// decision. Local activities start sooner, so they carry only first-phase calls, and the
// undos of an abort that an earlier task recorded.
type driver struct {
	host *host
	m    machine.Machine
	// woken is set by whatever has changed the machine since the driver last looked.
	woken bool

	// carriers take the place of Entente's activities, for the steps of a user's workflow.
	carriers map[int]carrier
	// recalls end open flights early, by flight.
	recalls map[int]workflow.CancelFunc
	// flying counts the activities under way, local those that are local, and slow those not worth waiting for.
	flying, local, slow int
	// shared are the calls that wait to share an activity.
	shared []machine.Dispatch
	// abortedAt is the history's length when the driver first saw the abort.
	abortedAt int
	// lingering is set once a call has gone by the ordinary path.
	lingering bool

	alarm     machine.Time
	stopAlarm workflow.CancelFunc
	// onAbort is called once the transaction is aborting.
	onAbort func()
}

// slowCall is the longest time-out for which a run that is due for renewal holds back its other calls.
const slowCall = 15 * time.Second

// change gives the machine an event, and has the driver look at what follows.
func (d *driver) change(ctx workflow.Context, event func(now machine.Time)) {
	d.host.guard(ctx)
	event(now(ctx))
	d.woken = true
}

// run drives the machine until it has ended, or its run is ready to continue as new.
// A cancel of ctx aborts the transaction if it still can, and interrupts nothing else.
func (d *driver) run(ctx workflow.Context) {
	quiet, _ := workflow.NewDisconnectedContext(ctx)
	for {
		canceled := ctx.Err() != nil
		d.host.drain(ctx)
		d.change(ctx, func(now machine.Time) {
			if d.m.Tick(now); canceled {
				d.m.Interrupt(now, "its workflow was canceled")
			}
		})
		due, urgent := d.host.renewal(ctx, d.m.Transaction)
		hold := due && d.slow == 0
		if d.m.Stage() != tx.Ended && (urgent || hold && d.flying+len(d.shared) == 0) {
			return
		}
		effects := d.m.Next(hold)
		d.woken = false
		d.send(quiet, effects.Send)
		for _, flight := range effects.Recall {
			if recall := d.recalls[flight]; recall != nil {
				recall()
			}
		}
		if d.m.Decision == tx.Aborted && d.onAbort != nil {
			d.onAbort()
		}
		if d.m.Stage() == tx.Ended {
			d.finish(ctx)
			return
		}
		// While a local call runs, nothing is recorded; and what follows it may need no timer at all.
		if d.local == 0 {
			d.setAlarm(quiet, effects.Wake)
			d.host.publish(ctx)
		}
		_ = workflow.Await(quiet, func() bool { return d.woken || !canceled && ctx.Err() != nil })
	}
}

// setAlarm keeps one timer, for the earliest time at which the machine has something to do.
// One that is set too early is left alone: waking for nothing is cheaper than setting another.
func (d *driver) setAlarm(ctx workflow.Context, at machine.Time) {
	if at == 0 || d.alarm != 0 && d.alarm <= at {
		return
	}
	if d.alarm != 0 {
		d.stopAlarm()
	}
	summary := "wait for the next attempt"
	if at == d.m.Deadline {
		summary = "deadline"
	}
	ctx, d.stopAlarm = workflow.WithCancel(ctx)
	d.alarm = at
	timer := workflow.NewTimerWithOptions(ctx, max(at.Sub(now(ctx)), time.Millisecond), workflow.TimerOptions{Summary: summary})
	workflow.Go(ctx, func(ctx workflow.Context) {
		if timer.Get(ctx, nil) == nil && d.alarm == at {
			d.alarm = 0
			// The timer is the proof that the time has come, whatever the clocks say.
			d.change(ctx, func(now machine.Time) { d.m.Tick(max(now, at)) })
		}
	})
}

func (d *driver) finish(ctx workflow.Context) {
	if d.alarm != 0 {
		d.stopAlarm()
	}
	kind, outcome := string(d.m.Plan.Kind), string(d.m.Outcome)
	metrics := workflow.GetMetricsHandler(ctx).WithTags(map[string]string{"kind": kind, "outcome": outcome})
	metrics.Counter("entente_transactions").Inc(1)
	metrics.Timer("entente_transaction_duration").Record(d.m.Ended.Sub(d.m.Began))
	log := workflow.GetLogger(ctx).Debug
	if d.m.Outcome == tx.Heuristic {
		log = workflow.GetLogger(ctx).Warn
	}
	log("transaction ended", "transaction", string(d.m.Ref.ID), "kind", kind, "outcome", outcome)
}
