package httpwire

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Headers of a call. Values are percent-encoded where they hold a % or anything but printable ASCII.
const (
	HeaderTransaction = "Entente-Transaction"
	HeaderIncarnation = "Entente-Incarnation"
	HeaderNamespace   = "Entente-Namespace"
	HeaderParticipant = "Entente-Participant"
	HeaderVerb        = "Entente-Verb"
	HeaderBranch      = "Entente-Branch"
	HeaderHold        = "Entente-Hold"
	HeaderKey         = "Idempotency-Key"
)

// VerbURL returns where verb goes, for a participant at base. A query in base is kept.
func VerbURL(base string, verb tx.Verb) string {
	path, query, hasQuery := strings.Cut(base, "?")
	path = strings.TrimRight(path, "/") + "/" + string(verb)
	if hasQuery {
		return path + "?" + query
	}
	return path
}

// NewRequest returns the request that carries call to an endpoint.
func NewRequest(ctx context.Context, to tx.Endpoint, call tx.Call) (*http.Request, error) {
	method := cmp.Or(strings.ToUpper(to.Method), http.MethodPost)
	var body io.Reader
	if method != http.MethodGet {
		body = strings.NewReader(cmp.Or(string(call.Data), "null"))
	}
	req, err := http.NewRequestWithContext(ctx, method, to.URL, body)
	if err != nil {
		return nil, err
	}
	// Given a way to read the body again, net/http silently repeats any request that
	// has an idempotency key. The coordinator must know of every attempt.
	req.GetBody = nil
	req.URL.RawQuery = escape(req.URL.RawQuery, func(c byte) bool { return c == ' ' })
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	SetRef(req.Header, call.Transaction)
	req.Header.Set(HeaderParticipant, escapeHeader(call.Participant))
	req.Header.Set(HeaderVerb, string(call.Verb))
	req.Header.Set(HeaderBranch, string(call.Branch))
	req.Header.Set(HeaderKey, call.Key())
	if call.Hold > 0 {
		req.Header.Set(HeaderHold, fmt.Sprint(call.Hold.Milliseconds(), "ms"))
	}
	return req, nil
}

var branchPattern = regexp.MustCompile(`^[0-9a-f]{32}$`)

// ReadCall returns the call that req carries, or a [tx.InvalidError].
func ReadCall(req *http.Request) (tx.Call, error) {
	ref, ok := Ref(req.Header)
	if !ok {
		return tx.Call{}, &tx.InvalidError{Field: HeaderTransaction, Problem: "the header is missing"}
	}
	call := tx.Call{
		Transaction: ref, Participant: unescape(req.Header.Get(HeaderParticipant)),
		Verb: tx.Verb(req.Header.Get(HeaderVerb)), Branch: tx.Branch(req.Header.Get(HeaderBranch)),
	}
	if !branchPattern.MatchString(string(call.Branch)) {
		return call, &tx.InvalidError{Field: HeaderBranch, Problem: "the header must be 32 hexadecimal digits"}
	}
	call.Hold, _ = time.ParseDuration(req.Header.Get(HeaderHold)) // absent means no limit
	// Escapes may make data six times its counted size.
	data, err := io.ReadAll(io.LimitReader(req.Body, 6*tx.MaxData+1))
	if err != nil {
		return call, err
	}
	call.Data = bytes.TrimSpace(data)
	return call, tx.ValidateData("body", call.Data)
}

// SetRef writes the headers that name a transaction.
func SetRef(h http.Header, ref tx.Ref) {
	h.Set(HeaderTransaction, escapeHeader(string(ref.ID)))
	if ref.Incarnation != "" {
		h.Set(HeaderIncarnation, escapeHeader(ref.Incarnation))
	}
	if ref.Namespace != "" {
		h.Set(HeaderNamespace, escapeHeader(ref.Namespace))
	}
}

// Ref reads the headers that [SetRef] writes.
func Ref(h http.Header) (tx.Ref, bool) {
	ref := tx.Ref{
		ID:          tx.ID(unescape(h.Get(HeaderTransaction))),
		Incarnation: unescape(h.Get(HeaderIncarnation)),
		Namespace:   unescape(h.Get(HeaderNamespace)),
	}
	return ref, ref.ID != ""
}

func escapeHeader(text string) string { return escape(text, func(c byte) bool { return c == '%' }) }

func escape(text string, also func(byte) bool) string {
	var out strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || also(c) {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
