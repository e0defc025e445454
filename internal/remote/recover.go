package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Recover takes up a transaction whose workflow was terminated or reset, in a new run
// under the same ID. It does nothing if that has been done, or if it has ended.
// queue is for a saga from a user's workflow, whose own queue may have no coordinator.
func (c *Conn) Recover(ctx context.Context, id tx.ID, queue, by, reason string) error {
	run, err := c.Describe(ctx, id)
	if err != nil || run.HasResult() {
		return err
	}
	states, err := c.States(ctx, id, run.ID())
	if err != nil {
		return err
	}
	foremost := wire.Foremost(states)
	if run.Open() && !foremost.Frozen {
		if foremost.Over() || slices.ContainsFunc(foremost.Repairs, func(r tx.Repair) bool { return r.Action == tx.Recover }) {
			return nil
		}
		return machine.WrongState("transaction %s is running, and needs no recovery: to stop it, cancel it", id)
	}
	from, states, err := c.latestStates(ctx, id, run.ID(), states)
	if err != nil {
		return err
	}
	open := slices.DeleteFunc(slices.Clone(states), (*machine.Transaction).Over)
	switch {
	case len(open) > 0:
		states = open
	case run.Coordinator() || run.Open():
		// It had ended. The new run only puts its result back where it is looked for.
		states = states[len(states)-1:]
	default:
		return nil
	}
	stopped := run.GetWorkflowExecutionInfo().GetCloseTime().AsTime()
	if run.Open() {
		stopped = time.Now()
		err := c.Do(ctx, func(ctx context.Context) error {
			return c.Client.TerminateWorkflow(ctx, string(id), run.ID(), "it came from a reset, and is replaced by a recovery")
		})
		if err != nil && !is[*serviceerror.NotFound](err) {
			return err
		}
	}
	if run.Coordinator() {
		queue = run.GetExecutionConfig().GetTaskQueue().GetName()
	}
	kind := states[0].Plan.Kind
	_, err = c.start(ctx, kind, wire.Start{Resume: states, Recovery: &wire.Recovery{Run: from, Stopped: machine.At(stopped), By: by, Reason: reason}},
		client.StartWorkflowOptions{
			ID: string(id), TaskQueue: queue, StaticSummary: titles[kind] + ", recovered", Memo: map[string]any{wire.FingerprintMemo: c.fingerprint(run)},
			// Of two recoveries, the second finds the first one's run, open or completed.
			WorkflowIDReusePolicy: enumspb.WORKFLOW_ID_REUSE_POLICY_ALLOW_DUPLICATE_FAILED_ONLY,
		})
	if is[*serviceerror.WorkflowExecutionAlreadyStarted](err) {
		return nil
	}
	return err
}

// latestStates returns the most advanced copy of each transaction over all runs of the
// workflow, and the run that holds the last of them. After a reset, that is not the latest run.
func (c *Conn) latestStates(ctx context.Context, id tx.ID, runID string, states []*machine.Transaction) (string, []*machine.Transaction, error) {
	others, err := c.runsBehindReset(ctx, id, runID)
	if err != nil {
		return "", nil, err
	}
	for _, other := range others {
		copies, err := c.States(ctx, id, other)
		if errors.Is(err, tx.ErrNotFound) {
			continue // a run of a user's workflow in which no saga had begun
		}
		if err != nil {
			return "", nil, err
		}
		for _, state := range copies {
			i := slices.IndexFunc(states, func(s *machine.Transaction) bool { return s.Ref == state.Ref })
			switch {
			case i < 0:
				states = append(states, state)
			case state.Version > states[i].Version || states[i].Frozen && !state.Frozen && state.Version == states[i].Version:
				states[i], runID = state, other
			}
		}
	}
	return runID, states, nil
}

// runsBehindReset lists the runs that may know more than the given one, if that comes
// from a reset. Lists lag, so the run that was reset is also followed by its own links.
func (c *Conn) runsBehindReset(ctx context.Context, id tx.ID, runID string) ([]string, error) {
	var runs []string
	for pending := []string{runID}; len(pending) > 0; pending = pending[1:] {
		err := c.Events(ctx, id, pending[0], func(event *historypb.HistoryEvent) bool {
			next := event.GetWorkflowExecutionContinuedAsNewEventAttributes().GetNewExecutionRunId()
			if failed := event.GetWorkflowTaskFailedEventAttributes(); failed.GetCause() == enumspb.WORKFLOW_TASK_FAILED_CAUSE_RESET_WORKFLOW {
				next = failed.GetBaseRunId()
			}
			if began := event.GetWorkflowExecutionStartedEventAttributes(); c.beganFrozen(began) {
				next = began.GetContinuedExecutionRunId()
			}
			if next != "" && next != runID && !slices.Contains(runs, next) {
				runs, pending = append(runs, next), append(pending, next)
			}
			return true
		})
		if is[*serviceerror.NotFound](err) {
			return nil, machine.WrongState("transaction %s was reset, and run %s, which knew its decision, is gone: settle its participants by hand", id, pending[0])
		}
		if err != nil {
			return nil, err
		}
	}
	if runs == nil {
		return nil, nil
	}
	query := fmt.Sprintf("WorkflowId = %s AND ExecutionStatus != 'ContinuedAsNew'", Quote(string(id)))
	err := c.Executions(ctx, query, func(info *workflowpb.WorkflowExecutionInfo) bool {
		if other := info.GetExecution().GetRunId(); other != runID && !slices.Contains(runs, other) {
			runs = append(runs, other)
		}
		return true
	})
	return runs, err
}

// beganFrozen reports whether a run continues one that came from a reset, and so is as stale as that one.
func (c *Conn) beganFrozen(began *historypb.WorkflowExecutionStartedEventAttributes) bool {
	var start wire.Start
	return began.GetContinuedExecutionRunId() != "" && c.Converter.FromPayloads(began.GetInput(), &start) == nil &&
		slices.ContainsFunc(start.Resume, func(t *machine.Transaction) bool { return t.Frozen })
}
