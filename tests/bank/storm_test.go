package bank

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// role is a kind of process.
type role string

const (
	roleWorker   role = "worker"
	roleTeller   role = "service"
	roleTemporal role = "Temporal"
	rolePostgres role = "PostgreSQL"
	roleMariaDB  role = "MariaDB"
)

var roles = []role{roleWorker, roleTeller, roleTemporal, rolePostgres, roleMariaDB}

// fault is a kill -9 or a SIGSTOP of one process, and how long that stays down.
type fault struct {
	role  role
	node  *node
	kill  bool
	lasts time.Duration
	until time.Time
}

// storm strikes processes and brings them back. Several may be down at once.
type storm struct {
	*cluster
	plan, struck []fault
	// down is ordered by until.
	down []fault
}

// newStorm plans faults that hit each role in turn, so that a short run misses none.
func newStorm(c *cluster, random *rand.Rand) *storm {
	s := &storm{cluster: c}
	for i := range *killCount + *pauseCount {
		f := fault{role: roles[i%len(roles)], kill: i < *killCount}
		f.node = c.nodes[f.role][random.IntN(len(c.nodes[f.role]))]
		longest := callTimeout * 3 / 2 // some pauses outlast a call
		if f.kill {
			longest = time.Second
		}
		f.lasts = time.Duration(random.Int64N(int64(longest)))
		s.plan = append(s.plan, f)
	}
	random.Shuffle(len(s.plan), func(i, j int) { s.plan[i], s.plan[j] = s.plan[j], s.plan[i] })
	return s
}

func (s *storm) strike(t *testing.T) {
	f := s.plan[0]
	s.plan, s.struck = s.plan[1:], append(s.struck, f)
	s.heal(t, f.node)
	if !f.node.Running() {
		t.Fatalf("a %s process has died on its own", f.role)
	}
	if f.kill {
		f.node.cpu += f.node.Usage().CPU
		f.node.Kill()
	} else {
		f.node.Pause()
	}
	f.until = time.Now().Add(f.lasts)
	s.down = append(s.down, f)
	slices.SortFunc(s.down, func(a, b fault) int { return a.until.Compare(b.until) })
}

// due fires when it is time for healFirst.
func (s *storm) due() <-chan time.Time {
	if len(s.down) == 0 {
		return nil
	}
	return time.After(time.Until(s.down[0].until))
}

func (s *storm) healFirst(t *testing.T) { s.heal(t, s.down[0].node) }

func (s *storm) heal(t *testing.T, n *node) {
	i := slices.IndexFunc(s.down, func(f fault) bool { return f.node == n })
	if i < 0 {
		return
	}
	f := s.down[i]
	s.down = slices.Delete(s.down, i, i+1)
	if !f.kill {
		n.Resume()
		return
	}
	// A process may give up if its server fails it while it starts.
	s.heal(t, n.needs)
	defer s.weather.rough.Store(s.weather.rough.Swap(false))
	n.Restart(t)
}

// end lets the last faults run their course, and stops the proxies' too.
func (s *storm) end(t *testing.T) {
	for len(s.down) > 0 {
		<-s.due()
		s.healFirst(t)
	}
	s.weather.rough.Store(false)
}
