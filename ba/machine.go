package ba

import (
	"cmp"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

func init() { machine.Protocols.BusinessActivity = coordinator{} }

type coordinator struct{}

func move(p *machine.Party, in machine.Input) { p.Move(wsba.CoordinatorTable(p.Protocol), in) }

func (c coordinator) Declare(t *machine.Transaction, plan tx.Plan) error {
	t.Sealed = t.Declared
	return t.DeclareParticipants(c, plan.Participants)
}

func (coordinator) Admit(_ *machine.Transaction, p *machine.Party) error {
	p.Protocol, p.State = cmp.Or(p.Protocol, tx.CoordinatorCompletion), wsba.Active
	if p.Protocol != tx.CoordinatorCompletion && p.Protocol != tx.ParticipantCompletion {
		return &tx.InvalidError{Field: "protocol", Problem: string(p.Protocol) +
			" is not for a business activity: use coordinator-completion or participant-completion"}
	}
	return nil
}

func (coordinator) Answer(t *machine.Transaction, p *machine.Party, verb tx.Verb, reply machine.Reply) {
	switch {
	case verb == tx.VerbComplete && p.State != wsba.Completing, verb == tx.VerbCancel && p.Rank != 0:
		// Its own report overtook this answer.
	case verb == tx.VerbComplete && reply.Kind == tx.AnswerDone:
		completed(t, p)
	case verb == tx.VerbComplete:
		// An earlier attempt may still land, so it is canceled like the others.
		p.FailedIn, p.Abandoned = p.State, true
		failed(t, p, "failed")
	case verb == tx.VerbCancel && reply.Kind == tx.AnswerCompleted:
		if p.State == wsba.CancelingActive {
			// It was sent complete by a workflow task that was lost. Its work stands all the same.
			p.State = wsba.CancelingCompleting
		}
		completed(t, p)
	case reply.Kind != tx.AnswerDone:
		p.FailedIn, p.Heuristic = p.State, reply.Heuristic
		p.Park(verb)
	default:
		ending := endings[verb]
		move(p, ending.message)
		p.Heuristic = ""
		p.End(ending.ending)
	}
}

var endings = map[tx.Verb]struct {
	message machine.Input
	ending  tx.Ending
}{
	tx.VerbClose:      {wsba.Closed, tx.EndClosed},
	tx.VerbCancel:     {wsba.Canceled, tx.EndCanceled},
	tx.VerbCompensate: {wsba.Compensated, tx.EndCompensated},
}

func completed(t *machine.Transaction, p *machine.Party) {
	move(p, wsba.HasCompleted)
	p.Drop()
	t.Rank(p)
}

// failed aborts the activity, unless it is mixed and the initiator can still choose around p.
func failed(t *machine.Transaction, p *machine.Party, what string) {
	if !t.Plan.Mixed || t.Asked && !p.Chosen {
		t.Abort(p.Failure(what))
	}
}

func (coordinator) Resolve(t *machine.Transaction, p *machine.Party, as tx.Resolution) error {
	ending := tx.EndCanceled
	switch {
	case t.Decision == "":
		return machine.WrongState("%s: close or cancel it first", t.Phase())
	case as == tx.AsFailed:
		ending = tx.EndHeuristic
	case keeps(t, p):
		ending = tx.EndClosed
	case p.Rank != 0:
		ending = tx.EndCompensated
	}
	p.State = wsba.Ended
	p.End(ending)
	return nil
}

// keeps reports whether p's work is to stand, as far as is known.
func keeps(t *machine.Transaction, p *machine.Party) bool {
	return t.Decision != tx.Aborted && !p.Chosen && !p.Abandoned
}

func (coordinator) Advance(t *machine.Transaction) {
	if t.Decision == "" && t.Asked && !t.Ready {
		decide(t)
	}
	if t.Decision != "" {
		tell(t)
	}
}

func askToComplete(t *machine.Transaction) {
	for p := range t.All {
		if p.State == wsba.Active && p.Protocol == tx.CoordinatorCompletion && !p.Chosen {
			move(p, wsba.Complete)
			p.Want(tx.VerbComplete, machine.Bounded)
		}
	}
}

func decide(t *machine.Transaction) {
	askToComplete(t)
	var kept, lost bool
	for p := range t.All {
		switch {
		case p.Ending == tx.EndExited:
		case p.Over() || !keeps(t, p):
			lost = true
		case p.State == wsba.Completed:
			kept = true
		default:
			return
		}
	}
	if lost && !kept {
		t.Abort("no participant was left to close")
	} else {
		t.Stand()
	}
}

// tell closes and cancels side by side, and then compensates one at a time, latest first.
func tell(t *machine.Transaction) {
	var latest *machine.Party
	canceling := false
	for p := range t.All {
		switch {
		case p.Over():
		case keeps(t, p):
			if p.State == wsba.Completed {
				move(p, wsba.Close)
				p.Want(tx.VerbClose, machine.Endless)
			}
		case p.Rank != 0:
			if latest == nil || p.Rank > latest.Rank {
				latest = p
			}
		default:
			cancel(p)
			// It may yet turn out to have completed last. One that is stuck holds up nobody.
			canceling = canceling || !t.Stuck(p)
		}
	}
	if latest != nil && latest.State == wsba.Completed && !canceling {
		move(latest, wsba.Compensate)
		latest.Want(tx.VerbCompensate, machine.Endless)
	}
}

func cancel(p *machine.Party) {
	switch {
	case p.State == wsba.Completing && p.Flying():
		p.Drop()
	case p.State == wsba.Active, p.State == wsba.Completing:
		move(p, wsba.Cancel)
		p.Want(tx.VerbCancel, machine.Endless)
	}
}
