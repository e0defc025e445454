package remote

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Result returns the final status of a run that has one. It needs no worker.
func (c *Conn) Result(ctx context.Context, id tx.ID, runID string) (result tx.Status, err error) {
	err = c.Do(ctx, func(ctx context.Context) error { return c.Client.GetWorkflow(ctx, string(id), runID).Get(ctx, &result) })
	return result, err
}

// Status returns how a transaction stands.
func (c *Conn) Status(ctx context.Context, id tx.ID) (tx.Status, error) {
	run, err := c.Describe(ctx, id)
	if err != nil {
		return tx.Status{}, err
	}
	return c.StatusOf(ctx, id, run)
}

// StatusOf is Status, given the latest run.
func (c *Conn) StatusOf(ctx context.Context, id tx.ID, run Run) (tx.Status, error) {
	switch {
	case run.HasResult():
		return c.Result(ctx, id, run.ID())
	case run.Open():
		status, err := Query[tx.Status](ctx, c, id, "", tx.StatusQuery)
		if err == nil && status.State == tx.Ended && run.Coordinator() {
			// A query can see a workflow task that is not recorded yet, and that may never be.
			Sleep(ctx, 5*time.Millisecond)
			return c.Status(ctx, id)
		}
		return status, err
	}
	states, err := c.States(ctx, id, run.ID())
	if err != nil {
		return tx.Status{}, err
	}
	status := wire.Foremost(states).Status()
	if status.State != tx.Ended {
		var owed []string
		for _, p := range status.Participants {
			if p.Outcome == "" {
				owed = append(owed, p.Name)
			}
		}
		status.State, status.Terminated, status.Attention = tx.Attention, true, "its workflow was terminated: recover it"
		if len(owed) > 0 {
			status.Attention = fmt.Sprintf("its workflow was terminated before it had settled %s: recover it", machine.Clip(strings.Join(owed, ", ")))
		}
	}
	return status, nil
}

var errNeverRan = errors.New("the run was closed before it had finished a task")

func neverRan(err *serviceerror.WorkflowNotReady) bool {
	return strings.Contains(err.Message, "closed before")
}

// States rebuilds the states of a run's transactions: a worker replays its history.
func (c *Conn) States(ctx context.Context, id tx.ID, runID string) ([]*machine.Transaction, error) {
	states, err := Query[[]*machine.Transaction](ctx, c, id, runID, wire.StateQuery)
	if !errors.Is(err, errNeverRan) {
		return states, err
	}
	// There is nothing to replay, so the state is the input.
	var first *historypb.HistoryEvent
	if err := c.Events(ctx, id, runID, func(event *historypb.HistoryEvent) bool { first = event; return false }); err != nil {
		return nil, err
	}
	began := first.GetWorkflowExecutionStartedEventAttributes()
	kind, ours := wire.KindOf(began.GetWorkflowType().GetName())
	var start wire.Start
	if !ours || c.Converter.FromPayloads(began.GetInput(), &start) != nil {
		return nil, notOurs(id, err)
	}
	machines, err := start.Machines(kind, tx.Ref{ID: id, Incarnation: began.GetOriginalExecutionRunId()}, machine.At(first.GetEventTime().AsTime()))
	for _, m := range machines {
		states = append(states, m.Transaction)
	}
	return states, err
}
