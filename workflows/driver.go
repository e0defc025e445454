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
	flights  flights
	// shared are the calls that wait to share an activity.
	shared []machine.Dispatch
	// abortedAt is the history's length when the driver first saw the abort.
	abortedAt int
	// lingering is set once a call has gone by the ordinary path.
	lingering bool

	alarm alarm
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
		d.land(ctx)
		d.change(ctx, func(now machine.Time) {
			if d.alarm.rang() {
				// The timer is the proof that the time has come, whatever the clocks say.
				now = max(now, d.alarm.at)
				d.alarm.clear()
			}
			if d.m.Tick(now); canceled {
				d.m.Interrupt(now, "its workflow was canceled")
			}
		})
		due, urgent := d.host.renewal(ctx, d.m.Transaction)
		hold := due && !d.flights.anySlow()
		if d.m.Stage() != tx.Ended && (urgent || hold && len(d.flights)+len(d.shared) == 0) {
			return
		}
		effects := d.m.Next(hold)
		d.woken = false
		d.send(quiet, effects.Send)
		for _, number := range effects.Recall {
			d.flights.recall(number)
		}
		if d.m.Decision == tx.Aborted && d.onAbort != nil {
			d.onAbort()
		}
		if d.m.Stage() == tx.Ended {
			d.finish(ctx)
			return
		}
		// While a local call runs, nothing is recorded; and what follows it may need no timer at all.
		if !d.flights.anyLocal() {
			d.alarm.set(quiet, effects.Wake, d.m.Deadline)
			d.host.publish(ctx)
		}
		_ = workflow.Await(quiet, func() bool {
			return d.woken || d.flights.anyReady() || d.alarm.rang() || d.host.hasSignals() || !canceled && ctx.Err() != nil
		})
	}
}

func (d *driver) finish(ctx workflow.Context) {
	d.alarm.clear()
	d.flights = nil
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
