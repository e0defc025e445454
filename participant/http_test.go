package participant_test

import (
	"context"
	"database/sql"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

func serve(t *testing.T, h http.Handler) string {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

var sagaVerbs = []tx.Verb{tx.VerbDo, tx.VerbConfirm, tx.VerbCancel, tx.VerbUndo, tx.VerbRecover}

func TestOverHTTP(t *testing.T) {
	t.Parallel()
	s := newShop(t, newDatabase(t, participant.SQLite), participant.SQLite)
	s.play(t, conform.URL(nil, tx.Saga, serve(t, participant.HTTPHandler(reserve.Handler(s.journal))), sagaVerbs...), sagaScripts)
	s.play(t, conform.URL(nil, tx.BusinessActivity, serve(t, participant.HTTPHandler(book.Handler(s.journal)))), activityScripts)
	s.play(t, conform.URL(nil, tx.Atomic, serve(t, participant.HTTPHandler(promise.Handler(s.journal)))), atomicScripts)

	one := tx.Endpoint{Method: http.MethodPut, URL: serve(t, participant.HTTPHandler(sell.Handler(s.journal))) + "/any/path"}
	requireConforms(t, conform.Endpoints(nil, tx.Step{Name: "shop", Do: one, Undo: one}), s.counts)
}

func TestGuardInAHandlerOfOnesOwn(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, s *shop) {
		url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			call, err := participant.ReadCall(req)
			assert.NoError(t, err)
			at, err := participant.Guard(req.Context(), s.journal, call, func(ctx context.Context, t *sql.Tx, at *string) error {
				switch {
				case call.Verb.FirstPhase():
					*at = "held"
					return move(ctx, t, 1, "free", *at)
				case call.Verb.Undoes():
					return move(ctx, t, 1, *at, "free")
				}
				return move(ctx, t, 1, *at, "sold")
			})
			participant.WriteAnswer(w, call, at, err)
		}))
		saga := conform.URL(nil, tx.Saga, url, append(sagaVerbs, tx.VerbForget)...)
		s.play(t, saga, []string{"do do confirm confirm cancel:refused = sold", "do undo undo do:refused = free", "recover:absent do:refused = free", "forget:refused do = held"})
		s.play(t, conform.URL(nil, tx.BusinessActivity, url), activityScripts)
		s.play(t, conform.URL(nil, tx.Atomic, url), atomicScripts)
		b := newBranch(1)
		for _, verb := range []tx.Verb{tx.VerbDo, tx.VerbDo, tx.VerbRecover} {
			require.JSONEq(t, `"held"`, string(b.send(saga, verb).Result))
		}
	})
}

func TestRequestsThatAreNotCalls(t *testing.T) {
	t.Parallel()
	h := participant.HTTPHandler(tx.Handler{Verbs: map[tx.Verb]tx.HandlerFunc{tx.VerbDo: func(context.Context, tx.Call) tx.Answer {
		return tx.Answer{Kind: tx.AnswerDone}
	}}})
	for name, c := range map[string]struct {
		spoil func(*http.Request)
		want  int
	}{
		"a call":         {func(*http.Request) {}, http.StatusOK},
		"no transaction": {func(r *http.Request) { r.Header.Del(httpwire.HeaderTransaction) }, http.StatusBadRequest},
		"no branch":      {func(r *http.Request) { r.Header.Del(httpwire.HeaderBranch) }, http.StatusBadRequest},
		"no verb":        {func(r *http.Request) { r.Header.Del(httpwire.HeaderVerb) }, http.StatusBadRequest},
		"another verb":   {func(r *http.Request) { r.Header.Set(httpwire.HeaderVerb, "undo") }, http.StatusConflict},
		"not JSON":       {func(r *http.Request) { r.Body = io.NopCloser(strings.NewReader("{")) }, http.StatusBadRequest},
		"broken off":     {func(r *http.Request) { r.Body = io.NopCloser(iotest.ErrReader(io.ErrUnexpectedEOF)) }, http.StatusRequestTimeout},
	} {
		req, err := httpwire.NewRequest(t.Context(), tx.Endpoint{URL: "/do"}, newBranch(1).call(tx.VerbDo))
		require.NoError(t, err)
		c.spoil(req)
		w := httptest.NewRecorder()
		h.ServeHTTP(w, req)
		require.Equal(t, c.want, w.Code, name)
	}
}

func TestMiddlewareCarriesTheTransaction(t *testing.T) {
	t.Parallel()
	client := &http.Client{Transport: participant.Transport(nil)}
	get := func(ctx context.Context, url string) int {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		assert.NoError(t, err)
		resp, err := client.Do(req)
		if !assert.NoError(t, err) {
			return 0
		}
		defer resp.Body.Close()
		assert.Empty(t, req.Header, "the caller's request is not changed")
		return resp.StatusCode
	}
	seen := make(chan tx.Ref, 1)
	deep := serve(t, participant.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		ref, _ := tx.RefFrom(req.Context())
		seen <- ref
	})))
	front := serve(t, participant.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) { get(req.Context(), deep) })))

	ref := tx.Ref{Namespace: "ns", ID: "café 100% / №7", Incarnation: "first"}
	get(tx.WithRef(t.Context(), ref), front)
	require.Equal(t, ref, <-seen)
	get(tx.WithCall(tx.WithRef(t.Context(), newRef()), tx.Call{Transaction: ref}), front)
	require.Equal(t, ref, <-seen, "the call being served is nearer than an inherited transaction")
	get(t.Context(), front)
	require.Zero(t, <-seen)
	require.Equal(t, http.StatusBadRequest, get(tx.WithRef(t.Context(), tx.Ref{ID: "a\nb"}), front))
}
