package participant

import (
	"errors"
	"net/http"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

// HTTPHandler serves h to a coordinator. It takes the verb from the Entente-Verb
// header, so one handler serves BASE/VERB and every URL of a saga step.
//
// It does not authenticate its callers: wrap it in the service's own middleware.
func HTTPHandler(h tx.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		call, err := ReadCall(req)
		switch {
		case errors.Is(err, tx.ErrInvalid):
			http.Error(w, err.Error(), http.StatusBadRequest)
		case err != nil:
			// A body that broke off says nothing about the next attempt, so it is no refusal.
			http.Error(w, "reading the call: "+err.Error(), http.StatusRequestTimeout)
		default:
			WriteAnswer(w, call, h.Handle(req.Context(), call))
		}
	})
}

// ReadCall returns the call that req carries, for a handler of one's own. It reads
// the body. A request that is not a call gives a [tx.InvalidError].
func ReadCall(req *http.Request) (tx.Call, error) {
	call, err := httpwire.ReadCall(req)
	if err == nil && call.Verb == "" {
		err = &tx.InvalidError{Field: httpwire.HeaderVerb, Problem: "the header is missing"}
	}
	return call, err
}

// WriteAnswer sends the answer to call, for a handler of one's own.
func WriteAnswer(w http.ResponseWriter, call tx.Call, answer tx.Answer) {
	httpwire.WriteAnswer(w, call.Verb, answer)
}
