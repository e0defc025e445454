package workflows

import (
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Registry is a Temporal worker or replayer, or the SDK's test environment.
type Registry interface {
	RegisterWorkflowWithOptions(fn any, options workflow.RegisterOptions)
}

// Register adds the coordinator workflows to a worker: entente.saga, entente.ba and
// entente.at. Most programs call entente.Register, which adds their activities too.
func Register(w Registry) {
	for _, kind := range wire.Kinds {
		w.RegisterWorkflowWithOptions(coordinate, workflow.RegisterOptions{Name: wire.Workflow(kind)})
	}
}

// coordinate is the workflow of every kind of transaction. An abort is a result like
// any other, so the workflow fails only on input that is no transaction.
func coordinate(ctx workflow.Context, start wire.Start) (tx.Status, error) {
	info := workflow.GetInfo(ctx)
	kind, _ := wire.KindOf(info.WorkflowType.Name)
	ref := tx.Ref{ID: tx.ID(info.WorkflowExecution.ID), Incarnation: info.OriginalRunID}
	// The deadline counts from the start, even if no worker was there to see it.
	began := min(machine.At(info.WorkflowStartTime), now(ctx))
	if info.WorkflowStartTime.IsZero() {
		began = now(ctx)
	}
	machines, err := start.Machines(kind, ref, began)
	if err != nil {
		return tx.Status{}, wire.Encode(err)
	}
	h := &host{coordinator: true}
	_, h.searchable = workflow.GetTypedSearchAttributes(ctx).GetKeyword(wire.KindAttribute)
	if start.Resume == nil {
		h.listed.State = tx.Active
	} else if info.Memo.GetFields()[wire.BeganMemo] == nil {
		_ = workflow.UpsertMemo(ctx, map[string]any{wire.BeganMemo: machines[0].Began.Wall()}) // only lists read it
	}
	for _, m := range machines {
		h.add(m)
	}
	if err := h.listen(ctx); err != nil {
		return tx.Status{}, err
	}
	running := workflow.NewWaitGroup(ctx)
	for _, d := range h.drivers[1:] {
		running.Go(ctx, d.run)
	}
	quiet, _ := workflow.NewDisconnectedContext(ctx)
	if d := h.drivers[0]; d.m.IsChild() {
		workflow.Go(quiet, d.serveParent)
	}
	h.drivers[0].run(ctx)
	running.Wait(quiet)
	// Whatever has been accepted, or sent as a signal, must reach the state that is carried on.
	_ = workflow.Await(quiet, func() bool { return workflow.AllHandlersFinished(ctx) })
	h.drain(ctx)
	h.publish(ctx)
	if foremost := h.foremost(); foremost.m.Stage() == tx.Ended {
		return foremost.m.Status(), nil
	}
	for _, d := range h.drivers {
		d.m.LoseFlights(now(ctx))
	}
	return tx.Status{}, workflow.NewContinueAsNewError(quiet, info.WorkflowType.Name, wire.Start{Resume: h.states()})
}

func now(ctx workflow.Context) machine.Time { return machine.At(workflow.Now(ctx)) }
