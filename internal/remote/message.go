package remote

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// ClosedError says that an update found its workflow closed.
type ClosedError struct{ Run Run }

func (e *ClosedError) Error() string {
	id := e.Run.GetWorkflowExecutionInfo().GetExecution().GetWorkflowId()
	if e.Run.HasResult() {
		return machine.WrongState("transaction %s has ended", id).Error()
	}
	return machine.WrongState("the workflow of transaction %s was stopped: recover it", id).Error()
}

// Unwrap returns [tx.ErrWrongState].
func (*ClosedError) Unwrap() error { return tx.ErrWrongState }

// Update sends an update, which must be safe to repeat, and returns its answer.
func Update[R, A any](ctx context.Context, c *Conn, id tx.ID, name string, arg A) (R, error) {
	for {
		var answer R
		err := c.patiently(ctx, id, true, func(ctx context.Context) error {
			handle, err := c.Client.UpdateWorkflow(ctx, client.UpdateWorkflowOptions{
				WorkflowID: string(id), UpdateName: name, Args: []any{arg}, WaitForStage: client.WorkflowUpdateStageCompleted,
			})
			if err != nil {
				return err
			}
			return handle.Get(ctx, &answer)
		})
		if fault := wire.Decode(err); fault != nil {
			return answer, fault
		}
		app, rejected := errors.AsType[*temporal.ApplicationError](err)
		if rejected && app.Type() != "AcceptedUpdateCompletedWorkflow" {
			return answer, notOurs(id, err)
		}
		if !rejected && !is[*serviceerror.NotFound](err) {
			return answer, err
		}
		// Temporal says NotFound for a closed run too, and for one that has just continued as new.
		run, err := c.Describe(ctx, id)
		if err != nil {
			return answer, err
		}
		if !run.Open() {
			return answer, &ClosedError{run}
		}
		Sleep(ctx, 10*time.Millisecond)
	}
}

// Query asks one run, or the latest if runID is empty. It needs a worker, even for a closed run.
func Query[R any](ctx context.Context, c *Conn, id tx.ID, runID, name string, args ...any) (answer R, err error) {
	err = c.patiently(ctx, id, true, func(ctx context.Context) error {
		value, err := c.Client.QueryWorkflow(ctx, string(id), runID, name, args...)
		if notReady, ok := errors.AsType[*serviceerror.WorkflowNotReady](err); ok && neverRan(notReady) {
			return errNeverRan
		}
		if err != nil {
			return err
		}
		return value.Get(&answer)
	})
	if is[*serviceerror.QueryFailed](err) {
		err = notOurs(id, err)
	}
	return answer, err
}

func notOurs(id tx.ID, err error) error {
	return fmt.Errorf("%w: workflow %q does not answer as a transaction: %w", tx.ErrNotFound, id, err)
}

// Send delivers a request, and returns its receipt. An ended transaction still answers a repeat.
func (c *Conn) Send(ctx context.Context, id tx.ID, r tx.Request) (tx.Receipt, error) {
	receipt, err := Update[tx.Receipt](ctx, c, id, tx.SignalName, r)
	closed, isClosed := errors.AsType[*ClosedError](err)
	if !isClosed || closed.Run.Coordinator() && !closed.Run.HasResult() {
		return receipt, err
	}
	checked, checkErr := Query[wire.Checked](ctx, c, id, closed.Run.ID(), wire.CheckQuery, r)
	switch {
	case checkErr != nil:
		return receipt, checkErr
	case checked.Fault != nil:
		return receipt, checked.Fault
	case checked.Receipt.State != tx.Ended:
		return receipt, err
	}
	return checked.Receipt, nil
}

// CallChild makes a parent's call, and waits for the child's answer until ctx ends.
func (c *Conn) CallChild(ctx context.Context, child tx.ID, call wire.ParentCall) (machine.Reply, error) {
	for {
		reply, err := Update[machine.Reply](ctx, c, child, wire.ParentMessage, call)
		if closed, ok := errors.AsType[*ClosedError](err); ok && closed.Run.HasResult() {
			result, err := c.Result(ctx, child, closed.Run.ID())
			return machine.ChildReply(result, call.Verb), err
		}
		if err != nil || reply.Kind != tx.AnswerWorking {
			return reply, err
		}
		// A query writes no history. What it shows is then confirmed by the update, which is durable.
		for pause, seen := 10*time.Millisecond, reply; seen.Kind == tx.AnswerWorking; pause = min(2*pause, checkEvery) {
			if !Sleep(ctx, pause) {
				return reply, nil
			}
			if seen, err = Query[machine.Reply](ctx, c, child, "", wire.ParentMessage, call); err != nil {
				return reply, nil //nolint:nilerr // the last sure answer stands, and the parent asks again
			}
		}
	}
}
