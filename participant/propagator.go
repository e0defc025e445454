package participant

import (
	"context"

	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/tx"
)

// Propagator carries the current transaction from a client into a workflow, and from
// there into its activities and children. Add it to ContextPropagators in the Temporal
// client's options, in callers and workers alike.
func Propagator() workflow.ContextPropagator { return propagator{} }

type workflowRefKey struct{}

// WithWorkflowRef is [tx.WithRef] for a workflow's context.
func WithWorkflowRef(ctx workflow.Context, ref tx.Ref) workflow.Context {
	return workflow.WithValue(ctx, workflowRefKey{}, ref)
}

// WorkflowRefFrom is [tx.RefFrom] for a workflow's context.
func WorkflowRefFrom(ctx workflow.Context) (tx.Ref, bool) {
	ref, _ := ctx.Value(workflowRefKey{}).(tx.Ref)
	return ref, ref.ID != ""
}

const refHeader = "entente-transaction"

type propagator struct{}

func (propagator) Inject(ctx context.Context, w workflow.HeaderWriter) error {
	ref, _ := tx.RefFrom(ctx)
	return writeRef(w, ref)
}

func (propagator) InjectFromWorkflow(ctx workflow.Context, w workflow.HeaderWriter) error {
	ref, _ := WorkflowRefFrom(ctx)
	return writeRef(w, ref)
}

func (propagator) Extract(ctx context.Context, r workflow.HeaderReader) (context.Context, error) {
	if ref, ok := readRef(r.Get(refHeader)); ok {
		ctx = tx.WithRef(ctx, ref)
	}
	return ctx, nil
}

func (propagator) ExtractToWorkflow(ctx workflow.Context, r workflow.HeaderReader) (workflow.Context, error) {
	if ref, ok := readRef(r.Get(refHeader)); ok {
		ctx = WithWorkflowRef(ctx, ref)
	}
	return ctx, nil
}

func writeRef(w workflow.HeaderWriter, ref tx.Ref) error {
	if ref.ID == "" {
		return nil
	}
	payload, err := converter.GetDefaultDataConverter().ToPayload(ref)
	if err == nil {
		w.Set(refHeader, payload)
	}
	return err
}

// readRef takes a header that can't be read for none: an error here would fail the
// workflow's task for ever, and enlisting without a transaction fails plainly.
func readRef(payload *commonpb.Payload, present bool) (ref tx.Ref, ok bool) {
	ok = present && converter.GetDefaultDataConverter().FromPayload(payload, &ref) == nil
	return ref, ok
}
