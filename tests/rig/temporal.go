package rig

import (
	"flag"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

// Main is testenv.Main for tests that mostly wait, and so may run more at once than there are cores.
func Main(m *testing.M, parallel string) {
	_ = flag.Set("test.parallel", parallel) // the command line is read later, and wins
	testenv.Main(m)
}

// History is the events of one run.
type History struct {
	RunID  string
	Events []*historypb.HistoryEvent
}

// Of returns its events of one type.
func (h History) Of(kind enumspb.EventType) (events []*historypb.HistoryEvent) {
	for _, event := range h.Events {
		if event.GetEventType() == kind {
			events = append(events, event)
		}
	}
	return events
}

// RunHistory returns one run of a workflow, or the latest if runID is empty.
func (c *Coordinator) RunHistory(t testing.TB, id tx.ID, runID string) History {
	t.Helper()
	if runID == "" {
		run, err := c.Temporal.DescribeWorkflowExecution(Context(t), string(id), "")
		require.NoError(t, err)
		runID = run.GetWorkflowExecutionInfo().GetExecution().GetRunId()
	}
	h := History{RunID: runID}
	for events := c.Temporal.GetWorkflowHistory(Context(t), string(id), runID, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		event, err := events.Next()
		require.NoError(t, err)
		h.Events = append(h.Events, event)
	}
	return h
}

// Runs returns the latest run of a workflow and those that it continues, the first one first.
func (c *Coordinator) Runs(t testing.TB, id tx.ID) []History {
	t.Helper()
	runs := []History{c.RunHistory(t, id, "")}
	for {
		before := runs[0].Events[0].GetWorkflowExecutionStartedEventAttributes().GetContinuedExecutionRunId()
		if before == "" {
			return runs
		}
		runs = append([]History{c.RunHistory(t, id, before)}, runs...)
	}
}

// NoTaskFailed fails the test if a workflow task of the transaction failed through its own code.
func (c *Coordinator) NoTaskFailed(t testing.TB, id tx.ID) {
	t.Helper()
	for _, run := range c.Runs(t, id) {
		for _, event := range run.Of(enumspb.EVENT_TYPE_WORKFLOW_TASK_FAILED) {
			// Temporal turns back a task that would end a run while a signal arrives, and one
			// during which more than 100 events arrive.
			failed := event.GetWorkflowTaskFailedEventAttributes()
			require.Contains(t, []enumspb.WorkflowTaskFailedCause{
				enumspb.WORKFLOW_TASK_FAILED_CAUSE_UNHANDLED_COMMAND, enumspb.WORKFLOW_TASK_FAILED_CAUSE_FORCE_CLOSE_COMMAND,
			}, failed.GetCause(), "%v", failed.GetFailure())
		}
	}
}

// Terminate stops a workflow as Temporal's own tools do.
func (c *Coordinator) Terminate(t testing.TB, id tx.ID) {
	t.Helper()
	require.NoError(t, c.Temporal.TerminateWorkflow(Context(t), string(id), "", "by an operator"))
}

// Reset takes a run back to just before one of its workflow tasks completed: the first for 0, the last for -1.
func (c *Coordinator) Reset(t testing.TB, id tx.ID, run History, task int) {
	t.Helper()
	tasks := run.Of(enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED)
	_, err := c.Temporal.ResetWorkflowExecution(Context(t), &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: testenv.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: string(id), RunId: run.RunID},
		WorkflowTaskFinishEventId: tasks[(task+len(tasks))%len(tasks)].GetEventId(), Reason: "by an operator", RequestId: uuid.NewString(),
	})
	require.NoError(t, err)
}
