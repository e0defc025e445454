package httpguard

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/entente-tx/entente/internal/problem"
	"github.com/entente-tx/entente/tx"
)

const (
	// MaxBody leaves room for the largest plan, with its keys and indentation.
	MaxBody = 2 * tx.MaxTotal
	// MaxHeader leaves room for an LRA participant's data, which travels in a header.
	MaxHeader = 2 * tx.MaxData

	headerTimeout  = 10 * time.Second
	requestTimeout = 30 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// NewServer returns a server for h that drops clients who are slow to send or to read.
func NewServer(h http.Handler) *http.Server {
	return &http.Server{
		Handler:           h,
		MaxHeaderBytes:    MaxHeader,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
	}
}

// receive reads the whole body, so that no handler acts on half of one.
func receive(w http.ResponseWriter, r *http.Request) bool {
	var body []byte
	var err error
	if r.ContentLength <= MaxBody {
		body, err = io.ReadAll(io.LimitReader(r.Body, MaxBody+1))
	}
	status, word := http.StatusBadRequest, "invalid"
	var detail string
	switch {
	case r.ContentLength > MaxBody, len(body) > MaxBody:
		status, word = http.StatusRequestEntityTooLarge, "too-large"
		detail = fmt.Sprintf("the body is larger than %d MiB: store large data elsewhere, and pass its key", MaxBody>>20)
	case errors.Is(err, os.ErrDeadlineExceeded):
		status, word, detail = http.StatusRequestTimeout, "too-slow", "the body did not arrive in time: send it again"
	case err != nil:
		detail = "the body broke off: " + err.Error()
	default:
		r.Body = io.NopCloser(bytes.NewReader(body))
		return true
	}
	w.Header().Set("Connection", "close")
	pacedWriter{w}.allow(writeTimeout) // the server's own limit ran while the body was awaited
	problem.Write(w, status, word, detail)
	return false
}

// servePaced trades the server's limit on the whole answer for one on each write:
// a handler may wait for a transaction, but never for a client that doesn't read.
func servePaced(next http.Handler, w http.ResponseWriter, r *http.Request) {
	paced := pacedWriter{w}
	paced.allow(0)
	defer paced.allow(writeTimeout) // for what is still buffered
	next.ServeHTTP(paced, r)
}

type pacedWriter struct{ http.ResponseWriter }

func (w pacedWriter) Write(p []byte) (int, error) {
	w.allow(writeTimeout)
	defer w.allow(0)
	return w.ResponseWriter.Write(p)
}

// allow gives the client d to take what is written. Zero is without limit.
func (w pacedWriter) allow(d time.Duration) {
	var deadline time.Time
	if d > 0 {
		deadline = time.Now().Add(d)
	}
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(deadline) // fails only where there is no connection
}
