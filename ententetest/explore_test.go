package ententetest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

// till takes 10 for each step, and is right but for one fault.
type till struct {
	fault string

	mu       sync.Mutex
	cents    int
	branches map[tx.Branch]string
}

func (s *till) Take(ctx context.Context, _ string) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	call, _ := entente.CallFrom(ctx)
	switch state := s.branches[call.Branch]; {
	case state == "undone" && s.fault != "no barrier", state == "barred" && s.fault != "no barrier":
		return 0, tx.Refuse("too late")
	case state != "done", s.fault == "takes twice":
		s.cents += 10
	}
	s.branches[call.Branch] = "done"
	return 10, nil
}

func (s *till) Return(ctx context.Context, _ string, taken *int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	call, _ := entente.CallFrom(ctx)
	state := s.branches[call.Branch]
	switch {
	case s.fault == "undo is down":
		return errors.New("no such table")
	case s.fault == "undo refuses" && state == "":
		return tx.Refuse("no such sale")
	case s.fault == "undo needs the result" && taken == nil:
	case s.fault == "undo keeps a fee" && state == "done":
		s.cents -= 9
	case state == "done", s.fault == "returns twice" && state == "undone":
		s.cents -= 10
	}
	if s.branches[call.Branch] = "barred"; state == "done" || state == "undone" {
		s.branches[call.Branch] = "undone"
	}
	return nil
}

func (s *till) step(name string) saga.Step[string, int] {
	return saga.Step[string, int]{Name: name, Do: s.Take, UndoResult: s.Return}
}

func (s *till) invariant(run Run) error {
	want := 0
	if run.Err == nil {
		want = 20
	}
	if s.cents != want {
		return fmt.Errorf("the till has %d", s.cents)
	}
	return nil
}

func newTill(fault string) *till { return &till{fault: fault, branches: map[tx.Branch]string{}} }

func asWorkflow(fault string) Setup {
	return func(_ *testing.T, env *testsuite.TestWorkflowEnvironment) Case {
		s := newTill(fault)
		env.RegisterActivity(s.Take)
		env.RegisterActivity(s.Return)
		return Case{Invariant: s.invariant, Workflow: func(ctx workflow.Context) error {
			return workflows.Saga(ctx, workflows.SagaOptions{}, func(ctx workflow.Context) error {
				if _, err := workflows.Do(ctx, s.step("a"), ""); err != nil {
					return err
				}
				_, err := workflows.Do(ctx, s.step("b"), "")
				return err
			})
		}}
	}
}

func asPlan(fault string, changes ...func(*tx.Plan)) Setup {
	return func(*testing.T, *testsuite.TestWorkflowEnvironment) Case {
		s := newTill(fault)
		plan := tx.Plan{Steps: []tx.Step{{Name: "a", Go: "till"}, {Name: "b", Go: "till"}}}
		for _, change := range changes {
			change(&plan)
		}
		return Case{Plan: plan, Participants: map[string]tx.Handler{"till": s.step("").Handler()}, Invariant: s.invariant}
	}
}

// problems explores without failing the test, and returns what went wrong by the run's name.
func problems(t *testing.T, setup Setup) map[string]string {
	found := map[string]string{}
	explore(t, setup, func(_ *testing.T, run Run, problem error) { found[nameOf(run.Faults)] = problem.Error() })
	return found
}

func TestARightSagaSurvivesEveryFault(t *testing.T) {
	t.Parallel()
	for name, setup := range map[string]Setup{"workflow": asWorkflow(""), "plan": asPlan("")} {
		t.Run(name, func(t *testing.T) {
			outcomes := map[string]tx.Outcome{}
			for _, run := range Explore(t, setup) {
				outcomes[nameOf(run.Faults)] = run.Status.Outcome
			}
			// The plain run, seven faults of each do, and three of each undo with and without work to undo.
			assert.Len(t, outcomes, 1+2*7+2*2*3)
			for name, outcome := range outcomes {
				gaveUp := strings.Contains(name, "always") || strings.Contains(name, "refused")
				assert.Equal(t, map[bool]tx.Outcome{true: tx.Aborted, false: tx.Committed}[gaveUp], outcome, name)
			}
		})
	}
}

func TestOtherPoliciesAndProtocolsAreExplored(t *testing.T) {
	t.Parallel()
	t.Run("forward", func(t *testing.T) {
		for _, run := range Explore(t, asPlan("", func(p *tx.Plan) { p.Recovery = tx.Forward })) {
			assert.Equal(t, tx.Committed, run.Status.Outcome, run.Faults)
		}
	})
	t.Run("fast", func(t *testing.T) { Explore(t, asPlan("", func(p *tx.Plan) { p.Fast = true })) })
	for kind, verbs := range map[tx.Kind][]tx.Verb{
		tx.Atomic:           {tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback},
		tx.BusinessActivity: {tx.VerbComplete, tx.VerbClose, tx.VerbCancel, tx.VerbCompensate},
	} {
		t.Run(string(kind), func(t *testing.T) {
			struck := map[tx.Verb]bool{}
			for _, run := range Explore(t, func(*testing.T, *testsuite.TestWorkflowEnvironment) Case {
				s := newTill("")
				step := s.step("").Handler().Verbs
				h := tx.Handler{Kind: kind, Verbs: map[tx.Verb]tx.HandlerFunc{
					verbs[0]: step[tx.VerbDo], verbs[1]: func(context.Context, tx.Call) tx.Answer { return tx.AnswerOf(nil) },
					verbs[2]: step[tx.VerbUndo], tx.VerbCompensate: step[tx.VerbUndo],
				}}
				plan := tx.Plan{Kind: kind, Participants: []tx.Participant{{Name: "a", Go: "till"}, {Name: "b", Go: "till"}}}
				return Case{Plan: plan, Participants: map[string]tx.Handler{"till": h}, Invariant: s.invariant}
			}) {
				for _, fault := range run.Faults {
					struck[fault.Verb] = true
				}
			}
			assert.Len(t, struck, len(verbs))
		})
	}
}

func TestAWrongParticipantIsCaughtByTheFaultThatShowsIt(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ fault, caughtBy, problem, notBy string }{
		{"undo keeps a fee", "b do is refused", "the till has 1", "a do always fails"},
		{"undo needs the result", "a do always loses its reply", "the till has 10", "b do is refused"},
		{"returns twice", "a do always loses its reply, then a undo loses its reply once", "the till has -10", "b do is refused"},
		{"no barrier", "b do always times out and lands late", "the till has 10", "b do always loses its reply"},
		{"takes twice", "a do loses its reply once", "the till has 30", "a do fails once"},
		{"undo refuses", "a do always fails", "the transaction never ended", "b do is refused"},
		{"undo is down", "b do is refused", "a undo was still not done after 100 attempts: no such table", "a do is refused"},
	} {
		for name, setup := range map[string]Setup{"workflow": asWorkflow(c.fault), "plan": asPlan(c.fault)} {
			t.Run(c.fault+" "+name, func(t *testing.T) {
				found := problems(t, setup)
				assert.Contains(t, found[c.caughtBy], c.problem, found)
				assert.NotContains(t, found, c.notBy)
			})
		}
	}
}

func TestACaseThatCanTestNothingFails(t *testing.T) {
	t.Parallel()
	fine := func(Run) error { return nil }
	for want, c := range map[string]Case{
		"no Invariant":                {Workflow: func(workflow.Context) error { return nil }},
		"either a Workflow or a Plan": {Invariant: fine},
		"nothing to explore":          {Invariant: fine, Workflow: func(workflow.Context) error { return nil }},
		"give it a Go handler":        {Invariant: fine, Plan: tx.Plan{Steps: []tx.Step{{Name: "a", Go: "absent"}}}},
	} {
		found := problems(t, func(*testing.T, *testsuite.TestWorkflowEnvironment) Case { return c })
		require.Len(t, found, 1)
		assert.Contains(t, found["no fault"], want)
	}
}
