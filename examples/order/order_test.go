package main

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/testsuite"

	"github.com/entente-tx/entente/ententetest"
	"github.com/entente-tx/entente/internal/testenv"
)

var server = testenv.SharedTemporal(testenv.TemporalOptions{})

func TestMain(m *testing.M) { testenv.Main(m) }

func TestTheWorkflow(t *testing.T) {
	t.Parallel()
	result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./examples/order"), Env: []string{"TEMPORAL_ADDRESS=" + server(t).Address}})
	require.Zero(t, result.ExitCode, result.Stderr)
	const books = "books: {Stock:8 Cents:2500 Parcels:1}\n"
	assert.Regexp(t, "order-1 shipped as parcel-order-1\n"+books+"order-2 failed: .*we don't deliver to the moon.*\n"+books+"$", result.Stdout)
}

func TestAnOrderIsWholeOrNothing(t *testing.T) {
	ententetest.Explore(t, func(_ *testing.T, env *testsuite.TestWorkflowEnvironment) ententetest.Case {
		s := NewShop(10)
		register(env, s)
		return ententetest.Case{
			Workflow: PlaceOrder,
			Args:     []any{Order{ID: "order-1", Quantity: 2, Card: "visa", Address: "1 Main St"}},
			Invariant: func(run ententetest.Run) error {
				want := Books{Stock: 8, Cents: 2500, Parcels: 1}
				if run.Err != nil {
					want = Books{Stock: 10}
				}
				if s.Books() != want {
					return fmt.Errorf("the books are %+v, and should be %+v", s.Books(), want)
				}
				return nil
			},
		}
	})
}
