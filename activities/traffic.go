package activities

import (
	"context"
	"maps"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// slotWait is how long a call waits for a busy host before it gives its worker's slot back.
	slotWait = 500 * time.Millisecond

	// Each retry costs Temporal several writes, as a whole short saga does. So once more
	// than smallCrowd calls are failing on one host, the rest share retryRate a second.
	smallCrowd = 32
	retryRate  = 3
	// maxCrowdWait bounds the pause that this adds, and so how many failing calls are worth remembering.
	maxCrowdWait = 2 * time.Minute
	maxCrowd     = smallCrowd + retryRate*int(maxCrowdWait/time.Second)
	// forgetAfter is how long a host is left alone before none of its crowd can still be waiting.
	forgetAfter = 2 * maxCrowdWait
)

// trafficByHost holds the traffic of the hosts that were called lately.
type trafficByHost struct {
	mu    sync.Mutex
	hosts map[string]*traffic
}

func (all *trafficByHost) to(address string, slots int, now time.Time) *traffic {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.hosts == nil {
		all.hosts = make(map[string]*traffic)
	}
	t := all.hosts[address]
	if t == nil {
		maps.DeleteFunc(all.hosts, func(_ string, t *traffic) bool { return len(t.slots) == 0 && now.Sub(t.lastCalled) > forgetAfter })
		t = &traffic{slots: make(chan struct{}, slots), failing: make(map[string]bool)}
		all.hosts[address] = t
	}
	t.lastCalled = now
	return t
}

// traffic keeps one host's trouble from starving the calls to others.
type traffic struct {
	slots chan struct{}
	// lastCalled is guarded by the lock of trafficByHost.
	lastCalled time.Time

	mu sync.Mutex
	// failing holds the calls that have failed since the host last answered.
	failing    map[string]bool
	lastFailed time.Time
}

// enter takes one of the host's slots, or reports false if none comes free soon.
func (t *traffic) enter(ctx context.Context) bool {
	select {
	case t.slots <- struct{}{}:
		return true
	case <-time.After(slotWait):
	case <-ctx.Done():
	}
	return false
}

func (t *traffic) leave() { <-t.slots }

// answered notes that the host is up.
func (t *traffic) answered() {
	t.mu.Lock()
	defer t.mu.Unlock()
	clear(t.failing)
}

// failed notes that a call got no answer, and returns the least pause before its next attempt.
func (t *traffic) failed(call string, now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Sub(t.lastFailed) > forgetAfter {
		clear(t.failing)
	}
	if t.lastFailed = now; len(t.failing) < maxCrowd {
		t.failing[call] = true
	}
	pause := time.Duration(len(t.failing)-smallCrowd) * time.Second / retryRate
	if pause <= 0 {
		return 0
	}
	return pause*3/4 + rand.N(pause/2) //nolint:gosec // jitter
}
