package remote

import (
	"context"
	"errors"
	"fmt"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"google.golang.org/grpc/codes"

	"github.com/entente-tx/entente/internal/grpcheader"
	"github.com/entente-tx/entente/tx"
)

const (
	// patience is how long a server or worker may be silent. It outlasts the 5 s for
	// which Temporal keeps offering a task to a worker that has died.
	patience = 8 * time.Second
	// checkEvery is the pause between looks at a slow request.
	checkEvery = time.Second
	// firstCheck is when a request counts as slow. With patience, it must stay well below 15 s.
	firstCheck = 3 * time.Second
	// soonestLook is the least time before a wait looks for attention.
	soonestLook = 250 * time.Millisecond
)

// Do makes a request that needs only the server. It must be safe to repeat.
func (c *Conn) Do(ctx context.Context, request func(context.Context) error) error {
	return c.patiently(ctx, "", false, request)
}

// patiently repeats request through passing faults, and gives up once the server, or
// the worker that transaction id needs, has been silent for too long. With always
// unset, a worker is needed only while a workflow task waits.
func (c *Conn) patiently(ctx context.Context, id tx.ID, always bool, request func(context.Context) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	watch := time.AfterFunc(firstCheck, func() { stop(c.watch(ctx, id, always)) })
	defer watch.Stop()
	var failingSince time.Time
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, checkEvery) {
		err := request(ctx)
		switch {
		case err == nil:
			c.answered.Store(new(time.Now()))
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case is[*serviceerror.NamespaceNotFound](err):
			return fmt.Errorf("%w: %w Create it, or name another", tx.ErrNoServer, err)
		case grpcheader.Refused(err):
			return &tx.InvalidError{Problem: "the ID or task queue is not ASCII: pass the options of every Temporal client, workers' too, to entente.AllowUnicode"}
		case !passing(err):
			return err
		case failingSince.IsZero():
			failingSince = time.Now()
		case time.Since(failingSince) > 6*patience:
			return err
		}
		Sleep(ctx, pause)
	}
}

func passing(err error) bool {
	if is[*client.WorkflowUpdateServiceTimeoutOrCanceledError](err) || is[*serviceerror.WorkflowNotReady](err) || errors.Is(err, context.DeadlineExceeded) {
		return true
	}
	if is[*serviceerror.FailedPrecondition](err) {
		// No poller was seen lately, or the run is out of updates and about to continue as new.
		return true
	}
	switch serviceerror.ToStatus(err).Code() { //nolint:exhaustive // the rest are final
	case codes.Unavailable, codes.DeadlineExceeded, codes.ResourceExhausted, codes.Aborted, codes.Canceled:
		return true
	}
	return false
}

// watch returns once the server or the worker has been silent for too long, or ctx ends.
//
// Temporal lists a poller for minutes after it has died. But a live one would take the
// waiting task and poll again, so a list that does not change means that nobody is there.
func (c *Conn) watch(ctx context.Context, id tx.ID, always bool) error {
	serverSeen, workerSeen := time.Now(), time.Now()
	var lastPoll time.Time
	for first := true; ; first = false {
		look, err := c.look(ctx, id, always, max(patience-time.Since(serverSeen), checkEvery))
		if err == nil || !passing(err) {
			serverSeen = time.Now()
		} else if answered := c.answered.Load(); answered != nil && answered.After(serverSeen) {
			// It is answering others, so it is slow and not missing.
			serverSeen = *answered
		}
		if err != nil || look.queue == "" || look.busy || !always && !look.waiting || !first && !look.lastPoll.Equal(lastPoll) {
			workerSeen = time.Now()
		}
		lastPoll = look.lastPoll
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Since(serverSeen) > patience:
			return fmt.Errorf("%w: it has not answered for %s: start it, or check its address, and try again", tx.ErrNoServer, patience)
		case time.Since(workerSeen) > patience:
			return fmt.Errorf("%w: nobody serves task queue %q, where transaction %s waits: start a worker, and try again", tx.ErrNoWorker, look.queue, id)
		}
		Sleep(ctx, checkEvery)
	}
}

type look struct {
	queue string
	// waiting and busy say that a workflow task waits for a worker, or is with one.
	waiting, busy bool
	lastPoll      time.Time
}

func (c *Conn) look(ctx context.Context, id tx.ID, always bool, limit time.Duration) (look, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if id == "" {
		_, err := c.Client.CheckHealth(ctx, nil)
		if err != nil && !is[*serviceerror.PermissionDenied](err) {
			err = context.DeadlineExceeded
		}
		return look{}, err
	}
	run, err := c.Client.DescribeWorkflowExecution(ctx, string(id), "")
	if err != nil {
		return look{}, err
	}
	state := run.GetPendingWorkflowTask().GetState()
	l := look{
		queue:   run.GetExecutionConfig().GetTaskQueue().GetName(),
		waiting: state == enumspb.PENDING_WORKFLOW_TASK_STATE_SCHEDULED, busy: state == enumspb.PENDING_WORKFLOW_TASK_STATE_STARTED,
	}
	if l.busy || !always && !l.waiting {
		// No worker is being waited for, and a server that is slow needs no more questions.
		return l, nil
	}
	queue, err := c.Client.DescribeTaskQueue(ctx, l.queue, enumspb.TASK_QUEUE_TYPE_WORKFLOW)
	for _, poller := range queue.GetPollers() {
		if at := poller.GetLastAccessTime().AsTime(); at.After(l.lastPoll) {
			l.lastPoll = at
		}
	}
	return l, err
}

// Sleep pauses for d, and reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}
