package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"
	"golang.org/x/sync/errgroup"
)

// The baselines' names, for targets to refer to.
const (
	floorStock     = "floor-stock"
	floor          = "floor"
	handSaga       = "hand-saga"
	handSagaLocal  = "hand-saga-local"
	handTwoPhase   = "hand-2pc"
	handTwoBatched = "hand-2pc-batched"
)

const callTimeout = 10 * time.Second

// floorShapes is an empty workflow, than which nothing on Temporal is faster.
func floorShapes() []shape {
	none := map[ending]calls{commit: {}}
	stock, tuned := byHand(floorStock, empty, false, none), byHand(floor, empty, false, none)
	stock.stock = true
	tuned.targets = []target{{versus: floorStock, rate: 1.5}}
	return []shape{stock, tuned}
}

// handShapes is what a careful user would write without Entente.
func handShapes() []shape {
	return []shape{
		byHand(handSaga, plainSaga, false, sagaCalls),
		byHand(handSagaLocal, localSaga, true, sagaCalls),
		byHand(handTwoPhase, plainTwoPhase, false, twoPhaseCalls),
		byHand(handTwoBatched, batchedTwoPhase, true, twoPhaseCalls),
	}
}

func byHand(name string, fn func(workflow.Context, job) (ending, error), eager bool, want map[ending]calls) shape {
	return shape{
		name:  name,
		calls: want,
		register: func(w worker.Worker, _ *rig) {
			w.RegisterWorkflowWithOptions(fn, workflow.RegisterOptions{Name: name})
		},
		run: func(ctx context.Context, r *rig, j job) error {
			run, err := r.client.ExecuteWorkflow(ctx,
				client.StartWorkflowOptions{ID: j.ID, TaskQueue: r.taskQueue, EnableEagerStart: eager}, name, j)
			if err != nil {
				return err
			}
			var got ending
			if err := run.Get(ctx, &got); err != nil {
				return err
			}
			if got != j.Ending {
				return fmt.Errorf("ended in %s, not %s", got, j.Ending)
			}
			return nil
		},
	}
}

func empty(workflow.Context, job) (ending, error) { return commit, nil }

// caller starts one call to a participant.
type caller func(ctx workflow.Context, id, url string) workflow.Future

func asActivity(ctx workflow.Context, id, url string) workflow.Future {
	return workflow.ExecuteActivity(workflow.WithStartToCloseTimeout(ctx, callTimeout), post, id, url)
}

func asLocalActivity(ctx workflow.Context, id, url string) workflow.Future {
	ctx = workflow.WithLocalActivityOptions(ctx, workflow.LocalActivityOptions{StartToCloseTimeout: callTimeout})
	return workflow.ExecuteLocalActivity(ctx, post, id, url)
}

func plainSaga(ctx workflow.Context, j job) (ending, error) { return runSaga(ctx, j, asActivity) }

// localSaga undoes by ordinary activities: a local one could run for a decision
// that is never recorded.
func localSaga(ctx workflow.Context, j job) (ending, error) { return runSaga(ctx, j, asLocalActivity) }

func runSaga(ctx workflow.Context, j job, do caller) (ending, error) {
	for i, base := range j.Participants {
		if do(ctx, j.ID, base+"/do").Get(ctx, nil) == nil {
			continue
		}
		for _, done := range slices.Backward(j.Participants[:i]) {
			if err := asActivity(ctx, j.ID, done+"/undo").Get(ctx, nil); err != nil {
				return abort, err
			}
		}
		return abort, nil
	}
	return commit, nil
}

func plainTwoPhase(ctx workflow.Context, j job) (ending, error) {
	outcome, urls := prepare(ctx, j, asActivity)
	return outcome, fanOut(ctx, j.ID, urls, asActivity)
}

func batchedTwoPhase(ctx workflow.Context, j job) (ending, error) {
	outcome, urls := prepare(ctx, j, asLocalActivity)
	return outcome, workflow.ExecuteActivity(workflow.WithStartToCloseTimeout(ctx, callTimeout), postAll, j.ID, urls).Get(ctx, nil)
}

// prepare returns the decision, and the calls that carry it out.
func prepare(ctx workflow.Context, j job, call caller) (ending, []string) {
	if fanOut(ctx, j.ID, j.urls("prepare"), call) != nil {
		return abort, j.urls("rollback")
	}
	return commit, j.urls("commit")
}

func (j job) urls(verb string) []string {
	urls := make([]string, len(j.Participants))
	for i, base := range j.Participants {
		urls[i] = base + "/" + verb
	}
	return urls
}

func fanOut(ctx workflow.Context, id string, urls []string, call caller) error {
	futures := make([]workflow.Future, len(urls))
	for i, url := range urls {
		futures[i] = call(ctx, id, url)
	}
	var err error
	for _, future := range futures {
		err = errors.Join(err, future.Get(ctx, nil))
	}
	return err
}

var httpClient = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

func post(ctx context.Context, id, url string) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, http.NoBody)
	if err != nil {
		return err
	}
	req.Header.Set(transactionHeader, id)
	resp, err := httpClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if _, err := io.Copy(io.Discard, resp.Body); err != nil {
		return err
	}
	if resp.StatusCode != http.StatusOK {
		return temporal.NewNonRetryableApplicationError(resp.Status, "refused", nil)
	}
	return nil
}

func postAll(ctx context.Context, id string, urls []string) error {
	var group errgroup.Group
	for _, url := range urls {
		group.Go(func() error { return post(ctx, id, url) })
	}
	return group.Wait()
}
