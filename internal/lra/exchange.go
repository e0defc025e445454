package lra

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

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
