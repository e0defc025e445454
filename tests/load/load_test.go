package load

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const (
	clients = 16
	// turn is how long one rate is measured for.
	turn = 5 * time.Second
)

// site is a server and a worker, each in its own process, and a healthy participant.
type site struct {
	*rig.Coordinator
	b       *testing.B
	worker  *testenv.Process
	healthy string
}

func newSite(b *testing.B) *site {
	b.Helper()
	s := &site{Coordinator: rig.NewCoordinator(b, testenv.StartTemporal(b, testenv.TemporalOptions{})), b: b}
	s.worker = s.Spawn(b)
	service := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	b.Cleanup(service.Close)
	s.healthy = service.URL
	s.rate() // warms up
	return s
}

func saga(url string) (plan tx.Plan) {
	for _, name := range []string{"a", "b", "c"} {
		plan.Steps = append(plan.Steps, tx.Step{Name: name, Do: tx.Endpoint{URL: url + "/do"}, Undo: tx.Endpoint{URL: url + "/undo"}})
	}
	return plan
}

// repeat has all clients run job, for as long as more says, and returns how often they did.
func (s *site) repeat(more func(n int64) bool, job func() error) (done float64) {
	var n, finished atomic.Int64
	var group errgroup.Group
	for range clients {
		group.Go(func() error {
			for more(n.Add(1)) {
				if err := job(); err != nil {
					return err
				}
				finished.Add(1)
			}
			return nil
		})
	}
	require.NoError(s.b, group.Wait())
	return float64(finished.Load())
}

func (s *site) times(count int64, job func() error) {
	s.repeat(func(n int64) bool { return n <= count }, job)
}

func (s *site) run(plan tx.Plan) func() error {
	return func() error {
		_, err := s.Run(s.b.Context(), plan, entente.RunOptions{})
		return err
	}
}

// rate is that of healthy three-step sagas.
func (s *site) rate() float64 {
	began := time.Now()
	return s.repeat(func(int64) bool { return time.Since(began) < turn }, s.run(saga(s.healthy))) / time.Since(began).Seconds()
}

func (s *site) meanRate(turns int) (mean float64) {
	for range turns {
		mean += s.rate() / float64(turns)
	}
	return mean
}

func (s *site) megabytes() float64 { return float64(s.worker.Usage().Resident) / 1e6 }

// Retries are densest at first, so the first minute and the next are reported apart.
func BenchmarkDeadHost(b *testing.B) {
	s := newSite(b)
	before := s.meanRate(4)
	plan := saga(fmt.Sprint("http://127.0.0.1:", testenv.FreePort(b)))
	plan.Recovery = tx.Forward
	var first atomic.Pointer[entente.Transaction]
	s.times(500, func() error {
		t, err := s.Start(b.Context(), plan, entente.RunOptions{})
		first.CompareAndSwap(nil, t)
		return err
	})
	b.ReportMetric(before, "before/s")
	b.ReportMetric(100*s.meanRate(12)/before, "%first-minute")
	b.ReportMetric(100*s.meanRate(12)/before, "%second-minute")
	status, err := first.Load().Status(b.Context())
	require.NoError(b, err)
	require.Greater(b, status.Participants[0].Attempts, 1, "they must have kept retrying")
}

func BenchmarkOpenTransactions(b *testing.B) {
	const open = 10_000
	s := newSite(b)
	before := s.meanRate(4)
	s.times(open, func() error {
		night, err := s.BeginActivity(b.Context(), entente.Options{Timeout: time.Hour})
		if err == nil {
			_, err = night.Enlist(b.Context(), tx.Participant{Name: "taxi", URL: s.healthy})
		}
		return err
	})
	s.meanRate(2) // lets the tasks of those starts run out
	b.ReportMetric(before, "before/s")
	b.ReportMetric(100*s.meanRate(4)/before, "%after")
	b.ReportMetric(s.megabytes(), "worker-MB")

	began, listed := time.Now(), 0
	for _, err := range s.List(b.Context(), entente.ListOptions{State: tx.Active, Kind: tx.BusinessActivity}) {
		require.NoError(b, err)
		listed++
	}
	require.Equal(b, open, listed)
	b.ReportMetric(time.Since(began).Seconds(), "s/list")
}

func BenchmarkLongRun(b *testing.B) {
	s := newSite(b)
	plan := saga(s.healthy)
	plan.Fast = true
	for _, upTo := range []string{"5k", "10k", "15k", "20k"} {
		s.times(5000, s.run(plan))
		b.ReportMetric(s.megabytes(), "worker-MB@"+upTo)
		b.ReportMetric(float64(s.Server.Usage().Resident)/1e6, "server-MB@"+upTo)
	}
}
