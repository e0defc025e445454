package entente_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

func TestIDsThatAreNotASCII(t *testing.T) {
	t.Parallel()
	const queue = "café"
	step := saga.Step[int, int]{Name: "crème", Do: func(context.Context, int) (int, error) { return 1, nil }, NoUndo: true}
	options := client.Options{HostPort: server(t).Address, Logger: testenv.QuietLogger()}
	run := func(c client.Client) error {
		_, err := entente.NewClient(c, entente.ClientOptions{TaskQueue: queue}).
			Run(t.Context(), tx.Plan{Steps: []tx.Step{step.With(1)}}, entente.RunOptions{ID: "注文-7"})
		return err
	}

	plain, err := client.NewLazyClient(options)
	require.NoError(t, err)
	defer plain.Close()
	err = run(plain)
	require.ErrorIs(t, err, tx.ErrInvalid)
	require.ErrorContains(t, err, "AllowUnicode")

	entente.AllowUnicode(&options)
	allowed, err := client.NewLazyClient(options)
	require.NoError(t, err)
	defer allowed.Close()
	w := worker.New(allowed, queue, worker.Options{})
	entente.Register(w, entente.Participant(step.Name, step.Handler()))
	require.NoError(t, w.Start())
	defer w.Stop()
	require.NoError(t, run(allowed))
}
