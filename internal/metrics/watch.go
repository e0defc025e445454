package metrics

import (
	"context"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// Probes and scrapes need no token, so answers are kept: however many come,
// Temporal gets few requests. Both reads fit in Prometheus's 10 s for a scrape.
const (
	pingAge, pingTimeout   = time.Second, 3 * time.Second
	countAge, countTimeout = 5 * time.Second, 5 * time.Second
)

// Watch adds the gauges that are read from Temporal at a scrape. It returns the
// check behind entente_temporal_up, so that readiness can't disagree with it.
func (r *Registry) Watch(ping func(context.Context) error, attention func(context.Context) (int, error)) (reachable func() error) {
	pinged := recent(pingAge, pingTimeout, func(ctx context.Context) (struct{}, error) { return struct{}{}, ping(ctx) })
	w := watcher{
		reachable: func() error { _, err := pinged(); return err },
		attention: recent(countAge, countTimeout, attention),
	}
	r.all.MustRegister(w)
	return w.reachable
}

type watcher struct {
	reachable func() error
	attention func() (int, error)
}

func (watcher) Describe(out chan<- *prometheus.Desc) {
	out <- upDesc
	out <- attentionDesc
}

func (w watcher) Collect(out chan<- prometheus.Metric) {
	if w.reachable() != nil {
		out <- prometheus.MustNewConstMetric(upDesc, prometheus.GaugeValue, 0)
		return
	}
	out <- prometheus.MustNewConstMetric(upDesc, prometheus.GaugeValue, 1)
	if count, err := w.attention(); err == nil {
		out <- prometheus.MustNewConstMetric(attentionDesc, prometheus.GaugeValue, float64(count))
	}
}

// recent gives read's latest answer, and reads again once that is older than maxAge.
func recent[T any](maxAge, timeout time.Duration, read func(context.Context) (T, error)) func() (T, error) {
	var (
		mu    sync.Mutex
		at    time.Time
		value T
		err   error
	)
	return func() (T, error) {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(at) > maxAge {
			ctx, cancel := context.WithTimeout(context.Background(), timeout)
			defer cancel()
			value, err = read(ctx)
			at = time.Now()
		}
		return value, err
	}
}
