package workflows_test

import (
	"context"
	"fmt"

	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

// Ordinary Temporal activities.
func Reserve(_ context.Context, item string) (price int, err error) { return 40, say("reserve", item) }
func Release(_ context.Context, item string) error                  { return say("release", item) }
func Charge(_ context.Context, price int) (receipt string, err error) {
	return "r-1", say("charge", price)
}
func Refund(_ context.Context, price int) error               { return say("refund", price) }
func Ship(context.Context, string) (parcel string, err error) { return "", tx.Refuse("no van") }
func Recall(_ context.Context, item string) error             { return say("recall", item) }

func Order(ctx workflow.Context, item string) error {
	return workflows.Saga(ctx, workflows.SagaOptions{}, func(ctx workflow.Context) error {
		price, err := workflows.Do(ctx, saga.Undoable(Reserve, Release), item)
		if err != nil {
			return err // undoes all that may have run, in reverse
		}
		if _, err = workflows.Do(ctx, saga.Undoable(Charge, Refund), price); err != nil {
			return err
		}
		_, err = workflows.Do(ctx, saga.Undoable(Ship, Recall), item)
		return err
	})
}

func say[T any](verb string, what T) error {
	_, err := fmt.Println(verb, what)
	return err
}

func ExampleSaga() {
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(testenv.QuietLogger())
	env := suite.NewTestWorkflowEnvironment()
	for _, activity := range []any{Reserve, Release, Charge, Refund, Ship, Recall} {
		env.RegisterActivity(activity)
	}
	env.ExecuteWorkflow(Order, "lamp")

	var status tx.Status
	if value, err := env.QueryWorkflow(tx.StatusQuery); err == nil && value.Get(&status) == nil {
		fmt.Printf("%s: %s\n", status.Outcome, status.Reason)
	}
	// Output:
	// reserve lamp
	// charge 40
	// refund 40
	// release lamp
	// aborted: Ship failed: no van
}
