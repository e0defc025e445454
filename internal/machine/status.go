package machine

import (
	"fmt"

	"github.com/entente-tx/entente/tx"
)

// Stage returns the transaction's state as users see it.
func (t *Transaction) Stage() tx.State {
	switch {
	case t.Frozen:
		return tx.Attention
	case t.Over():
		return tx.Ended
	case t.Orphan != "" || !t.Every(func(p *Party) bool { return !t.Stuck(p) }):
		return tx.Attention
	case t.Decision == tx.Committed:
		return tx.Committing
	case t.Decision == tx.Aborted:
		return tx.Aborting
	}
	return tx.Active
}

// Provisional reports whether a child has done all that it can without its parent.
func (t *Transaction) Provisional() bool {
	if t.IsLRA() {
		return t.Decision == "" && t.LRA.Status.Final()
	}
	return t.IsChild() && t.Decision == "" && (t.Ready || t.Asked && t.Plan.Kind == tx.Atomic)
}

// Status returns the status document.
func (t *Transaction) Status() tx.Status {
	s := tx.Status{
		ID: t.Ref.ID, Kind: t.Plan.Kind, State: t.Stage(), Outcome: t.Outcome, Decision: t.Decision,
		Reason: t.Reason, TimedOut: t.TimedOut, Parent: t.Parent.ID, Depth: t.Depth, Provisional: t.Provisional(),
		Incarnation: t.Ref.Incarnation, Began: t.Began.Wall(), Deadline: t.Deadline.Wall(), Ended: t.Ended.Wall(),
		Participants: make([]tx.ParticipantStatus, len(t.Parties)), Repairs: t.Repairs, Notes: t.Notes,
	}
	for i := range t.Parties {
		s.Participants[i] = t.statusOf(&t.Parties[i])
	}
	if s.State == tx.Attention {
		s.Attention = t.Trouble()
	}
	if t.Frozen {
		// What this run believes may be out of date.
		s.Terminated, s.Outcome, s.Decision = true, "", ""
	}
	return s
}

func (t *Transaction) statusOf(p *Party) tx.ParticipantStatus {
	return tx.ParticipantStatus{
		Name: p.Name, Protocol: p.Protocol, State: string(p.State), Outcome: p.Ending, Verb: p.Call.Verb,
		Attempts: p.Attempts, Error: p.Error, Attention: t.Stuck(p), FailedIn: string(p.FailedIn),
		Heuristic: p.Heuristic, TimedOut: p.TimedOut, Resolved: p.Resolved, Round: p.Round, Result: p.Result,
	}
}

// Trouble says on whom the transaction is stuck, and why.
func (t *Transaction) Trouble() string {
	switch {
	case t.Frozen:
		return "its workflow was reset, and may have forgotten what participants were told: recover it"
	case t.Orphan == ParentStopped:
		return fmt.Sprintf("its parent %s was terminated: recover that transaction", t.Parent.ID)
	case t.Orphan == ParentGone:
		return fmt.Sprintf("its parent %s can't say what it decided: resolve %[1]s as done to commit, or as failed to abort", t.Parent.ID)
	}
	first, more := "", 0
	for p := range t.All {
		switch {
		case !t.Stuck(p):
		case first != "":
			more++
		case p.Member.Failure != "":
			first = p.Name + " failed for good: " + p.Member.Failure
		case p.Call.Parked && p.Heuristic != "":
			first = p.Failure(fmt.Sprintf("answered %s with a heuristic %s", p.Call.Verb, p.Heuristic))
		case p.Call.Parked:
			first = p.Failure(fmt.Sprintf("did not accept %s", p.Call.Verb))
		default:
			first = p.Failure(fmt.Sprintf("keeps failing %s", p.Call.Verb))
		}
	}
	if more > 0 {
		return fmt.Sprintf("%s (and %d more)", first, more)
	}
	return first
}

// Receipt acknowledges a request that named the given participant, or none.
func (t *Transaction) Receipt(participant string) tx.Receipt {
	receipt := tx.Receipt{Transaction: t.Ref, Kind: t.Plan.Kind, State: t.Stage(), Outcome: t.Outcome, Parent: t.Parent.ID}
	if p := t.Find(participant); p != nil {
		receipt.Participant = new(t.statusOf(p))
		receipt.Participant.Result = nil
	}
	return receipt
}
