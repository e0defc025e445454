package workflows

import (
	"slices"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
)

// A flight is an activity under way, with the calls that it carries.
type flight struct {
	dispatches []machine.Dispatch
	// Once done is ready, replies gives one reply for each dispatch, and does not block.
	done    workflow.Future
	replies func(workflow.Context) []machine.Reply
	// recall ends an open flight early.
	recall workflow.CancelFunc
	// slow is set if it is not worth waiting for.
	local, slow bool
}

// flights are watched by the driver itself. A coroutine for each would be simpler, but
// the SDK wakes every coroutine several times for each event, and that costs more than
// all the rest of the driver.
type flights []flight

func (fs flights) anyReady() bool {
	return slices.ContainsFunc(fs, func(f flight) bool { return f.done.IsReady() })
}

func (fs flights) anyLocal() bool {
	return slices.ContainsFunc(fs, func(f flight) bool { return f.local })
}

func (fs flights) anySlow() bool {
	return slices.ContainsFunc(fs, func(f flight) bool { return f.slow })
}

func (fs flights) recall(number int) {
	for _, f := range fs {
		if f.recall != nil && f.dispatches[0].Flight == number {
			f.recall()
		}
	}
}

// land gives the machine the replies that have come, in the order in which their calls were sent.
func (d *driver) land(ctx workflow.Context) {
	d.flights = slices.DeleteFunc(d.flights, func(f flight) bool {
		if !f.done.IsReady() {
			return false
		}
		replies := f.replies(ctx)
		d.change(ctx, func(now machine.Time) {
			for i, dispatch := range f.dispatches {
				d.m.Answer(now, dispatch, replies[i])
			}
		})
		return true
	})
}
