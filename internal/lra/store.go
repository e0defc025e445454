package lra

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"time"

	"go.temporal.io/api/serviceerror"
	workflowpb "go.temporal.io/api/workflow/v1"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// store reaches the workflows that hold LRAs.
type store struct {
	conn  *remote.Conn
	queue string
}

func (s store) begin(ctx context.Context, uid tx.ID, def machine.Definition) (err error) {
	if _, err := protocols.Begin(tx.Ref{ID: uid}, def, 1); err != nil {
		return err
	}
	if def.Parent.ID != "" {
		_, _, err = s.conn.BeginChild(ctx, uid, s.queue, def)
	} else {
		_, _, err = s.conn.Begin(ctx, uid, s.queue, def)
	}
	return err
}

func (s store) view(ctx context.Context, uid tx.ID, participant string) (machine.LRAView, error) {
	return s.ask(ctx, uid, wire.LRAQuestion{Participant: participant})
}

func (s store) ask(ctx context.Context, uid tx.ID, q wire.LRAQuestion) (machine.LRAView, error) {
	answer, err := remote.Query[wire.LRAAnswer](ctx, s.conn, uid, "", wire.LRAMessage, q)
	if _, missing := errors.AsType[*serviceerror.NotFound](err); missing {
		err = fmt.Errorf("%w: there is no LRA %s; ended ones are kept only for the namespace's retention", tx.ErrNotFound, uid)
	}
	if err == nil && answer.Fault != nil {
		err = answer.Fault
	}
	return answer.View, err
}

// request returns once r is recorded. An LRA that has ended still answers.
func (s store) request(ctx context.Context, uid tx.ID, r machine.LRARequest) (machine.LRAView, error) {
	view, err := remote.Update[machine.LRAView](ctx, s.conn, uid, wire.LRAMessage, r)
	closed, isClosed := errors.AsType[*remote.ClosedError](err)
	switch {
	case !isClosed:
		return view, err
	case closed.Run.HasResult():
		return s.ask(ctx, uid, wire.LRAQuestion{Request: &r})
	}
	// Clients take some 4xx answers to mean that the LRA has ended, and this one has not.
	return view, refusal(http.StatusServiceUnavailable, "%v", err)
}

// settle waits, until the given time at most, for each callback that is due to have
// had one answer. It returns the last view that it got.
func (s store) settle(ctx context.Context, uid tx.ID, view machine.LRAView, until time.Time) machine.LRAView {
	ctx, cancel := context.WithDeadline(ctx, until)
	defer cancel()
	for pause := 10 * time.Millisecond; !view.Quiet && remote.Sleep(ctx, pause); pause = min(pause*3/2, 500*time.Millisecond) {
		if later, err := s.view(ctx, uid, ""); err == nil {
			view = later
		}
	}
	return view
}

// open yields the LRAs whose workflows run. It reads Temporal's index, which lags a little.
func (s store) open(ctx context.Context) iter.Seq2[tx.ID, error] {
	query := fmt.Sprintf("WorkflowType = '%s' AND ExecutionStatus = 'Running' AND WorkflowId STARTS_WITH '%s' AND TaskQueue = %s",
		wire.Workflow(tx.BusinessActivity), uidPrefix, remote.Quote(s.queue))
	return func(yield func(tx.ID, error) bool) {
		seen := map[string]bool{} // a run that has just continued as new may show twice
		err := s.conn.Executions(ctx, query, func(info *workflowpb.WorkflowExecutionInfo) bool {
			id := info.GetExecution().GetWorkflowId()
			if seen[id] || !uidPattern.MatchString(id) {
				return true
			}
			seen[id] = true
			return yield(tx.ID(id), nil)
		})
		if err != nil {
			yield("", err)
		}
	}
}
