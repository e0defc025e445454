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
	w := waiter{Conn: c, id: id, provisional: provisional}
	// The end comes by long poll. Attention has no event to wait on, so it is looked for now and then.
	// Under load every wait is long, and looking early would only add to that load.
	began, usual := time.Now(), time.Duration(c.usualWait.Load())
	pause := min(max(soonestLook, 3*usual), firstCheck)
	looked := make(chan sighting, 1)
	looking := time.AfterFunc(pause, func() {
		looked <- w.lookOften(ctx, pause)
		cancel()
	})
	defer looking.Stop()

	seen := w.poll(ctx, runID)
	if seen.err == nil {
		c.usualWait.Store(int64(usual + (min(time.Since(began), firstCheck)-usual)/4))
	} else if ctx.Err() != nil && !looking.Stop() {
		seen = <-looked
	}
	return seen.status, seen.err
}

// waiter is one call of Wait.
type waiter struct {
	*Conn
	id          tx.ID
	provisional bool
}

// sighting is what a waiter has seen. If it is final, it is what Wait returns.
type sighting struct {
	final  bool
	runID  string
	status tx.Status
	err    error
}

// poll waits for the run to close, and for any run that takes its place.
func (w waiter) poll(ctx context.Context, runID string) sighting {
	for pause := soonestLook; ; pause = min(2*pause, checkEvery) {
		var status tx.Status
		err := w.patiently(ctx, w.id, false, func(ctx context.Context) error {
			return w.Client.GetWorkflow(ctx, string(w.id), runID).Get(ctx, &status)
		})
		switch {
		case err == nil && status.ID == w.id && status.State == tx.Ended:
			return sighting{final: true, status: status}
		case errors.Is(err, tx.ErrNoServer), errors.Is(err, tx.ErrNoWorker):
			return sighting{final: true, err: err}
		}
		seen := w.lookOnce(ctx)
		if seen.final {
			return seen
		}
		Sleep(ctx, pause)
		runID = seen.runID
	}
}

func (w waiter) lookOften(ctx context.Context, pause time.Duration) sighting {
	for {
		if seen := w.lookOnce(ctx); seen.final {
			return seen
		}
		pause = min(2*pause, checkEvery)
		Sleep(ctx, pause)
	}
}

// lookOnce asks a worker only if the listing can't tell. Once ctx has ended, it is final.
func (w waiter) lookOnce(ctx context.Context) sighting {
	run, err := w.Describe(ctx, w.id)
	if err != nil {
		return sighting{final: true, err: err}
	}
	if run.Open() && run.Coordinator() && !w.provisional && !w.needsAttention(run.GetWorkflowExecutionInfo()) {
		return sighting{runID: run.ID()}
	}
	status, err := w.StatusOf(ctx, w.id, run)
	notYet := run.Open() && !run.Coordinator() && errors.Is(err, tx.ErrNotFound) // its saga may be still to come
	final := err != nil && !notYet || status.State == tx.Ended || status.State == tx.Attention || w.provisional && status.Provisional
	return sighting{final: final, runID: run.ID(), status: status, err: err}
}
