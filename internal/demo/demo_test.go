package demo

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/examples/nightout"
	"github.com/entente-tx/entente/tx"
)

func TestTheDemoNoticesAWrongResult(t *testing.T) {
	taxiFails, aborted := stories[1], tx.Status{Outcome: tx.Aborted}
	require.NoError(t, taxiFails.check(aborted, opening, opening))
	require.ErrorContains(t, taxiFails.check(tx.Status{Outcome: tx.Committed}, opening, opening), "should have aborted")
	for _, after := range []nightout.Stock{{Tables: 7, Seats: 40, Cars: 3}, {Tables: 10, Seats: 40, Cars: 3, Held: 1}} {
		require.ErrorContains(t, taxiFails.check(aborted, opening, after), "the stock is")
	}
}
