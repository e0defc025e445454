package scenarios

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestOneOfTwoWorkersIsKilledUnderLoad(t *testing.T) {
	t.Parallel()
	const clients, each = 8, 12
	server := testenv.StartTemporal(t, testenv.TemporalOptions{Postgres: testenv.StartPostgres(t, testenv.PostgresOptions{})})
	p := newPlay(t, rig.NewCoordinator(t, server))

	// These start while the doomed worker is alone, so their state and their calls are surely with it.
	doomed := p.Spawn(t)
	var owned []*play
	for _, kind := range kinds {
		for _, phase := range phases[:2] {
			other := newPlay(t, p.Coordinator)
			other.fast = len(owned)%3 == 0
			phase.park(other, kind)
			owned = append(owned, other)
		}
	}
	p.Spawn(t)

	type job struct {
		id      tx.ID
		want    tx.Outcome
		parties []*rig.Party
	}
	jobs := make([]job, clients*each)
	var ended atomic.Int32
	var load sync.WaitGroup
	defer load.Wait()
	for client := range clients {
		load.Go(func() {
			for n := client * each; n < (client+1)*each; n++ {
				kind := kinds[n%len(kinds)]
				j := job{rig.ID(t), tx.Committed, []*rig.Party{p.a, p.b}}
				if n%4 == 0 {
					j.want, j.parties[1] = tx.Aborted, p.c.On(rig.VerbsOf(kind).Work, rig.Refuse.Always())
				}
				plan := p.plan(kind, j.parties...)
				plan.Fast, plan.Retry, jobs[n] = n%5 < 2, patient, j
				status, err := p.Client.Run(t.Context(), plan, entente.RunOptions{ID: j.id})
				assert.Equal(t, j.want, status.Outcome, "the client got %v", err)
				ended.Add(1)
			}
		})
	}
	rig.Until(t, "the load is under way", func() bool { return ended.Load() >= clients*each/4 })
	doomed.Kill()
	require.Less(t, int(ended.Load()), len(jobs))
	for _, other := range owned {
		other.service.Stop()
		other.service.Start(t)
	}
	load.Wait()
	for _, other := range owned {
		other.ends(tx.Committed, other.a, other.b)
	}
	for _, j := range jobs {
		p.Ends(t, j.id, j.want, j.parties...)
	}
}
