package lra

import (
	"fmt"
	"net/http"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// These routes make an LRA a participant of a parent on another coordinator.

var asParticipant = map[machine.LRAStatus]string{
	machine.LRAActive:         "Active",
	machine.LRAClosing:        "Completing",
	machine.LRAClosed:         "Completed",
	machine.LRAFailedToClose:  "FailedToComplete",
	machine.LRACancelling:     "Compensating",
	machine.LRACancelled:      "Compensated",
	machine.LRAFailedToCancel: "FailedToCompensate",
}

func (c *coordinator) nestedStatus(x *exchange) error {
	view, err := c.look(x)
	if err == nil {
		x.text(http.StatusOK, asParticipant[view.Status])
	}
	return err
}

func (c *coordinator) nestedComplete(x *exchange) error   { return c.nestedEnd(x, machine.LRAClose) }
func (c *coordinator) nestedCompensate(x *exchange) error { return c.nestedEnd(x, machine.LRACancel) }

func (c *coordinator) nestedEnd(x *exchange, op machine.LRAOp) error {
	view, err := c.sendAndSettle(x, machine.LRARequest{Op: op})
	if err != nil {
		return err
	}
	status, code := view.Status, http.StatusOK
	if op == machine.LRACancel && !status.Cancels() {
		status = machine.LRAFailedToCancel
	}
	switch {
	case !x.since("2.0"):
	case status.Failed():
		code = http.StatusConflict
	case !status.Final():
		code = http.StatusAccepted
	}
	x.text(code, asParticipant[status])
	return nil
}

func (c *coordinator) nestedForget(x *exchange) error {
	return c.nestedSettle(x, machine.LRAConfirm)
}

// nestedAfter hears how the parent ended. Narayana sends no forget to a participant of
// a top-level LRA that has completed, so without this a closed child would wait for ever.
func (c *coordinator) nestedAfter(x *exchange) error {
	body, err := x.body()
	switch status := machine.LRAStatus(body); {
	case err != nil:
		return err
	case !status.Final():
		return &tx.InvalidError{Field: "the body", Problem: fmt.Sprintf("%.40q is not the final status of an LRA", body)}
	case status.Cancels():
		return c.nestedSettle(x, machine.LRACancel)
	}
	return c.nestedSettle(x, machine.LRAFollow)
}

func (c *coordinator) nestedSettle(x *exchange, op machine.LRAOp) error {
	_, err := c.sendAndSettle(x, machine.LRARequest{Op: op})
	if err == nil {
		x.text(http.StatusOK, "")
	}
	return err
}
