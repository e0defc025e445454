package metrics

import (
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/internal/version"
	"github.com/entente-tx/entente/tx"
)

// Registry holds one process's metrics, and serves them over HTTP.
type Registry struct {
	http.Handler
	all      *prometheus.Registry
	counters map[string]vector[prometheus.Counter]
	timers   map[string]vector[prometheus.Observer]
	gauges   map[string]vector[prometheus.Gauge]
}

type vector[M any] struct {
	labels []string
	with   func(values ...string) M
}

// New returns a registry with Entente's metrics, and those of Go and the process.
func New() *Registry {
	all := prometheus.NewRegistry()
	all.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r := &Registry{
		Handler: promhttp.HandlerFor(all, promhttp.HandlerOpts{}), all: all,
		counters: map[string]vector[prometheus.Counter]{},
		timers:   map[string]vector[prometheus.Observer]{},
		gauges:   map[string]vector[prometheus.Gauge]{},
	}
	add := promauto.With(all)
	for _, s := range counters {
		v := add.NewCounterVec(prometheus.CounterOpts{Name: s.name + "_total", Help: s.help}, s.labels)
		r.counters[s.name] = vector[prometheus.Counter]{s.labels, v.WithLabelValues}
	}
	for _, s := range timers {
		v := add.NewHistogramVec(prometheus.HistogramOpts{Name: s.name + "_seconds", Help: s.help, Buckets: buckets}, s.labels)
		r.timers[s.name] = vector[prometheus.Observer]{s.labels, v.WithLabelValues}
	}
	for _, s := range gauges {
		v := add.NewGaugeVec(prometheus.GaugeOpts{Name: s.name, Help: s.help}, s.labels)
		r.gauges[s.name] = vector[prometheus.Gauge]{s.labels, v.WithLabelValues}
	}
	add.NewGauge(prometheus.GaugeOpts{
		Name: "entente_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version.String()},
	}).Set(1)

	// increase() can't see a counter's first step unless the series was there at zero.
	r.counters[workflowTaskFailures].with()
	for _, kind := range []tx.Kind{tx.Saga, tx.BusinessActivity, tx.Atomic} {
		for _, outcome := range []tx.Outcome{tx.Committed, tx.Aborted, tx.Mixed, tx.Heuristic} {
			r.counters[transactions].with(string(kind), string(outcome))
		}
	}
	return r
}

// SDK returns the handler for the Temporal client's options.
func (r *Registry) SDK() client.MetricsHandler { return &handler{registry: r} }

// handler chains its tags and copies none: the SDK derives several for each task.
type handler struct {
	registry *Registry
	parent   *handler
	tags     map[string]string
}

func (h *handler) WithTags(tags map[string]string) client.MetricsHandler {
	return &handler{registry: h.registry, parent: h, tags: tags}
}

func (h *handler) Counter(name string) client.MetricsCounter {
	if v, ok := h.registry.counters[name]; ok {
		return counter{v.with(h.values(v.labels)...)}
	}
	return client.MetricsNopHandler.Counter(name)
}

func (h *handler) Timer(name string) client.MetricsTimer {
	if v, ok := h.registry.timers[name]; ok {
		return timer{v.with(h.values(v.labels)...)}
	}
	return client.MetricsNopHandler.Timer(name)
}

func (h *handler) Gauge(name string) client.MetricsGauge {
	if v, ok := h.registry.gauges[name]; ok {
		return gauge{v.with(h.values(v.labels)...)}
	}
	return client.MetricsNopHandler.Gauge(name)
}

func (h *handler) values(labels []string) []string {
	values := make([]string, len(labels))
	for i, label := range labels {
		for at := h; at != nil && values[i] == ""; at = at.parent {
			// Prometheus panics on a value that is not UTF-8.
			values[i] = strings.ToValidUTF8(at.tags[label], "?")
		}
	}
	return values
}

type (
	counter struct{ metric prometheus.Counter }
	timer   struct{ metric prometheus.Observer }
	gauge   struct{ metric prometheus.Gauge }
)

func (c counter) Inc(by int64)         { c.metric.Add(float64(max(by, 0))) }
func (t timer) Record(d time.Duration) { t.metric.Observe(d.Seconds()) }
func (g gauge) Update(to float64)      { g.metric.Set(to) }
