package ententetest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Case is a transaction with fresh services, for one run. Give Workflow or Plan.
type Case struct {
	// Workflow is the user's own, which calls workflows.Saga. Args are its arguments.
	Workflow any
	Args     []any

	// Plan has Go steps or participants only. Input is what its ${input.…} refer to.
	Plan  tx.Plan
	Input json.RawMessage

	// Participants are the Go participants, by the names that entente.Participant would give them.
	Participants map[string]tx.Handler

	// Invariant says what is wrong with the services after the run, or returns nil.
	// Typically: all of the work stands if run.Err is nil, and none of it otherwise.
	Invariant func(run Run) error
}

// Run is one run of a transaction.
type Run struct {
	// Faults are those that were injected. There are two where only the first leads to the call of the second.
	Faults []Fault
	// Calls are the attempts that were made, in order, with their answers.
	Calls []string
	// Status is how the transaction ended.
	Status tx.Status
	// Err is the workflow's error, or for a plan that of [tx.Status.Err].
	Err error
}

// Setup makes the services for one run, and returns its case. It registers the workflow's
// activities on env, and may mock and signal there as usual. Explore calls entente.Register
// and sets the worker options, so Setup does neither.
type Setup func(t *testing.T, env *testsuite.TestWorkflowEnvironment) Case

// Explore runs a transaction with no fault, and then once for each call that it makes and each
// [FaultKind] of that call. Calls that only a fault brings out, such as undos, are explored too.
// Each run is a subtest in Temporal's test environment, where waiting takes no time. It fails
// if the transaction does not end, or the invariant does not hold. Explore returns the runs.
//
// Where a fault leaves the transaction waiting for attention, Explore retries as an operator would.
func Explore(t *testing.T, setup Setup) []Run {
	t.Helper()
	return explore(t, setup, func(t *testing.T, run Run, problem error) {
		t.Errorf("%v\noutcome: %s\ncalls:\n  %s", problem,
			strings.TrimSpace(fmt.Sprint(cmp.Or(string(run.Status.Outcome), string(run.Status.State)), " ", run.Status.Why())),
			strings.Join(slices.Compact(slices.Clone(run.Calls)), "\n  "))
	})
}

func explore(t *testing.T, setup Setup, report func(*testing.T, Run, error)) (runs []Run) {
	seen := map[point]bool{}
	for pending := [][]Fault{nil}; len(pending) > 0; pending = pending[1:] {
		faults := pending[0]
		network, sound, played := newNetwork(faults), false, false
		t.Run(nameOf(faults), func(t *testing.T) {
			played = true
			run, problem := play(t, setup, network)
			if runs, sound = append(runs, run), problem == nil; !sound {
				report(t, run, problem)
			}
		})
		if !played {
			// The -run flag left it out, but the run that it names may follow from this one's calls.
			_, _ = play(t, setup, network)
			sound = true
		}
		if !sound && faults == nil {
			break // every other run would only repeat this failure
		}
		for _, p := range network.points {
			if !seen[p] {
				seen[p] = true
				for _, fault := range p.faults() {
					pending = append(pending, append(slices.Clone(faults), fault))
				}
			}
		}
	}
	return runs
}

func nameOf(faults []Fault) string {
	names := make([]string, len(faults))
	for i, f := range faults {
		names[i] = f.String()
	}
	return cmp.Or(strings.Join(names, ", then "), "no fault")
}

// slowMachine is real time, for the test environment's own watchdogs.
const slowMachine = time.Minute

// operatorVisits are the simulated times of an operator's retries. They spread from
// soon after an outage to long after a workflow's own timers.
var operatorVisits = []time.Duration{time.Hour, 24 * time.Hour, 30 * 24 * time.Hour, 400 * 24 * time.Hour}

func play(t *testing.T, setup Setup, network *network) (Run, error) {
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(slog.New(slog.DiscardHandler))
	env := suite.NewTestWorkflowEnvironment().SetTestTimeout(slowMachine)
	c, run := setup(t, env), Run{Faults: network.faults}
	if err := c.check(); err != nil {
		return run, err
	}
	env.SetWorkerOptions(worker.Options{Interceptors: []interceptor.WorkerInterceptor{network}, DeadlockDetectionTimeout: slowMachine})
	var participants []entente.RegisterOption
	for name, h := range c.Participants {
		participants = append(participants, entente.Participant(name, network.wrap(h)))
	}
	entente.Register(env, participants...)
	for _, at := range operatorVisits {
		env.RegisterDelayedCallback(func() {
			if status, err := statusOf(env); err == nil && status.State == tx.Attention {
				env.SignalWorkflow(tx.SignalName, tx.Request{Message: tx.RetryNow, By: "ententetest"})
			}
		}, at)
	}

	if c.Workflow != nil {
		env.ExecuteWorkflow(c.Workflow, c.Args...)
	} else {
		env.ExecuteWorkflow(wire.Workflow(cmp.Or(c.Plan.Kind, tx.Saga)), wire.Start{Definition: machine.Definition{Plan: c.Plan, Input: c.Input}})
	}
	for _, land := range network.late {
		land()
	}

	run.Calls, run.Err = network.calls, env.GetWorkflowError()
	var err error
	switch run.Status, err = statusOf(env); {
	case err != nil || len(run.Calls) == 0:
		return run, errors.Join(errors.New("it called no step and no Go participant, so there is nothing to explore"), run.Err)
	case network.stuck != nil:
		return run, network.stuck
	case run.Status.State != tx.Ended:
		return run, errors.Join(errors.New("the transaction never ended"), run.Err)
	case c.Workflow == nil:
		run.Err = run.Status.Err()
	}
	return run, c.Invariant(run)
}

func statusOf(env *testsuite.TestWorkflowEnvironment) (status tx.Status, err error) {
	answer, err := env.QueryWorkflow(tx.StatusQuery)
	if err == nil {
		err = answer.Get(&status)
	}
	return status, err
}

func (c Case) check() error {
	planned := len(c.Plan.Steps)+len(c.Plan.Participants) > 0
	switch {
	case c.Invariant == nil:
		return errors.New("the case has no Invariant")
	case planned == (c.Workflow != nil):
		return errors.New("the case needs either a Workflow or a Plan")
	case !planned:
		return nil
	}
	var errs []error
	served := func(name, handler string) {
		if _, ok := c.Participants[handler]; !ok {
			errs = append(errs, fmt.Errorf("%q is not served by one of the case's Participants: give it a Go handler", name))
		}
	}
	for _, step := range c.Plan.Steps {
		served(step.Name, step.Go)
	}
	for _, p := range c.Plan.Participants {
		served(p.Name, p.Go)
	}
	return errors.Join(append(errs, entente.Check(c.Plan, c.Input))...)
}
