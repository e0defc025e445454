package main

import (
	"context"
	"encoding/json"
	"net/http"
)

// routes serves the shop as the plain JSON services that plan.yaml calls. They read
// none of Entente's headers: a success is a 2xx, and a refusal is a 4xx.
func routes(s *Shop) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("POST /reservations", create(s.Reserve))
	mux.Handle("DELETE /reservations", remove(s.Release))
	mux.Handle("POST /charges", create(s.Charge))
	mux.Handle("POST /refunds", remove(s.Refund))
	mux.Handle("POST /parcels", create(s.Ship))
	mux.Handle("DELETE /parcels", remove(s.Recall))
	mux.HandleFunc("GET /books", func(w http.ResponseWriter, _ *http.Request) { reply(w, s.Books()) })
	return mux
}

func create[I, O any](serve func(context.Context, I) (O, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var in I
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		out, err := serve(r.Context(), in)
		if err != nil {
			// The shop only ever refuses. A failure that may pass would be a 5xx.
			http.Error(w, err.Error(), http.StatusConflict)
			return
		}
		reply(w, out)
	}
}

func remove[I any](serve func(context.Context, I) error) http.HandlerFunc {
	return create(func(ctx context.Context, in I) (struct{}, error) { return struct{}{}, serve(ctx, in) })
}

func reply[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // a reply that is lost is asked for again
}
