package lra

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

// Path is where the coordinator is mounted. Clients look for this word in an LRA's id.
const Path = "/lra-coordinator"

func (c *coordinator) routes() *http.ServeMux {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]func(*exchange) error{
		"POST /start":       c.start,
		"GET /{$}":          c.list,
		"GET /{uid}":        c.record,
		"PUT /{uid}":        c.join,
		"GET /{uid}/status": c.status,
		"PUT /{uid}/remove": c.leave,
		"PUT /{uid}/renew":  c.renew,
		"PUT /{uid}/close":  c.close,
		"PUT /{uid}/cancel": c.cancel,

		"GET /recovery":                     c.recover,
		"GET /recovery/failed":              c.listFailed,
		"DELETE /recovery/{uid}":            c.purge,
		"GET /recovery/{uid}/{participant}": c.enlistment,
		"PUT /recovery/{uid}/{participant}": c.relink,

		"GET /nested/{uid}/status":     c.nestedStatus,
		"PUT /nested/{uid}/complete":   c.nestedComplete,
		"PUT /nested/{uid}/compensate": c.nestedCompensate,
		"PUT /nested/{uid}/after":      c.nestedAfter,
		"DELETE /nested/{uid}/forget":  c.nestedForget,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			x := &exchange{Request: r, w: w}
			err := x.negotiate()
			if err == nil {
				err = serve(x)
			}
			if err != nil {
				x.refuse(err)
			}
		})
	}
	return mux
}

func (c *coordinator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	route := strings.TrimPrefix(r.URL.EscapedPath(), Path)
	if route == Path || strings.HasPrefix(route, Path+"/") {
		route = route[len(Path):] // clients that were set up for WildFly double it
	}
	query := r.URL.RawQuery
	// Some clients append to the text of an id, which puts the rest of a nested id's route in its query.
	if strings.HasPrefix(query, "ParentLRA=") && route != "/start" {
		parent, more, _ := strings.Cut(query, "?")
		if _, verb := path.Split(parent); slices.Contains([]string{"close", "cancel", "remove", "renew", "status"}, verb) {
			route, parent = route+"/"+verb, strings.TrimSuffix(parent, "/"+verb)
		}
		query = strings.TrimSuffix(parent+"&"+more, "&")
	}
	route = path.Clean("/" + route) // or the mux would redirect
	plain, _ := url.PathUnescape(route)
	inner := r.Clone(r.Context())
	inner.URL = &url.URL{Path: plain, RawPath: route, RawQuery: query}
	c.mux.ServeHTTP(w, inner)
}

// exchange is one request, with its answer.
type exchange struct {
	*http.Request
	w       http.ResponseWriter
	version string
}

var versions = []string{"1.0", "1.1", "1.2", "1.3", "2.0"}

func (x *exchange) negotiate() error {
	x.version = cmp.Or(x.Header.Get(httpwire.HeaderLRAVersion), "1.3")
	if !slices.Contains(versions, x.version) {
		return refusal(http.StatusExpectationFailed, "API version %.20q is not known: use one of %s", x.version, strings.Join(versions, ", "))
	}
	x.w.Header().Set(httpwire.HeaderLRAVersion, x.version)
	return nil
}

// since reports whether the client speaks the given version of the API, or a later one.
func (x *exchange) since(version string) bool {
	return slices.Index(versions, x.version) >= slices.Index(versions, version)
}

func (x *exchange) wantsJSON() bool { return x.Header.Get("Accept") == "application/json" }

func (x *exchange) body() (string, error) {
	body, err := io.ReadAll(io.LimitReader(x.Body, tx.MaxData+1))
	switch {
	case err != nil:
		return "", refusal(http.StatusBadRequest, "the body broke off: %v", err)
	case len(body) > tx.MaxData:
		return "", refusal(http.StatusRequestEntityTooLarge, "the body is larger than 64 KiB: send only the participant's links")
	}
	return strings.TrimSpace(string(body)), nil
}

// text answers with no quotes and no newline, since clients take the body as it is.
func (x *exchange) text(code int, body string) {
	x.w.Header().Set("Content-Type", "text/plain")
	x.w.WriteHeader(code)
	_, _ = io.WriteString(x.w, body) // every request can be repeated
}

// value answers with one value, as text or as a JSON object with the given key.
func (x *exchange) value(code int, key, value string) {
	if x.wantsJSON() {
		writeJSON(x, code, map[string]string{key: value})
	} else {
		x.text(code, value)
	}
}

func writeJSON[T any](x *exchange, code int, document T) {
	x.w.Header().Set("Content-Type", "application/json")
	x.w.WriteHeader(code)
	encoder := json.NewEncoder(x.w)
	encoder.SetEscapeHTML(false) // clients search a list for the text of an id
	_ = encoder.Encode(document) // every request can be repeated
}

// statusError is an error with its own HTTP status.
type statusError struct {
	code int
	text string
}

func (e *statusError) Error() string { return e.text }

func refusal(code int, format string, args ...any) error {
	return &statusError{code, fmt.Sprintf(format, args...)}
}

func (x *exchange) refuse(err error) {
	code := http.StatusServiceUnavailable
	switch own, ok := errors.AsType[*statusError](err); {
	case ok:
		code = own.code
	case errors.Is(err, tx.ErrInvalid):
		code = http.StatusBadRequest
	case errors.Is(err, tx.ErrWrongState), errors.Is(err, tx.ErrConflict):
		code = http.StatusPreconditionFailed
	case errors.Is(err, tx.ErrNotFound) && strings.Contains(x.Pattern, "/nested/"):
		code = http.StatusGone
	case errors.Is(err, tx.ErrNotFound):
		code = http.StatusNotFound
	}
	x.text(code, err.Error())
}
