package scenarios

import (
	"testing"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
)

// crash is a play that shares one kill -9 with many others.
type crash struct {
	*play
	// serverSurvives is set if it is the worker that is killed.
	serverSurvives bool
	// crash waits for the kill, runs meanwhile, and returns after the restart.
	crash func(meanwhile ...func())
}

// crashAt crashes once a call has come to each gate. Those calls are lost.
func (c *crash) crashAt(gates ...*rig.Gate) {
	c.Helper()
	var drops []func()
	for _, gate := range gates {
		gate.Reached(c)
		drops = append(drops, gate.Drop)
	}
	c.crash(drops...)
}

type crashRow struct {
	label string
	run   func(*crash)
}

func TestCrash(t *testing.T) {
	t.Parallel()
	for _, victim := range []string{"worker", "server"} {
		t.Run(victim, func(t *testing.T) {
			t.Parallel()
			server := temporal(t)
			if victim == "server" {
				server = testenv.StartTemporal(t, testenv.TemporalOptions{})
			}
			coordinator := rig.NewCoordinator(t, server)
			process := coordinator.Spawn(t)
			if victim == "server" {
				process = server.Process
			}
			outage := rig.NewOutage(t)
			// Fast rows go last, so that the kill may find their calls still on the fast path.
			for _, speed := range []string{"plain", "fast"} {
				outage.Gather()
				for _, row := range crashRows() {
					outage.Go(row.label+"/"+speed, func(t *testing.T, suffer func(...func())) {
						p := newPlay(t, coordinator)
						// Every held call is made again after each time-out, so short ones would swamp the server.
						p.fast, p.timeout = speed == "fast", 5*brief
						row.run(&crash{p, victim == "worker", suffer})
						p.NoTaskFailed(p, p.id)
					})
				}
			}
			outage.Happen(process.Kill, func() { process.Restart(t) })
		})
	}
}
