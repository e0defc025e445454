package api

import (
	"io"
	"net/http"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/tx"
)

func (s *server) status(e *exchange) error {
	return s.respond(e, http.StatusOK, tx.Request{}, control.Finish(s.client, e.id, tx.Request{}))
}

func (s *server) history(e *exchange) error {
	events, err := s.client.Transaction(e.id).History(e.r.Context())
	if err != nil {
		return err
	}
	return e.answer(http.StatusOK, append([]tx.Event{}, events...))
}

// list streams its array, so that its memory doesn't grow with the namespace.
func (s *server) list(e *exchange) error {
	e.w.Header().Set("Content-Type", "application/json")
	begun := false
	for status, err := range control.List(e.r.Context(), s.client, e.filter, e.limit) {
		if err != nil && !begun {
			return err
		}
		lead := "[\n"
		if begun {
			lead = ",\n"
		}
		if begun = true; err == nil {
			_, err = e.w.Write(append([]byte(lead), tx.JSON(control.Whole(status))...))
		}
		if err != nil {
			// The 200 has gone out. Only a broken response keeps half a list from passing for all of it.
			panic(http.ErrAbortHandler)
		}
	}
	if !begun {
		return e.answer(http.StatusOK, []tx.Status{})
	}
	_, _ = io.WriteString(e.w, "\n]\n") // fails only if the client has gone
	return nil
}
