package lra

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// send takes a request to the LRA that the route names.
func (c *coordinator) send(x *exchange, r machine.LRARequest) (machine.LRAView, error) {
	uid, err := uidOf(x.PathValue("uid"))
	if err != nil {
		return machine.LRAView{}, err
	}
	return c.store.request(x.Context(), uid, r)
}

// sendAndSettle is send, and then waits for the round of callbacks that r began.
func (c *coordinator) sendAndSettle(x *exchange, r machine.LRARequest) (machine.LRAView, error) {
	until := time.Now().Add(c.Patience)
	view, err := c.send(x, r)
	if err != nil || r.Op == machine.LRAClose && view.Status.Cancels() || r.Op == machine.LRACancel && !view.Status.Cancels() {
		return view, err
	}
	_, uid := httpwire.SplitLRA(view.URL)
	return c.store.settle(x.Context(), tx.ID(uid), view, until), nil
}

// look returns how the LRA that the route names stands.
func (c *coordinator) look(x *exchange) (machine.LRAView, error) {
	uid, err := uidOf(x.PathValue("uid"))
	if err != nil {
		return machine.LRAView{}, err
	}
	return c.store.view(x.Context(), uid, x.PathValue("participant"))
}

func (c *coordinator) status(x *exchange) error {
	view, err := c.look(x)
	if err == nil {
		x.value(http.StatusOK, "status", string(view.Status))
	}
	return err
}

func (c *coordinator) join(x *exchange) error {
	limit, limitErr := x.timeLimit()
	data, dataErr := x.participantData()
	text, parsed, linkErr := c.callbacks(x)
	if err := errors.Join(limitErr, dataErr, linkErr); err != nil {
		return err
	}
	view, err := c.send(x, machine.LRARequest{
		Op: machine.LRAJoin, Links: parsed, Link: text, Data: data, Limit: limit, LongRecovery: !x.since("1.2"),
	})
	if err != nil {
		return err
	}
	recovery := recoveryURL(view)
	x.w.Header().Set(httpwire.HeaderLRARecovery, recovery)
	x.w.Header().Set("Location", recovery)
	if view.Member.Data != "" {
		x.w.Header().Set(httpwire.HeaderLRAData, view.Member.Data)
	}
	x.value(http.StatusOK, "recoveryUrl", recovery)
	return nil
}

func recoveryURL(view machine.LRAView) string {
	return httpwire.RecoveryURL(view.URL, view.Member.Name, view.Member.LongRecovery)
}

func (c *coordinator) leave(x *exchange) error {
	text, err := x.linkText()
	if err != nil {
		return err
	}
	r := machine.LRARequest{Op: machine.LRALeave}
	uid, _ := uidOf(x.PathValue("uid")) // send refuses one that is bad
	if rest, name := httpwire.SplitLRA(text); !strings.HasPrefix(text, "<") && strings.Contains(rest, Path+"/recovery/") {
		if of, _ := uidOf(rest[strings.LastIndexByte(rest, '/')+1:]); of != uid {
			return &tx.InvalidError{Problem: "that recovery URL is of another LRA"}
		}
		r.Participant = name
	} else if r.Links, err = parseLinks(text); err != nil {
		return err
	}
	if _, err = c.send(x, r); err == nil {
		x.text(http.StatusOK, "")
	}
	return err
}

func (c *coordinator) renew(x *exchange) error {
	limit, err := x.timeLimit()
	if err != nil {
		return err
	}
	view, err := c.send(x, machine.LRARequest{Op: machine.LRARenew, Limit: limit})
	if err == nil {
		_, uid := httpwire.SplitLRA(view.URL)
		x.text(http.StatusOK, uid)
	}
	return err
}

func (c *coordinator) close(x *exchange) error  { return c.end(x, machine.LRAClose) }
func (c *coordinator) cancel(x *exchange) error { return c.end(x, machine.LRACancel) }

func (c *coordinator) end(x *exchange, op machine.LRAOp) error {
	data, err := x.participantData()
	r := machine.LRARequest{Op: op, Data: data}
	if err == nil && data != "" {
		r.Links, err = parseLinks(x.Header.Get(httpwire.HeaderLRALink))
	}
	if err != nil {
		return err
	}
	view, err := c.sendAndSettle(x, r)
	if err != nil {
		return err
	}
	code := http.StatusOK
	switch otherWay := view.Status.Cancels() != (op == machine.LRACancel); {
	case otherWay && view.Status.Final() && view.ParentURL == "":
		// Camel reads only the code, and must not take this for success. Narayana's client
		// takes 404 for an LRA that has timed out, and any other error for a fault of ours.
		if code = http.StatusNotFound; view.Status.Failed() {
			code = http.StatusPreconditionFailed
		}
	case !view.Status.Final() && x.since("2.0"):
		base, uid := httpwire.SplitLRA(view.URL)
		x.w.Header().Set("Location", base+"/"+uid+"/status")
		code = http.StatusAccepted
	}
	x.value(code, "status", string(view.Status))
	return nil
}
