package workflows

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// addressee picks the transaction that a request is meant for.
func (h *host) addressee(r tx.Request) *driver {
	foremost := h.foremost()
	for _, d := range h.drivers {
		if r.Incarnation == d.m.Ref.Incarnation ||
			r.Incarnation == "" && !d.m.Over() && foremost.m.Find(r.Participant) == nil && d.m.Find(r.Participant) != nil {
			return d
		}
	}
	return foremost
}

// listen sets up the run's handlers. None of them blocks, so none is ever in the way of another, or of the end.
func (h *host) listen(ctx workflow.Context) error {
	h.queue = workflow.GetInfo(ctx).TaskQueueName
	h.signals, h.fromParent = workflow.GetSignalChannel(ctx, tx.SignalName), workflow.GetSignalChannel(ctx, wire.ParentMessage)
	return errors.Join(
		workflow.SetQueryHandlerWithOptions(ctx, tx.StatusQuery, func() (tx.Status, error) { return h.foremost().m.Status(), nil },
			workflow.QueryHandlerOptions{Description: "How the transaction and its participants stand"}),
		workflow.SetQueryHandler(ctx, wire.StateQuery, func() ([]*machine.Transaction, error) { return h.states(), nil }),
		workflow.SetQueryHandler(ctx, wire.CheckQuery, func(r tx.Request) (wire.Checked, error) {
			m := h.addressee(r).m.Clone()
			err := m.Request(m.Now, r)
			return wire.Checked{Receipt: m.Receipt(r.Participant), Fault: wire.FaultOf(err)}, nil
		}),
		handle(ctx, h, tx.SignalName, h.addressee, func(m machine.Machine, now machine.Time, r tx.Request) (tx.Receipt, error) {
			err := m.Request(now, r)
			return m.Receipt(r.Participant), err
		}),
		h.listenToKin(ctx),
		h.listenAsLRA(ctx),
	)
}

// handle sets up an update. Its validator tries it on a copy, so a bad one never enters history.
func handle[A, R any](ctx workflow.Context, h *host, name string, to func(A) *driver, apply func(machine.Machine, machine.Time, A) (R, error)) error {
	return workflow.SetUpdateHandlerWithOptions(ctx, name, func(ctx workflow.Context, arg A) (answer R, err error) {
		h.drain(ctx)
		h.messages++
		d := to(arg)
		d.change(ctx, func(now machine.Time) { answer, err = apply(d.m, now, arg) })
		return answer, wire.Encode(err)
	}, workflow.UpdateHandlerOptions{Validator: func(ctx workflow.Context, arg A) error {
		if h.signals.Len() > 0 {
			// Signals that came before it may change the answer, and a validator can't apply them.
			return nil
		}
		_, err := apply(to(arg).m.Clone(), now(ctx), arg)
		return wire.Encode(err)
	}})
}

func (h *host) hasSignals() bool { return h.signals.Len()+h.fromParent.Len() > 0 }

// drainAlways serves a workflow that has times with no driver running, so that a signal
// for a saga that has ended never reaches the next. It must not block in Receive: that
// would take a signal out of the channel without applying it.
func (h *host) drainAlways(ctx workflow.Context) {
	for workflow.Await(ctx, h.hasSignals) == nil {
		h.drain(ctx)
	}
}

// drain applies every signal that has arrived. A bad one is noted and dropped.
func (h *host) drain(ctx workflow.Context) {
	var raw converter.RawValue
	for ; h.signals.ReceiveAsync(&raw); raw = (converter.RawValue{}) {
		h.messages++
		var r tx.Request
		err := json.Unmarshal(raw.Payload().GetData(), &r)
		d := h.addressee(r)
		d.change(ctx, func(now machine.Time) {
			if err != nil {
				d.m.Note(fmt.Sprintf(`dropped a signal that is not a request such as {"message": "close"}: %v`, err))
			} else if err = d.m.Request(now, r); err != nil {
				d.m.Note(fmt.Sprintf("dropped the signal %.40q: %v", cmp.Or(string(r.Message), "{}"), err))
			}
		})
	}
	var call wire.ParentCall
	for h.fromParent.ReceiveAsync(&call) {
		h.messages++
		d := h.foremost()
		d.change(ctx, func(now machine.Time) { d.m.FromParent(now, call.Parent, call.Verb) })
	}
}
