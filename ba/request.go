package ba

import (
	"fmt"
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

func (coordinator) Request(t *machine.Transaction, r tx.Request) error {
	switch r.Message {
	case tx.Complete:
		return complete(t)
	case tx.Close:
		return closeActivity(t, r.Compensate)
	case tx.Completed, tx.Exit, tx.Fail, tx.CannotComplete:
		p, err := t.Party(r.Participant)
		if err != nil {
			return err
		}
		return report(t, p, r)
	default:
		return t.NotForKind(r, "complete, close or cancel, or a participant's completed, exit, fail or cannot-complete")
	}
}

func complete(t *machine.Transaction) error {
	if t.Decision == "" {
		askToComplete(t)
		return nil
	}
	if !t.Asked && t.Every(func(p *machine.Party) bool { return p.Sent == 0 }) {
		return machine.WrongState("it is too late to complete: %s", t.Phase())
	}
	return nil
}

func closeActivity(t *machine.Transaction, compensate []string) error {
	if len(compensate) > 0 && !t.Plan.Mixed {
		return machine.WrongState("activity %s must end one way: begin it as mixed to compensate only some", t.Ref.ID)
	}
	for _, name := range compensate {
		if t.Find(name) == nil {
			return &tx.InvalidError{Field: "compensate", Problem: fmt.Sprintf("%.128q is not a participant of %s", name, t.Ref.ID)}
		}
	}
	switch {
	case t.Asked && !t.Every(func(p *machine.Party) bool { return p.Chosen == slices.Contains(compensate, p.Name) }):
		return machine.WrongState("activity %s was already closed with another choice of participants", t.Ref.ID)
	case t.Asked, t.Decision != "":
		// The caller learns from the outcome that it has aborted.
		return nil
	}
	t.Asked, t.Sealed = true, true
	for p := range t.All {
		p.Chosen = slices.Contains(compensate, p.Name)
		if p.Protocol == tx.ParticipantCompletion && p.State == wsba.Active && !p.Chosen {
			t.Abort(p.Name + " had not completed when the activity was closed")
		}
	}
	return nil
}

// leavings are the reports with which a participant leaves, each with its acknowledgement.
var leavings = map[tx.Message]struct {
	message, ack machine.Input
	ending       tx.Ending
	what         string
}{
	tx.Exit:           {wsba.Exit, wsba.Exited, tx.EndExited, ""},
	tx.Fail:           {wsba.Fail, wsba.Failed, tx.EndFailed, "failed"},
	tx.CannotComplete: {wsba.CannotComplete, wsba.NotCompleted, tx.EndNotCompleted, "cannot complete"},
}

func report(t *machine.Transaction, p *machine.Party, r tx.Request) error {
	leaving, leaves := leavings[r.Message]
	if !leaves {
		leaving.message = wsba.HasCompleted
	}
	next := wsba.CoordinatorTable(p.Protocol).Lookup(p.State, leaving.message)
	switch {
	case p.Over() && p.Said == r.Message, !leaves && p.Rank != 0:
		return nil
	case p.Over() && leaves && !t.Over() && p.Rank == 0:
		// It crossed our cancel, which it has answered too. The acknowledgement is repeated.
		return nil
	case p.Over():
		return machine.WrongState("%s has already ended %s", p.Name, p.Ending)
	case next.Do == machine.Invalid:
		return machine.WrongState("%s can't report %s in state %s", p.Name, r.Message, p.State)
	}
	p.Said = r.Message
	if !leaves {
		if r.Result != nil {
			t.KeepResult(p, r.Result)
		}
		completed(t, p)
		return nil
	}
	if r.Reason != "" && leaving.what != "" {
		p.Error = machine.Clip(r.Reason)
	}
	if r.Message == tx.Fail {
		p.FailedIn = p.State
		if p.Rank != 0 || p.Call.Parked {
			// Work stands that it could not take back. The pair stays open for an operator.
			p.Park(p.Call.Verb)
			return nil
		}
	}
	move(p, leaving.message)
	move(p, leaving.ack)
	p.End(leaving.ending)
	if leaving.what != "" {
		failed(t, p, leaving.what)
	}
	return nil
}
