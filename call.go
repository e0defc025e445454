package entente

import (
	"context"

	"go.temporal.io/sdk/activity"

	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// CallFrom returns the call being served: by a participant, or by an activity that
// workflows.Do runs as a step, where it has no data or result. Its Key and Branch are
// what make the effect happen once.
func CallFrom(ctx context.Context) (tx.Call, bool) {
	if call, ok := tx.CallFrom(ctx); ok || !activity.IsActivity(ctx) {
		return call, ok
	}
	info := activity.GetInfo(ctx)
	id, ok := wire.ParseStepID(info.ActivityID)
	if !ok {
		return tx.Call{}, false
	}
	ref := tx.Ref{ID: tx.ID(info.WorkflowExecution.ID), Incarnation: id.Incarnation}
	return tx.Call{Transaction: ref, Participant: id.Step, Verb: id.Verb, Branch: ref.Branch(id.Step, id.Round), Hold: id.Hold}, true
}
