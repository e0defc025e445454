package main

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/testsuite"

	"github.com/entente-tx/entente/ententetest"
	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func TestTheCommand(t *testing.T) {
	t.Parallel()
	temporal := testenv.StartTemporal(t, testenv.TemporalOptions{})
	result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./examples/payment"), Env: []string{"TEMPORAL_ADDRESS=" + temporal.Address}})
	require.Zero(t, result.ExitCode, result.Stderr)
	const books = ".*\n  buyer {Balance:7000 Held:0 Incoming:0}, seller {Balance:3000 Held:0 Incoming:0}\n"
	assert.Regexp(t, "^3000 cents to seller: committed"+books+
		"2000 cents to nobody: aborted .*nobody has no account here"+books+
		"50000 cents to seller: aborted .*buyer can't cover it"+books+"$", result.Stdout)
}

func newBank(t *testing.T, customer string, cents int64) *bank {
	b, err := openBank(t.Context(), t.TempDir(), customer, cents)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, b.db.Close()) })
	return b
}

func TestDebitConforms(t *testing.T) {
	t.Parallel()
	b := newBank(t, "buyer", 100_00)
	ententetest.Conform(t, conform.Participant{
		Handler:     debit.Handler(b.journal),
		Data:        tx.JSON(Amount{"buyer", 1_00}),
		RefusedData: tx.JSON(Amount{"buyer", 500_00}),
		Probe: func(ctx context.Context) (conform.Counts, error) {
			a, err := b.account(ctx)
			return conform.Counts{"balance": a.Balance, "held": a.Held}, err
		},
	})
}

func TestNoFaultMakesOrLosesMoney(t *testing.T) {
	t.Parallel()
	ententetest.Explore(t, func(t *testing.T, _ *testsuite.TestWorkflowEnvironment) ententetest.Case {
		payer, payee := newBank(t, "buyer", 100_00), newBank(t, "seller", 0)
		participants := map[string]tx.Handler{"debit": debit.Handler(payer.journal), "credit": credit.Handler(payee.journal)}
		return ententetest.Case{Plan: payment("buyer", "seller", 30_00), Participants: participants, Invariant: func(run ententetest.Run) error {
			var paid int64
			if run.Err == nil {
				paid = 30_00
			}
			buyer, err1 := payer.account(t.Context())
			seller, err2 := payee.account(t.Context())
			if buyer != (account{Balance: 100_00 - paid}) || seller != (account{Balance: paid}) {
				return fmt.Errorf("buyer %+v, seller %+v", buyer, seller)
			}
			return errors.Join(err1, err2)
		}}
	})
}
