package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func TestThePlan(t *testing.T) {
	t.Parallel()
	services := testenv.Start(t, testenv.Command{Path: testenv.Build(t, "./examples/order"), Args: []string{"-serve=127.0.0.1:0"}, Ready: "ready"})
	address := strings.Fields(services.WaitLine(t, "ready"))[2]
	plan, err := os.ReadFile("plan.yaml")
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "plan.yaml")
	require.NoError(t, os.WriteFile(path, bytes.ReplaceAll(plan, []byte("127.0.0.1:9000"), []byte(address)), 0o600))
	w := worker.New(server(t).Client(t), tx.DefaultTaskQueue, worker.Options{})
	entente.Register(w)
	require.NoError(t, w.Start())
	defer w.Stop()

	for _, c := range []struct {
		order Order
		exit  int
		says  string
	}{
		{Order{"order-1", 2, "visa", "1 Main St"}, 0, "committed"},
		{Order{"order-2", 3, "expired", "1 Main St"}, 3, "the card has expired"},
		{Order{"order-3", 3, "visa", "the moon"}, 3, "we don't deliver"},
	} {
		result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./starter"), Args: []string{
			"run", path, "--address=" + server(t).Address, "--input=" + string(tx.JSON(c.order)),
		}})
		assert.Equal(t, c.exit, result.ExitCode, result.Stderr)
		assert.Contains(t, result.Stdout, c.says)
		books, err := conform.ProbeURL(nil, "http://"+address+"/books")(t.Context())
		require.NoError(t, err)
		assert.Equal(t, conform.Counts{"stock": 8, "cents": 2500, "parcels": 1}, books)
	}
}
