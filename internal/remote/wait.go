package remote

import (
	"context"
	"errors"
	"time"

	workflowpb "go.temporal.io/api/workflow/v1"

	"github.com/entente-tx/entente/tx"
)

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
