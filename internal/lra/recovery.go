package lra

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

func (c *coordinator) purge(x *exchange) error {
	_, err := c.send(x, machine.LRARequest{Op: machine.LRAPurge})
	if err == nil {
		x.w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func (c *coordinator) enlistment(x *exchange) error {
	view, err := c.look(x)
	switch {
	case err != nil:
		return err
	case view.Member == nil:
		return fmt.Errorf("%w: the LRA has no participant %.128q", tx.ErrNotFound, x.PathValue("participant"))
	}
	present := links{}
	for verb, route := range view.Member.Routes {
		present[verb] = route.URL
	}
	x.text(http.StatusOK, cmp.Or(view.Member.Link, present.String()))
	return nil
}

func (c *coordinator) relink(x *exchange) error {
	text, parsed, err := c.callbacks(x)
	if err != nil {
		return err
	}
	view, err := c.send(x, machine.LRARequest{Op: machine.LRARelink, Participant: x.PathValue("participant"), Links: parsed, Link: text})
	if err == nil {
		x.text(http.StatusOK, recoveryURL(view))
	}
	return err
}
