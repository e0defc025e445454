package remote

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/converter"

	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

const pageSize = 1000

// Executions passes the runs that match a list query to each, until that returns false.
func (c *Conn) Executions(ctx context.Context, query string, each func(*workflowpb.WorkflowExecutionInfo) bool) error {
	request := &workflowservice.ListWorkflowExecutionsRequest{Query: query, PageSize: pageSize}
	for {
		var page *workflowservice.ListWorkflowExecutionsResponse
		err := c.Do(ctx, func(ctx context.Context) (err error) {
			page, err = c.Client.ListWorkflow(ctx, request)
			return err
		})
		for _, info := range page.GetExecutions() {
			if !each(info) {
				return nil
			}
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return err
		}
	}
}

// Filter picks transactions. A zero field picks all.
type Filter struct {
	State  tx.State
	Kind   tx.Kind
	Before time.Time
}

// List passes each matching transaction to each, until that returns false. It asks no
// worker, so the statuses have no participants.
func (c *Conn) List(ctx context.Context, filter Filter, each func(tx.Status) bool) error {
	searchable, err := c.Searchable(ctx)
	if err != nil {
		return err
	}
	seen := make(map[tx.ID]bool)
	var failed error
	err = c.Executions(ctx, filter.query(searchable), func(info *workflowpb.WorkflowExecutionInfo) bool {
		status := c.row(info)
		if seen[status.ID] {
			return true
		}
		if status.Terminated {
			// If it has been recovered, a later run speaks for it.
			latest, err := c.Describe(ctx, status.ID)
			if err != nil && !errors.Is(err, tx.ErrNotFound) {
				failed = err
				return false
			}
			if latest.ID() != info.GetExecution().GetRunId() {
				return true
			}
		}
		seen[status.ID] = true
		return filter.State != "" && filter.State != status.State || !filter.Before.IsZero() && !status.Began.Before(filter.Before) || each(status)
	})
	return errors.Join(err, failed)
}

func (c *Conn) row(info *workflowpb.WorkflowExecutionInfo) tx.Status {
	listing := c.Listing(info.GetSearchAttributes(), info.GetMemo())
	status := tx.Status{
		ID: tx.ID(info.GetExecution().GetWorkflowId()), Kind: tx.Saga, State: listing.State, Outcome: listing.Outcome,
		Began: info.GetStartTime().AsTime(), Participants: []tx.ParticipantStatus{},
	}
	if kind, ours := wire.KindOf(info.GetType().GetName()); ours {
		status.Kind = kind
		if listing.State == "" && info.GetStatus() == enumspb.WORKFLOW_EXECUTION_STATUS_COMPLETED {
			// A fast transaction writes any other outcome.
			listing.State, status.State, status.Outcome = tx.Ended, tx.Ended, tx.Committed
		}
	}
	// A run that continues another is younger than its transaction.
	if began := info.GetMemo().GetFields()[wire.BeganMemo]; began != nil {
		_ = c.Converter.FromPayload(began, &status.Began) // otherwise the run's own start stands
	}
	running := info.GetStatus() == enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING
	switch {
	case listing.State == tx.Ended && !running:
		status.Ended = info.GetCloseTime().AsTime()
	case listing.State != tx.Ended && !running:
		status.State, status.Terminated, status.Attention = tx.Attention, true, "its workflow was terminated: recover it"
	case listing.State == "":
		status.State = tx.Active
	}
	if status.State != tx.Ended {
		status.Outcome = ""
	}
	return status
}

// query narrows the list as far as the server can. What it lets through is filtered again.
func (f Filter) query(searchable bool) string {
	var kinds []string
	for _, kind := range wire.Kinds {
		if f.Kind == "" || f.Kind == kind {
			kinds = append(kinds, "WorkflowType = "+Quote(wire.Workflow(kind)))
		}
	}
	state := wire.StateAttribute.GetName()
	if searchable && (f.Kind == "" || f.Kind == tx.Saga) {
		kinds = append(kinds, wire.KindAttribute.GetName()+" = 'saga'")
	}
	query := "(" + strings.Join(kinds, " OR ") + ") AND ExecutionStatus != 'ContinuedAsNew'"
	switch {
	case f.State == "":
	case !searchable && f.State == tx.Ended:
		query += " AND ExecutionStatus = 'Completed'"
	case !searchable:
		query += " AND ExecutionStatus != 'Completed'"
	case f.State == tx.Attention:
		query += fmt.Sprintf(" AND (%[1]s = 'attention' OR (%[1]s IS NULL AND ExecutionStatus != 'Completed') OR (%[1]s != 'ended' AND ExecutionStatus != 'Running'))", state)
	default:
		query += fmt.Sprintf(" AND (%[1]s = %s OR %[1]s IS NULL)", state, Quote(string(f.State)))
	}
	return query
}

// Listing reads a run's state from its search attributes, or else from its memo.
func (c *Conn) Listing(attributes *commonpb.SearchAttributes, memo *commonpb.Memo) wire.Listing {
	var listing wire.Listing
	keyword := func(name string, into any) {
		if payload := attributes.GetIndexedFields()[name]; payload != nil {
			_ = converter.GetDefaultDataConverter().FromPayload(payload, into) // what can't be read is left empty
		}
	}
	keyword(wire.StateAttribute.GetName(), &listing.State)
	keyword(wire.OutcomeAttribute.GetName(), &listing.Outcome)
	if payload := memo.GetFields()[wire.ListingMemo]; listing.State == "" && payload != nil {
		_ = c.Converter.FromPayload(payload, &listing) // as above
	}
	return listing
}

// Quote makes text a string in a list query.
func Quote(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(text) + "'"
}
