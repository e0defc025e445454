package rig

import (
	"sync"
	"testing"
)

// Outage lets many subtests share one kill and restart. Each runs up to its own point,
// and waits there. They don't count against the limit on parallel tests.
type Outage struct {
	t                           *testing.T
	arrived, departed, finished sync.WaitGroup
	down, up                    chan struct{}
}

// NewOutage returns an outage for subtests of t. The caller ends with Happen.
func NewOutage(t *testing.T) *Outage {
	return &Outage{t: t, down: make(chan struct{}), up: make(chan struct{})}
}

// Go starts a subtest. When it calls suffer, that waits for the kill, runs meanwhile, and returns after the restart.
func (o *Outage) Go(name string, test func(t *testing.T, suffer func(meanwhile ...func()))) {
	o.arrived.Add(1)
	o.departed.Add(1)
	arrive, depart := sync.OnceFunc(o.arrived.Done), sync.OnceFunc(o.departed.Done)
	o.finished.Go(func() {
		defer arrive()
		defer depart()
		o.t.Run(name, func(t *testing.T) {
			test(t, func(meanwhile ...func()) {
				arrive()
				<-o.down
				for _, do := range meanwhile {
					do()
				}
				depart()
				<-o.up
			})
		})
	})
}

// Gather waits until every subtest so far has come to its point, or has ended.
func (o *Outage) Gather() { o.arrived.Wait() }

// Happen gathers the subtests, kills and restarts, and waits for them to end.
func (o *Outage) Happen(kill, restart func()) {
	defer o.finished.Wait()
	defer close(o.up)
	o.Gather()
	kill()
	close(o.down)
	o.departed.Wait()
	restart()
}
