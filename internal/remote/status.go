package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"
	workflowpb "go.temporal.io/api/workflow/v1"
	"go.temporal.io/sdk/converter"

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

func (c *Conn) needsAttention(info *workflowpb.WorkflowExecutionInfo) bool {
	return c.Listing(info.GetSearchAttributes(), info.GetMemo()).State == tx.Attention
}

// Wait returns once the transaction has ended or needs attention. With provisional
// set, it also returns once only its parent can move it on. runID may be empty.
func (c *Conn) Wait(ctx context.Context, id tx.ID, runID string, provisional bool) (tx.Status, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type closing struct {
		status tx.Status
		err    error
	}
	closed := make(chan closing, 1)
	await := func(runID string) {
		var end closing
		end.err = c.patiently(ctx, id, false, func(ctx context.Context) error {
			return c.Client.GetWorkflow(ctx, string(id), runID).Get(ctx, &end.status)
		})
		closed <- end
	}
	go await(runID)
	// The end comes by long poll. Attention has no event to wait on, so it is looked for now and then.
	// Under load every wait is long, and looking early would only add to that load.
	began, usual := time.Now(), time.Duration(c.usualWait.Load())
	for pause := min(max(soonestLook, 3*usual), firstCheck); ; pause = min(2*pause, checkEvery) {
		ended := false
		select {
		case end := <-closed:
			if end.err == nil && end.status.ID == id && end.status.State == tx.Ended {
				c.usualWait.Store(int64(usual + (min(time.Since(began), firstCheck)-usual)/4))
				return end.status, nil
			}
			if errors.Is(end.err, tx.ErrNoServer) || errors.Is(end.err, tx.ErrNoWorker) {
				return tx.Status{}, end.err
			}
			ended = true
		case <-time.After(pause):
		}
		run, err := c.Describe(ctx, id)
		if err != nil {
			return tx.Status{}, err
		}
		if !run.Open() || !run.Coordinator() || provisional || c.needsAttention(run.GetWorkflowExecutionInfo()) {
			status, err := c.StatusOf(ctx, id, run)
			notYet := run.Open() && !run.Coordinator() && errors.Is(err, tx.ErrNotFound) // its saga may be still to come
			if err != nil && !notYet || status.State == tx.Ended || status.State == tx.Attention || provisional && status.Provisional {
				return status, err
			}
		}
		if ended {
			Sleep(ctx, pause)
			go await(run.ID())
		}
	}
}

// Ask says what has become of a transaction, for one of its participants. It goes
// only by a final result: nothing else is sure to have been recorded.
func (c *Conn) Ask(ctx context.Context, q wire.Question) (wire.Fate, error) {
	unknown := wire.Fate{Verdict: tx.VerdictUnknown}
	if foreign, err := c.Foreign(ctx, q.Transaction); err != nil || foreign {
		return wire.Fate{Verdict: tx.VerdictForeign}, err
	}
	run, err := c.Describe(ctx, q.Transaction.ID)
	switch {
	case errors.Is(err, tx.ErrNotFound):
		return unknown, nil
	case err != nil:
		return unknown, err
	case run.Open() && c.usurps(ctx, run, q.Transaction):
		return unknown, nil
	case run.Open():
		return wire.Fate{Verdict: tx.VerdictOpen}, nil
	case run.Coordinator() && !run.HasResult():
		return wire.Fate{Verdict: tx.VerdictUnknown, Stopped: true}, nil
	}
	status, err := c.StatusOf(ctx, q.Transaction.ID, run)
	switch {
	case errors.Is(err, tx.ErrNotFound):
		return unknown, nil
	case err != nil || q.Transaction.Incarnation != "" && q.Transaction.Incarnation != status.Incarnation:
		return unknown, err
	case status.State != tx.Ended:
		return wire.Fate{Verdict: tx.VerdictUnknown, Stopped: true}, nil
	}
	p, _ := status.Participant(q.Participant)
	return wire.Fate{Verdict: machine.VerdictOf(status, q.Participant), ByHand: status.Kind == tx.BusinessActivity && p.Resolved != ""}, nil
}

// usurps reports whether an open run is known to be another transaction that has taken ref's ID.
func (c *Conn) usurps(ctx context.Context, run Run, ref tx.Ref) bool {
	if ref.Incarnation == "" || !run.Coordinator() || run.GetWorkflowExecutionInfo().GetFirstRunId() == ref.Incarnation {
		return false
	}
	// A recovery has a first run of its own too, so only its state can tell.
	states, err := c.States(ctx, ref.ID, run.ID())
	return err == nil && !slices.ContainsFunc(states, func(t *machine.Transaction) bool { return t.Ref.Incarnation == ref.Incarnation })
}
