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
			httpwire.WriteAnswer(w, call.Verb, h.Handle(req.Context(), call))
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

// WriteAnswer answers call with what [Guard] returned.
func WriteAnswer[R any](w http.ResponseWriter, call tx.Call, result R, err error) {
	var e entry
	if err == nil {
		_ = keep(&e, call.Verb, result) // the work is done, even if its result can't be sent
	}
	httpwire.WriteAnswer(w, call.Verb, answerOf(call.Verb, e, err))
}
