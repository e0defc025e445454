package workflows_test

import (
	"errors"
	"fmt"
	"time"

	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/workflows"
)

func Basket(ctx workflow.Context, items []string) error {
	return workflows.Saga(ctx, workflows.SagaOptions{Timeout: 24 * time.Hour}, func(ctx workflow.Context) error {
		var prices []*workflows.Future[int]
		for _, item := range items { // side by side
			prices = append(prices, workflows.Go(ctx, saga.Undoable(Reserve, Release), item))
		}
		total := 0
		for _, future := range prices {
			price, err := future.Get(ctx)
			if err != nil {
				return err
			}
			total += price
		}
		var approved bool
		workflow.GetSignalChannel(ctx, "approval").Receive(ctx, &approved) // the deadline still undoes
		if !approved {
			return errors.New("not approved")
		}
		_, err := workflows.Do(ctx, saga.Step[int, string]{Do: Charge, Pivot: true}, total)
		return err
	})
}

func ExampleGo() {
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(testenv.QuietLogger())
	env := suite.NewTestWorkflowEnvironment()
	for _, activity := range []any{Reserve, Release, Charge} {
		env.RegisterActivity(activity)
	}
	env.RegisterDelayedCallback(func() { env.SignalWorkflow("approval", true) }, time.Hour)
	env.ExecuteWorkflow(Basket, []string{"lamp", "desk"})
	fmt.Println(env.GetWorkflowError())
	// Unordered output:
	// reserve lamp
	// reserve desk
	// charge 80
	// <nil>
}
