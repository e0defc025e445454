package bank

import (
	"context"
	"flag"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/tx"
)

var (
	transferCount = flag.Int("transfers", 200, "how many transfers to make during the faults")
	killCount     = flag.Int("kills", 5, "how many times to kill -9 a process")
	pauseCount    = flag.Int("pauses", 5, "how many times to SIGSTOP a process")
	clientCount   = flag.Int("clients", 24, "how many transfers run at once")
	seed          = flag.Uint64("seed", 1, "chooses the transfers and the faults")
)

// patience is how long a transfer may take, however starved the machine.
const patience = 4 * time.Minute

func TestBank(t *testing.T) {
	require.True(t, *transferCount > 0 && *clientCount > 0 && *killCount >= 0 && *pauseCount >= 0,
		"-transfers and -clients must be positive, and -kills and -pauses not negative")
	random := rand.New(rand.NewPCG(*seed, 0))
	c := startCluster(t)

	// Before and after the faults, every shape must work. So aborting everything does not pass.
	var transfers []*transfer
	calm := func() {
		var clients sync.WaitGroup
		first := len(transfers)
		for _, s := range shapes {
			tr := calmTransfer(len(transfers), s)
			transfers = append(transfers, tr)
			clients.Go(func() { tr.run(t.Context(), c) })
		}
		clients.Wait()
		for _, tr := range transfers[first:] {
			require.Equal(t, tx.Committed, tr.status.Outcome, "%s without faults: %s %v", tr.id(), tr.status.Why(), tr.err)
		}
	}
	calm()

	load := make([]*transfer, *transferCount)
	for i := range load {
		load[i] = randomTransfer(len(transfers)+i, random)
	}
	transfers = append(transfers, load...)
	began := time.Now()
	storm := newStorm(c, random)
	runDuring(t, storm, load)
	took := time.Since(began)

	calm()
	c.front.late.Wait()
	report(t, c, storm, load, took)
	audit(t, c, transfers)
}

// runDuring makes the transfers, and spreads the storm's faults evenly among them.
func runDuring(t *testing.T, s *storm, load []*transfer) {
	ctx, stop := context.WithCancel(t.Context())
	queue := make(chan *transfer)
	var clients sync.WaitGroup
	for range *clientCount {
		clients.Go(func() {
			for tr := range queue {
				tr.run(ctx, s.cluster)
			}
		})
	}
	drain := sync.OnceFunc(func() { close(queue); clients.Wait() })
	defer func() { stop(); drain() }() // in case a restart fails the test

	s.weather.rough.Store(true)
	faults := len(s.plan)
	for i := 0; i < len(load); {
		for faults-len(s.plan) < min((i+1)*(faults+1)/len(load), faults) {
			s.strike(t)
		}
		select {
		case queue <- load[i]:
			if i++; i%1000 == 0 {
				t.Logf("%d transfers begun", i)
			}
		case <-s.due():
			s.healFirst(t)
		}
	}
	s.end(t)
	drain()
}
