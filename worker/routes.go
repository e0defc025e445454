package main

import (
	"fmt"
	"net/http"

	"go.opentelemetry.io/otel/propagation"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/activities"
	"github.com/entente-tx/entente/internal/api"
	"github.com/entente-tx/entente/internal/httpguard"
	"github.com/entente-tx/entente/internal/lra"
)

// routes holds what the handlers on --http-port need.
type routes struct {
	client       *entente.Client
	participants activities.HTTPOptions
	// guard goes around everything that reads or changes a transaction.
	guard     *httpguard.Guard
	lra       http.Handler
	metrics   http.Handler
	reachable func() error
}

func (r routes) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", r.ready)
	mux.Handle("GET /metrics", r.metrics)
	mux.Handle("/v1/", r.guard.Wrap(api.New(r.client, api.Options{Allows: r.participants.Allows})))
	mux.Handle(lra.Path, r.guard.Wrap(r.lra))
	mux.Handle(lra.Path+"/", r.guard.Wrap(r.lra))
	return joinTrace(mux)
}

// joinTrace makes what a request starts a part of its caller's trace.
func joinTrace(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))))
	})
}

func (r routes) ready(w http.ResponseWriter, _ *http.Request) {
	if r.reachable() != nil {
		// The cause names addresses, and this needs no token. The SDK logs it.
		http.Error(w, "can't reach Temporal", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
