package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/problem"
	"github.com/entente-tx/entente/tx"
)

// exchange is one request, with what its address and body say, and its response.
type exchange struct {
	w http.ResponseWriter
	r *http.Request

	id   tx.ID
	name string

	wait    bool
	timeout time.Duration
	filter  entente.ListOptions
	limit   int

	body *document.Document
}

// readAddress checks the ID, and reads the query, which may have only the known parameters.
func (e *exchange) readAddress(known []string) error {
	query, err := url.ParseQuery(e.r.URL.RawQuery)
	if err != nil {
		return &tx.InvalidError{Field: "query", Problem: fmt.Sprintf("%.80v: percent-encode its values", err)}
	}
	var errs []error
	if e.id != "" {
		errs = append(errs, e.id.Validate())
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		key := strings.ToLower(name)
		switch {
		case !slices.Contains(known, key):
			takes := cmp.Or(strings.Join(known, ", "), "none")
			return &tx.InvalidError{Field: "query", Problem: fmt.Sprintf("the parameter %.40q is not known: this route takes %s", name, takes)}
		case len(query[name]) > 1:
			errs = append(errs, &tx.InvalidError{Field: key, Problem: "is given twice: keep one"})
		default:
			if err := e.readParameter(key, query.Get(name)); err != nil {
				errs = append(errs, &tx.InvalidError{Field: key, Problem: err.Error()})
			}
		}
	}
	if e.timeout > 0 && !e.wait {
		errs = append(errs, &tx.InvalidError{Field: "timeout", Problem: "bounds a wait: add wait=true, or put the transaction's own timeout in the body"})
	}
	return errors.Join(errs...)
}

func (e *exchange) readParameter(name, value string) (err error) {
	switch name {
	case "wait":
		if e.wait, err = strconv.ParseBool(cmp.Or(strings.ToLower(value), "true")); err != nil {
			return fmt.Errorf("%.40q is neither true nor false: write one of them", value)
		}
	case "timeout":
		e.timeout, err = positiveDuration(value)
	case "older_than":
		e.filter.OlderThan, err = positiveDuration(value)
	case "state":
		e.filter.State, err = control.Word("", value, control.States)
	case "kind":
		e.filter.Kind, err = control.Word("", value, control.Kinds)
	case "limit":
		if e.limit, err = strconv.Atoi(value); err != nil || e.limit < 1 {
			return fmt.Errorf("%.40q is not a count: write a whole number, 1 or more", value)
		}
	}
	return err
}

func positiveDuration(value string) (time.Duration, error) {
	d, err := document.ParseDuration(value)
	if err == nil && d <= 0 {
		err = errors.New("is not above 0: give a time such as 30s")
	}
	return d, err
}

// readBody ignores Content-Type, so that a bare curl -d works. No body is an empty one.
// Faults that leave the rest readable wait for [exchange.check].
func readBody[B any](e *exchange) (body B, err error) {
	data, err := io.ReadAll(io.LimitReader(e.r.Body, 2*document.MaxSize))
	if err != nil {
		return body, &tx.InvalidError{Field: "body", Problem: "it broke off: send it again"}
	}
	if len(bytes.TrimSpace(data)) == 0 {
		data = []byte("{}")
	}
	if e.body, err = document.Parse("body", data, document.JSON); err != nil {
		return body, err
	}
	return document.Decode[B](e.body), nil
}

// check returns all that is wrong with the body, errs included.
func (e *exchange) check(errs ...error) error {
	e.body.Report("", errors.Join(errs...))
	return e.body.Err()
}

func (e *exchange) answer(status int, document any) error {
	data, err := json.Marshal(document)
	if err != nil {
		return err
	}
	e.w.Header().Set("Content-Type", "application/json")
	e.w.WriteHeader(status)
	_, _ = e.w.Write(append(data, '\n')) // fails only if the client has gone
	return nil
}

var statusCodes = map[control.Code]int{
	control.Invalid:    http.StatusBadRequest,
	control.NotFound:   http.StatusNotFound,
	control.WrongState: http.StatusConflict,
	control.Conflict:   http.StatusConflict,
	control.NoServer:   http.StatusServiceUnavailable,
	control.NoWorker:   http.StatusServiceUnavailable,
	control.Failed:     http.StatusBadGateway,
}

func (e *exchange) fail(err error) {
	code := control.CodeOf(err)
	status, detail := statusCodes[code], err.Error()
	var faults []problem.Fault
	switch {
	case code == control.Invalid:
		for _, f := range document.Faults(err) {
			faults = append(faults, problem.Fault{Field: f.Field, Line: f.Line, Problem: f.Problem})
		}
	case e.r.Context().Err() != nil:
		status, code, detail = http.StatusServiceUnavailable, control.NoWorker, "this worker is stopping, and the transaction goes on: repeat the request"
	}
	if status == http.StatusServiceUnavailable {
		e.w.Header().Set("Retry-After", "1")
	}
	problem.Write(e.w, status, string(code), detail, faults...)
}
