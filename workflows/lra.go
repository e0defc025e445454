package workflows

import (
	"errors"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
)

// listenAsLRA sets up the handlers that the LRA coordinator's routes use.
func (h *host) listenAsLRA(ctx workflow.Context) error {
	d := h.drivers[0]
	if !d.m.IsLRA() {
		return nil
	}
	return errors.Join(
		handle(ctx, h, wire.LRAMessage, func(machine.LRARequest) *driver { return d }, machine.Machine.RequestLRA),
		workflow.SetQueryHandler(ctx, wire.LRAMessage, func(q wire.LRAQuestion) (wire.LRAAnswer, error) {
			view, err := d.m.ViewLRA(q.Participant)
			if q.Request != nil {
				view, err = d.m.Clone().RequestLRA(d.m.Now, *q.Request)
			}
			return wire.LRAAnswer{View: view, Fault: wire.FaultOf(err)}, nil
		}),
	)
}
