package workflows

import (
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
)

// host is what the transactions of one workflow run share: its signals, updates and
// queries, and how it shows from outside. A coordinator has one transaction; a user's
// workflow has one for each saga.
type host struct {
	drivers []*driver
	// coordinator is set in Entente's own workflows, which may continue as new.
	coordinator bool
	queue       string

	signals, fromParent workflow.ReceiveChannel
	// messages counts this run's signals and updates.
	messages int

	// guarded is the history's length when a reset was last looked for.
	guarded int
	reset   bool

	searchable bool
	listed     wire.Listing
	details    string
}

func (h *host) add(m machine.Machine) *driver {
	m.Frozen = m.Frozen || h.reset
	d := &driver{host: h, m: m, carriers: make(map[int]carrier)}
	h.drivers = append(h.drivers, d)
	return d
}

func (h *host) states() []*machine.Transaction {
	states := make([]*machine.Transaction, len(h.drivers))
	for i, d := range h.drivers {
		states[i] = d.m.Transaction
	}
	return states
}

func (h *host) foremost() *driver {
	state := wire.Foremost(h.states())
	for _, d := range h.drivers {
		if d.m.Transaction == state {
			return d
		}
	}
	return nil
}

// guard freezes the open transactions if this run comes from a Temporal reset. Such a
// run has forgotten all after the reset point, and could decide the other way.
//
// A reset run replays the old events under a new run ID, so the ID can only be
// compared through a side effect. That writes one marker a run, and one more on a reset.
func (h *host) guard(ctx workflow.Context) {
	info := workflow.GetInfo(ctx)
	length := info.GetCurrentHistoryLength() + 1
	if h.reset || h.guarded == length {
		return
	}
	h.guarded = length
	_ = workflow.MutableSideEffectWithOptions(ctx, "entente.reset", workflow.MutableSideEffectOptions{Summary: "guard against a reset"},
		func(workflow.Context) any {
			return info.OriginalRunID != "" && info.OriginalRunID != info.WorkflowExecution.RunID
		},
		func(a, b any) bool { return a == b },
	).Get(&h.reset)
	for _, d := range h.drivers {
		if h.reset && !d.m.Over() {
			d.m.Frozen, d.woken = true, true
		}
	}
}
