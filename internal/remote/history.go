package remote

import (
	"context"
	"errors"
	"slices"
	"strings"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// History reads who was told what out of the workflow's runs, oldest first. It needs no worker.
func (c *Conn) History(ctx context.Context, id tx.ID) ([]tx.Event, error) {
	run, err := c.Describe(ctx, id)
	if err != nil {
		return nil, err
	}
	var events []tx.Event
	for runID := run.ID(); runID != ""; {
		r := historyReader{Conn: c, calls: make(map[int64][]tx.Call)}
		err := c.Events(ctx, id, runID, func(event *historypb.HistoryEvent) bool { r.read(event); return true })
		if is[*serviceerror.NotFound](err) && events != nil {
			return slices.Insert(events, 0, tx.Event{At: events[0].At, Kind: tx.EventNote, What: "earlier runs have passed the namespace's retention"}), nil
		}
		if err != nil {
			return nil, err
		}
		events, runID = append(r.events, events...), r.previous
	}
	return events, nil
}

// historyReader turns one run's events into a transaction's.
type historyReader struct {
	*Conn
	event    *historypb.HistoryEvent
	events   []tx.Event
	previous string
	// calls holds what each scheduled activity carries.
	calls map[int64][]tx.Call
}

func (r *historyReader) add(kind tx.EventKind, participant, what, reason string) {
	r.events = append(r.events, tx.Event{At: r.event.GetEventTime().AsTime(), Kind: kind, Participant: participant, What: what, Reason: machine.Clip(reason)})
}

func (r *historyReader) decodes(payloads *commonpb.Payloads, into any) bool {
	return len(payloads.GetPayloads()) > 0 && r.Converter.FromPayloads(payloads, into) == nil
}

func (r *historyReader) read(event *historypb.HistoryEvent) {
	r.event = event
	switch a := event.GetAttributes().(type) {
	case *historypb.HistoryEvent_WorkflowExecutionStartedEventAttributes:
		r.started(a.WorkflowExecutionStartedEventAttributes)
	case *historypb.HistoryEvent_WorkflowExecutionSignaledEventAttributes:
		r.request(a.WorkflowExecutionSignaledEventAttributes.GetSignalName(), a.WorkflowExecutionSignaledEventAttributes.GetInput())
	case *historypb.HistoryEvent_WorkflowExecutionUpdateAcceptedEventAttributes:
		input := a.WorkflowExecutionUpdateAcceptedEventAttributes.GetAcceptedRequest().GetInput()
		r.request(input.GetName(), input.GetArgs())
	case *historypb.HistoryEvent_ActivityTaskScheduledEventAttributes:
		r.scheduled(a.ActivityTaskScheduledEventAttributes)
	case *historypb.HistoryEvent_ActivityTaskCompletedEventAttributes:
		r.completed(a.ActivityTaskCompletedEventAttributes)
	case *historypb.HistoryEvent_ActivityTaskFailedEventAttributes:
		failed := a.ActivityTaskFailedEventAttributes
		err := temporal.NewDefaultFailureConverter(temporal.DefaultFailureConverterOptions{DataConverter: r.Converter}).FailureToError(failed.GetFailure())
		reason := err.Error()
		if app, ok := errors.AsType[*temporal.ApplicationError](err); ok {
			reason = app.Message()
		}
		r.answerAll(failed.GetScheduledEventId(), wire.AnswerKindOf(err, nil), reason)
	case *historypb.HistoryEvent_ActivityTaskTimedOutEventAttributes:
		r.answerAll(a.ActivityTaskTimedOutEventAttributes.GetScheduledEventId(), tx.AnswerUnknown, "timed out")
	case *historypb.HistoryEvent_MarkerRecordedEventAttributes:
		var report wire.Report
		if r.decodes(a.MarkerRecordedEventAttributes.GetDetails()["result"], &report) && report.Verb != "" {
			r.add(tx.EventCall, report.Participant, string(report.Verb), "")
			r.add(tx.EventAnswer, report.Participant, string(report.Kind), report.Reason)
		}
	case *historypb.HistoryEvent_UpsertWorkflowSearchAttributesEventAttributes:
		r.listed(r.Listing(a.UpsertWorkflowSearchAttributesEventAttributes.GetSearchAttributes(), nil))
	case *historypb.HistoryEvent_WorkflowPropertiesModifiedEventAttributes:
		r.listed(r.Listing(nil, a.WorkflowPropertiesModifiedEventAttributes.GetUpsertedMemo()))
	case *historypb.HistoryEvent_WorkflowExecutionCancelRequestedEventAttributes:
		r.add(tx.EventRequest, "", string(tx.Cancel), "through Temporal")
	case *historypb.HistoryEvent_WorkflowExecutionTerminatedEventAttributes:
		r.add(tx.EventNote, "", "terminated", a.WorkflowExecutionTerminatedEventAttributes.GetReason())
	case *historypb.HistoryEvent_WorkflowTaskFailedEventAttributes:
		if a.WorkflowTaskFailedEventAttributes.GetCause() == enumspb.WORKFLOW_TASK_FAILED_CAUSE_RESET_WORKFLOW {
			r.add(tx.EventNote, "", "reset", "")
		}
	case *historypb.HistoryEvent_WorkflowExecutionCompletedEventAttributes:
		var result tx.Status
		if r.decodes(a.WorkflowExecutionCompletedEventAttributes.GetResult(), &result) && result.State == tx.Ended {
			r.add(tx.EventEnded, "", string(result.Outcome), result.Reason)
		}
	}
}

func (r *historyReader) started(a *historypb.WorkflowExecutionStartedEventAttributes) {
	var start wire.Start
	kind, ours := wire.KindOf(a.GetWorkflowType().GetName())
	switch r.previous = a.GetContinuedExecutionRunId(); {
	case r.previous != "":
	case ours && r.decodes(a.GetInput(), &start) && start.Recovery != nil:
		r.previous = start.Recovery.Run
		r.add(tx.EventRequest, "", string(tx.Recover), signed(start.Recovery.Reason, start.Recovery.By))
	case ours:
		r.add(tx.EventBegan, "", string(kind), "")
	default:
		r.add(tx.EventBegan, "", string(tx.Saga), "in workflow "+a.GetWorkflowType().GetName())
	}
}

func signed(reason, by string) string {
	if by == "" {
		return reason
	}
	return strings.TrimSpace(reason + " (by " + by + ")")
}

func (r *historyReader) request(name string, payloads *commonpb.Payloads) {
	var request tx.Request
	var adoption wire.Adoption
	var call wire.ParentCall
	var lra machine.LRARequest
	switch {
	case name == wire.LRAMessage && r.decodes(payloads, &lra):
		r.add(tx.EventRequest, lra.Participant, string(lra.Op), "through the LRA API")
	case name == tx.SignalName && r.decodes(payloads, &request):
		r.add(tx.EventRequest, request.Participant, strings.TrimSpace(string(request.Message)+" "+string(request.As)), signed(request.Reason, request.By))
	case name == wire.AdoptUpdate && r.decodes(payloads, &adoption):
		r.add(tx.EventRequest, string(adoption.Child), string(tx.Enlist), "a nested transaction")
	case name == wire.ParentMessage && r.decodes(payloads, &call):
		r.add(tx.EventRequest, "", string(call.Verb), "from its parent "+string(call.Parent.ID))
	}
}

func (r *historyReader) scheduled(a *historypb.ActivityTaskScheduledEventAttributes) {
	var deliveries []wire.Delivery
	var one wire.Delivery
	step, isStep := wire.ParseStepID(a.GetActivityId())
	switch name := a.GetActivityType().GetName(); {
	case isStep:
		deliveries = []wire.Delivery{{Call: tx.Call{Participant: step.Step, Verb: step.Verb}}}
	case name == wire.SharedActivity && r.decodes(a.GetInput(), &deliveries):
	case r.decodes(a.GetInput(), &one) && name == wire.Activity(one.Call.Verb):
		deliveries = []wire.Delivery{one}
	}
	for _, d := range deliveries {
		r.calls[r.event.GetEventId()] = append(r.calls[r.event.GetEventId()], d.Call)
		r.add(tx.EventCall, d.Call.Participant, string(d.Call.Verb), "")
	}
}

func (r *historyReader) completed(a *historypb.ActivityTaskCompletedEventAttributes) {
	calls := r.calls[a.GetScheduledEventId()]
	reports := make([]wire.Report, 1)
	// Calls to the user's own activities have no branch here, and their results are no reports.
	if len(calls) == 0 || calls[0].Branch == "" || !r.decodes(a.GetResult(), &reports[0]) && !r.decodes(a.GetResult(), &reports) {
		r.answerAll(a.GetScheduledEventId(), tx.AnswerDone, "")
		return
	}
	for _, report := range reports {
		r.add(tx.EventAnswer, report.Participant, string(report.Kind), report.Reason)
	}
}

func (r *historyReader) answerAll(scheduled int64, kind tx.AnswerKind, reason string) {
	for _, call := range r.calls[scheduled] {
		r.add(tx.EventAnswer, call.Participant, string(kind), reason)
	}
}

// listed notes a change of state, before the calls that the same workflow task made because of it.
func (r *historyReader) listed(listing wire.Listing) {
	if listing.State == "" || listing.State == tx.Ended {
		return
	}
	r.add(tx.EventNote, "", string(listing.State), "")
	for i := len(r.events) - 1; i > 0 && r.events[i-1].Kind == tx.EventCall && !tx.Verb(r.events[i-1].What).FirstPhase() && listing.State != tx.Attention; i-- {
		r.events[i].At = r.events[i-1].At
		r.events[i-1], r.events[i] = r.events[i], r.events[i-1]
	}
}
