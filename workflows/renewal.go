package workflows

import (
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
)

// Thresholds for continuing as new. Temporal ends a run at 51,200 events, 50 MiB, 2,000 updates or 10,000 signals.
const (
	// A run is renewed early where that is cheap, which keeps replay quick and suits servers with lower limits.
	earlyEvents = 500
	// leastEvents is more than a run has in its first workflow task, unless messages wait for it.
	leastEvents = 8
	// cheapRatio is how many times the state's size the history must be, for renewing to count as cheap.
	cheapRatio = 8
	// partyBytes is about what the state holds for each party, beside its data.
	partyBytes = 150

	urgentEvents   = 20_000
	urgentBytes    = 24 << 20
	urgentMessages = 1900
)

// renewal says whether the run should continue as new soon, or can't even wait for the calls in flight.
func (h *host) renewal(ctx workflow.Context, t *machine.Transaction) (due, urgent bool) {
	if !h.coordinator {
		return false, false
	}
	info := workflow.GetInfo(ctx)
	events, bytes := info.GetCurrentHistoryLength(), info.GetCurrentHistorySize()
	urgent = events >= urgentEvents || bytes >= urgentBytes || h.messages >= urgentMessages
	cheap := events >= earlyEvents && bytes >= cheapRatio*(t.Size+partyBytes*len(t.Parties))
	// Under a low limit on size, Temporal suggests it to every run at once, and none would get anything done.
	return urgent || cheap || events >= leastEvents && info.GetContinueAsNewSuggested(), urgent
}
