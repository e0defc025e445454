package nightout_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/examples/nightout"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tx"
)

var temporal = testenv.SharedTemporal(testenv.TemporalOptions{})

func TestMain(m *testing.M) { testenv.Main(m) }

// Six parties want what one service has for only two, so four must leave no trace in the others.
func TestPartiesCompeteForStock(t *testing.T) {
	t.Parallel()
	type booking func(*nightout.Town, context.Context, *entente.Client, tx.ID, nightout.Party) (tx.Status, error)
	for way, book := range map[string]booking{
		"activity": (*nightout.Town).BookAsActivity, "atomic": (*nightout.Town).BookAtomically, "saga": (*nightout.Town).BookAsSaga,
	} {
		for scarce, stock := range map[string]nightout.Stock{
			"theatre": {Tables: 10, Seats: 8, Cars: 10}, "taxi": {Tables: 10, Seats: 40, Cars: 2},
		} {
			t.Run(way+" "+scarce, func(t *testing.T) {
				t.Parallel()
				raw := temporal(t).Client(t)
				c := entente.NewClient(raw, entente.ClientOptions{TaskQueue: t.Name()})
				town, err := nightout.Open(t.Context(), t.TempDir(), stock, c)
				require.NoError(t, err)
				defer town.Close()
				var participants []entente.RegisterOption
				for name, h := range town.Handlers() {
					participants = append(participants, entente.Participant(name, h))
				}
				w := worker.New(raw, t.Name(), tuning.Worker())
				entente.Register(w, participants...)
				require.NoError(t, w.Start())
				defer w.Stop()

				var parties sync.WaitGroup
				for i := range 6 {
					parties.Go(func() {
						status, err := book(town, t.Context(), c, tx.ID(fmt.Sprint(way, "-", scarce, "-", i)), nightout.Party{People: 3})
						if err != nil && assert.ErrorIs(t, err, tx.ErrAborted) {
							assert.True(t, strings.HasPrefix(status.Reason, scarce), status.Reason)
						}
					})
				}
				parties.Wait()

				left, err := town.Stock(t.Context())
				require.NoError(t, err)
				assert.Equal(t, nightout.Stock{Tables: stock.Tables - 2, Seats: stock.Seats - 6, Cars: stock.Cars - 2}, left)
			})
		}
	}
}
