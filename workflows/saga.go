package workflows

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// SagaOptions are a saga's settings. The zero value is a saga with backward recovery
// and no deadline. A nested saga has its own Timeout and Retry, and the outer one's rest.
type SagaOptions struct {
	// Timeout is the time to reach the decision, after which the saga aborts. Zero means none.
	Timeout time.Duration
	// AttentionAfter is how long a call may fail before it needs attention. It defaults to 5 minutes.
	AttentionAfter time.Duration
	// Retry's zero fields default to the workflow's activity options, and then as [tx.Retry] says.
	Retry tx.Retry
	// Recovery defaults to [tx.Backward].
	Recovery tx.Recovery
	// OnRefusedConfirm defaults to [tx.ConfirmAttention].
	OnRefusedConfirm tx.ConfirmPolicy
	// Listed sets Entente's search attributes on the workflow, so that lists show the
	// saga. They must be registered in the namespace.
	Listed bool
}

// Saga runs fn, in which [Do] and [Go] add steps. If fn returns nil, all its steps
// stand. If it returns an error, the deadline passes or the workflow is canceled, all
// that may have run is undone, and Saga returns a [tx.OutcomeError] that wraps fn's
// error. It returns only when that is finished: while an undo needs attention, it waits.
//
// On a deadline or a cancel, fn's context is canceled, and Saga does not wait for fn.
//
// Called within another saga, it nests: a failure undoes only its own steps, and is
// returned for the outer function to judge. A success stands only if the outer saga does.
func Saga(ctx workflow.Context, opts SagaOptions, fn func(ctx workflow.Context) error) error {
	if outer, err := scopeOf(ctx); err == nil {
		return outer.nest(ctx, opts, fn)
	}
	info := workflow.GetInfo(ctx)
	sagas := sagasOf(ctx)
	h := sagas.host
	ref := tx.Ref{ID: tx.ID(info.WorkflowExecution.ID), Incarnation: fmt.Sprintf("%s.%d", info.OriginalRunID, len(h.drivers)+1)}
	m, err := protocols.Begin(ref, machine.Definition{Plan: tx.Plan{
		Timeout: opts.Timeout, AttentionAfter: opts.AttentionAfter, Retry: opts.Retry,
		Recovery: opts.Recovery, OnRefusedConfirm: opts.OnRefusedConfirm,
	}}, now(ctx))
	if err != nil {
		return err
	}
	for _, earlier := range h.drivers {
		if earlier.m.Over() && earlier.onAbort == nil {
			// A recovery needs to know only that it ended.
			earlier.m.Parties, earlier.carriers = nil, nil
		}
	}
	d := h.add(m)
	if h.searchable = h.searchable || opts.Listed; len(h.drivers) == 1 {
		if err := h.listen(ctx); err != nil {
			return err
		}
		quiet, _ := workflow.NewDisconnectedContext(ctx)
		workflow.Go(quiet, h.drainAlways)
	}
	s := &scope{driver: d, saga: &sagaRun{names: make(map[string]int), ready: sagas.ready}, retry: opts.Retry}

	// Only the machine knows whether a cancel is still allowed, so fn hears of it from there.
	inner, cancel := workflow.NewDisconnectedContext(ctx)
	d.onAbort = cancel
	var cause error
	workflow.Go(inner, func(ctx workflow.Context) {
		if err := s.run(ctx, fn); !d.m.Asked && d.m.Decision != tx.Aborted {
			cause = err
			d.change(ctx, func(now machine.Time) { d.m.Finish(now, describe(err)) })
		}
	})
	d.run(ctx)
	d.onAbort = nil
	h.publish(ctx)
	if d.m.Outcome == tx.Committed {
		return nil
	}
	if cause == nil {
		cause = ctx.Err()
	}
	return &tx.OutcomeError{Status: d.m.Status(), Cause: cause}
}

func describe(err error) string {
	if err == nil {
		return ""
	}
	if nested, ok := errors.AsType[*tx.OutcomeError](err); ok && nested.Cause != nil {
		err = nested.Cause
	}
	return cmp.Or(err.Error(), "its function failed")
}

// workflowSagas is what the sagas of one workflow run share.
type workflowSagas struct {
	host *host
	// ready holds the children that have voted.
	ready map[tx.ID]bool
}

// byRun finds a run's sagas. The SDK offers no storage for a run that a library could
// reach without an interceptor. It does give each replay its own signal channels, so
// one of those is the key, and no run ever sees another's entry.
var byRun sync.Map

func sagasOf(ctx workflow.Context) *workflowSagas {
	votes := workflow.GetSignalChannel(ctx, wire.ReadySignal)
	entry, known := byRun.LoadOrStore(votes, &workflowSagas{host: &host{}, ready: make(map[tx.ID]bool)}) //workflowcheck:ignore see byRun
	sagas, _ := entry.(*workflowSagas)
	if !known {
		quiet, _ := workflow.NewDisconnectedContext(ctx)
		workflow.Go(quiet, func(ctx workflow.Context) {
			// This runs when the SDK ends the run's coroutines, as it closes or evicts the run.
			defer byRun.Delete(votes) //workflowcheck:ignore see byRun
			for child := tx.ID(""); votes.Receive(ctx, &child); {
				sagas.ready[child] = true
			}
		})
	}
	return sagas
}
