package participant

import (
	"net/http"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

// Middleware puts the transaction that a request names into its context, for
// [tx.RefFrom]. A request that names none passes as it is, and one whose ID is not
// valid gets 400. Any caller can name a transaction, so put authentication first.
func Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if ref, ok := httpwire.Ref(req.Header); ok {
			if err := ref.ID.Validate(); err != nil {
				http.Error(w, httpwire.HeaderTransaction+": "+err.Error(), http.StatusBadRequest)
				return
			}
			req = req.WithContext(tx.WithRef(req.Context(), ref))
		}
		next.ServeHTTP(w, req)
	})
}

// Transport names the transaction of each request's context in its headers, unless
// they name one already. A nil base means [http.DefaultTransport]. Every host that
// it calls learns the transaction's ID, so keep it for one's own services.
func Transport(base http.RoundTripper) http.RoundTripper {
	if base == nil {
		base = http.DefaultTransport
	}
	return transport{base}
}

type transport struct{ base http.RoundTripper }

func (t transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if ref, ok := tx.RefFrom(req.Context()); ok && req.Header.Get(httpwire.HeaderTransaction) == "" {
		req = req.Clone(req.Context())
		httpwire.SetRef(req.Header, ref)
	}
	return t.base.RoundTrip(req)
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the base.
func (t transport) CloseIdleConnections() { (&http.Client{Transport: t.base}).CloseIdleConnections() }
