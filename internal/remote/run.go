package remote

import (
	"context"
	"fmt"

	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Run is one run of a transaction's workflow.
type Run struct {
	*workflowservice.DescribeWorkflowExecutionResponse
}

// Describe returns the latest run with the given ID, or [tx.ErrNotFound].
func (c *Conn) Describe(ctx context.Context, id tx.ID) (run Run, err error) {
	err = c.Do(ctx, func(ctx context.Context) (err error) {
		run.DescribeWorkflowExecutionResponse, err = c.Client.DescribeWorkflowExecution(ctx, string(id), "")
		return err
	})
	if is[*serviceerror.NotFound](err) {
		err = fmt.Errorf("%w: there is no transaction %q: check the ID and the namespace; ended ones are kept only for its retention", tx.ErrNotFound, id)
	}
	return run, err
}

// ID returns the run's ID.
func (r Run) ID() string { return r.GetWorkflowExecutionInfo().GetExecution().GetRunId() }

// Coordinator reports whether the run is one of Entente's workflows, and not a user's.
func (r Run) Coordinator() bool {
	_, ours := wire.KindOf(r.GetWorkflowExecutionInfo().GetType().GetName())
	return ours
}

// Open reports whether the workflow is still going.
func (r Run) Open() bool {
	status := r.GetWorkflowExecutionInfo().GetStatus()
	return status == enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING || status == enumspb.WORKFLOW_EXECUTION_STATUS_CONTINUED_AS_NEW ||
		status == enumspb.WORKFLOW_EXECUTION_STATUS_PAUSED
}

// HasResult reports whether the run's result is a transaction's final status.
func (r Run) HasResult() bool {
	return r.Coordinator() && r.GetWorkflowExecutionInfo().GetStatus() == enumspb.WORKFLOW_EXECUTION_STATUS_COMPLETED
}

// Events passes a run's history to each, until that returns false.
func (c *Conn) Events(ctx context.Context, id tx.ID, runID string, each func(*historypb.HistoryEvent) bool) error {
	var seen int64
	return c.Do(ctx, func(ctx context.Context) error {
		for events := c.Client.GetWorkflowHistory(ctx, string(id), runID, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
			event, err := events.Next()
			if err != nil {
				return err
			}
			if event.GetEventId() > seen {
				if seen = event.GetEventId(); !each(event) {
					break
				}
			}
		}
		return nil
	})
}
