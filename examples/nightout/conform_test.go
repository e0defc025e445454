package nightout_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/ententetest"
	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/examples/nightout"
	"github.com/entente-tx/entente/tx"
)

func TestServicesConform(t *testing.T) {
	t.Parallel()
	town, err := nightout.Open(t.Context(), t.TempDir(), nightout.Stock{Tables: 100, Seats: 100, Cars: 100}, nil)
	require.NoError(t, err)
	defer town.Close()

	for name, handler := range town.Handlers() {
		t.Run(name, func(t *testing.T) {
			ententetest.Conform(t, conform.Participant{
				Handler:     handler,
				Data:        tx.JSON(nightout.Party{People: 2}),
				RefusedData: tx.JSON(nightout.Party{People: 1000}),
				Probe: func(ctx context.Context) (conform.Counts, error) {
					s, err := town.Stock(ctx)
					return conform.Counts{"tables": int64(s.Tables), "seats": int64(s.Seats), "cars": int64(s.Cars), "held": int64(s.Held)}, err
				},
			})
		})
	}
}
