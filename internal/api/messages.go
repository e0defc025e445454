package api

import (
	"encoding/json"
	"net"
	"net/http"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/tx"
)

// messageBody is the part of a request that a route's body gives.
type messageBody interface {
	request(e *exchange) tx.Request
}

type emptyBody struct{}

func (emptyBody) request(*exchange) tx.Request { return tx.Request{} }

type reasonBody struct {
	Reason string `json:"reason"`
}

func (b reasonBody) request(*exchange) tx.Request { return tx.Request{Reason: b.Reason} }

type resultBody struct {
	Result json.RawMessage `json:"result"`
}

func (b resultBody) request(*exchange) tx.Request { return tx.Request{Result: b.Result} }

type closeBody struct {
	Compensate []string `json:"compensate"`
}

func (b closeBody) request(*exchange) tx.Request { return tx.Request{Compensate: b.Compensate} }

type repairBody struct {
	Reason string `json:"reason"`
	By     string `json:"by"`
}

func (b repairBody) request(e *exchange) tx.Request {
	if b.By == "" {
		host, _, _ := net.SplitHostPort(e.r.RemoteAddr) // empty on a Unix socket
		b.By = "http@" + host
	}
	return tx.Request{Reason: b.Reason, By: b.By, Key: e.idempotencyKey()}
}

type resolveBody struct {
	repairBody
	As     tx.Resolution   `json:"as"`
	Result json.RawMessage `json:"result"`
}

func (b resolveBody) request(e *exchange) tx.Request {
	r := b.repairBody.request(e)
	r.As, r.Result = b.As, b.Result
	return r
}

type moveBody struct {
	repairBody
	URL   string `json:"url"`
	Go    string `json:"go"`
	Queue string `json:"queue"`
}

func (b moveBody) request(e *exchange) tx.Request {
	r := b.repairBody.request(e)
	r.URL, r.Go, r.Queue = b.URL, b.Go, b.Queue
	return r
}

// message returns the handler that sends m with a body of type B.
func message[B messageBody](s *server, m tx.Message) func(*exchange, B) error {
	return func(e *exchange, body B) error {
		r := body.request(e)
		r.Message, r.Participant = m, e.name
		return s.send(e, r)
	}
}

func (s *server) enlist(e *exchange, p tx.Participant) error { return s.send(e, p.Enlistment()) }

func (s *server) send(e *exchange, r tx.Request) error {
	if err := e.check(control.Validate(r), s.checkHost("url", r.URL)); err != nil {
		return err
	}
	return s.respond(e, http.StatusOK, r, control.Finish(s.client, e.id, r))
}

// respond answers with the status after r, which may have no message. If the client asked to wait, wait sends r.
func (s *server) respond(e *exchange, code int, r tx.Request, wait control.Wait) error {
	status, err := s.await(e, r, wait)
	if err != nil {
		return err
	}
	return e.answer(code, control.Whole(status))
}

func (s *server) await(e *exchange, r tx.Request, wait control.Wait) (tx.Status, error) {
	if e.wait {
		ctx, over := control.Within(e.r.Context(), e.timeout)
		status, err := wait(ctx)
		// The time may have run out before r was accepted. To send it again is safe.
		if !over() || err == nil {
			return status, err
		}
	}
	if r.Message == "" {
		return s.client.Transaction(e.id).Status(e.r.Context())
	}
	return control.Tell(e.r.Context(), s.client, e.id, r)
}
