package testenv_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/testenv"
)

var sharedPostgres = testenv.SharedPostgres(testenv.PostgresOptions{})

func setState(ctx workflow.Context, state string) (string, error) {
	return state, workflow.UpsertTypedSearchAttributes(ctx, temporal.NewSearchAttributeKeyKeyword("EntenteState").ValueSet(state))
}

func TestTemporalKeepsANewNamespaceThroughKill(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"sqlite", "postgres"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			var opts testenv.TemporalOptions
			if store == "postgres" {
				opts.Postgres = sharedPostgres(t)
			}
			server := testenv.StartTemporal(t, opts)
			options := client.Options{Namespace: server.NewNamespace(t)}
			c := server.Dial(t, options)
			w := worker.New(c, "queue", worker.Options{})
			w.RegisterWorkflow(setState)
			require.NoError(t, w.Start())
			run, err := c.ExecuteWorkflow(t.Context(), client.StartWorkflowOptions{ID: "one", TaskQueue: "queue"}, setState, "ended")
			require.NoError(t, err)
			require.NoError(t, run.Get(t.Context(), nil))
			w.Stop()

			server.Restart(t)
			var state string
			require.NoError(t, server.Dial(t, options).GetWorkflow(t.Context(), "one", "").Get(t.Context(), &state))
			require.Equal(t, "ended", state)
			require.Zero(t, server.Stop(t))
			require.Empty(t, server.Stderr(), "starting, serving and stopping log nothing")
		})
	}
}
