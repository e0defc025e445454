package workflows_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// shop is a set of ordinary activities. Each takes the name of an item, and holds it behind a barrier.
type shop struct {
	mu    sync.Mutex
	heard []string
	keys  map[string][]string
	// held maps each branch to its item, or to "" once it is barred.
	held map[tx.Branch]string
	// hooks run after "verb item" has had its effect, and give its answer.
	hooks map[string]func(context.Context) error
}

func newShop() *shop {
	return &shop{keys: map[string][]string{}, held: map[tx.Branch]string{}, hooks: map[string]func(context.Context) error{}}
}

func (s *shop) on(call string, hook func(context.Context) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hooks[call] = hook
}

func (s *shop) fail(call string, err error) { s.on(call, func(context.Context) error { return err }) }

func (s *shop) serve(ctx context.Context, item string) (err error) {
	call, _ := entente.CallFrom(ctx)
	line := fmt.Sprint(call.Verb, " ", item)
	s.mu.Lock()
	s.heard, s.keys[line] = append(s.heard, line), append(s.keys[line], call.Key())
	before, known := s.held[call.Branch]
	if call.Verb.Undoes() {
		s.held[call.Branch] = ""
	} else if call.Verb.FirstPhase() && !known {
		s.held[call.Branch] = item
	}
	hook := s.hooks[line]
	s.mu.Unlock()
	if hook != nil {
		err = hook(ctx)
	}
	if tx.AnswerOf(err).Kind == tx.AnswerRefused {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.held[call.Branch] = before
	}
	return err
}

func (s *shop) calls() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.heard)
}

func (s *shop) holds() (items []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, item := range s.held {
		if item != "" {
			items = append(items, item)
		}
	}
	slices.Sort(items)
	return items
}

type ticket struct {
	ID   string
	Free bool
}

func (t ticket) ReadOnly() bool { return t.Free }

func (s *shop) Reserve(ctx context.Context, item string) (ticket, error) {
	return ticket{ID: "#" + item, Free: item == "free"}, s.serve(ctx, item)
}

func (s *shop) Release(ctx context.Context, item string) error { return s.serve(ctx, item) }

func (s *shop) Capture(ctx context.Context, item string, t ticket) error {
	return s.serve(ctx, item+t.ID)
}

func (s *shop) Void(ctx context.Context, item string, t *ticket) error {
	if t != nil {
		item += t.ID
	}
	return s.serve(ctx, item)
}

func (s *shop) handler(kind tx.Kind, verbs ...tx.Verb) entente.RegisterOption {
	h := tx.Handler{Kind: kind, Verbs: map[tx.Verb]tx.HandlerFunc{}}
	for _, verb := range verbs {
		h.Verbs[verb] = func(ctx context.Context, call tx.Call) tx.Answer { return tx.AnswerOf(s.serve(ctx, call.Participant)) }
	}
	return entente.Participant(string(kind), h)
}

func (s *shop) participants() []entente.RegisterOption {
	return []entente.RegisterOption{
		s.handler(tx.Atomic, tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback),
		s.handler(tx.BusinessActivity, tx.VerbComplete, tx.VerbClose, tx.VerbCancel, tx.VerbCompensate),
	}
}

func planOf(kind tx.Kind, name string) tx.Plan {
	return tx.Plan{Kind: kind, Participants: []tx.Participant{{Name: name, Go: string(kind)}}}
}

var (
	activities *shop
	reserve    = saga.Step[string, ticket]{Do: activities.Reserve, Undo: activities.Release}
	tcc        = saga.Step[string, ticket]{Do: activities.Reserve, Confirm: activities.Capture, Cancel: activities.Void}
	quickly    = tx.Retry{Attempts: 2, Interval: time.Millisecond, MaxInterval: time.Millisecond}
)

// inOrder runs step for each item, and stops at the first failure.
func inOrder(step saga.Step[string, ticket], items ...string) func(workflow.Context) error {
	return func(ctx workflow.Context) error {
		for _, item := range items {
			step.Name = item
			if _, err := workflows.Do(ctx, step, item); err != nil {
				return err
			}
		}
		return nil
	}
}

// simulate runs one saga in the SDK's test environment, and returns what Saga returned.
func (s *shop) simulate(t *testing.T, opts workflows.SagaOptions, fn func(workflow.Context) error, prepare ...func(*testsuite.TestWorkflowEnvironment)) (err error) {
	t.Helper()
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(testenv.QuietLogger())
	env := suite.NewTestWorkflowEnvironment().SetTestTimeout(time.Minute)
	env.RegisterActivity(s)
	entente.Register(env, s.participants()...)
	for _, p := range prepare {
		p(env)
	}
	returned := false
	env.ExecuteWorkflow(func(ctx workflow.Context) error {
		err, returned = workflows.Saga(ctx, opts, fn), true
		return nil
	})
	if !returned {
		t.Fatalf("Saga did not return: %v", env.GetWorkflowError())
	}
	return err
}
