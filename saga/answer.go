package saga

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

// verbIn is the call that a step awaits in each state. The answer to any other is stale.
var verbIn = map[machine.State]tx.Verb{
	steps.Working: tx.VerbDo, steps.InDoubt: tx.VerbDo, steps.Recovering: tx.VerbRecover, steps.Confirming: tx.VerbConfirm,
	steps.Retrying: tx.VerbCancel, steps.Canceling: tx.VerbCancel, steps.Undoing: tx.VerbUndo,
}

func (coordinator) Answer(t *machine.Transaction, p *machine.Party, verb tx.Verb, reply machine.Reply) {
	switch {
	case verb == tx.VerbTimeout || verb == tx.VerbSagaTimeout:
		if reply.Kind == tx.AnswerReadOnly {
			end(p, steps.Clear, tx.EndReadOnly)
		}
	case verbIn[p.State] != verb:
	case verb == tx.VerbDo || verb == tx.VerbRecover:
		firstPhase(t, p, reply)
	case reply.Mismatch:
		// It has no undo after all. What it does have is now known.
		move(p, steps.Doubt)
	case reply.Kind == tx.AnswerDone || reply.Kind == tx.AnswerReadOnly:
		secondPhaseDone(t, p)
	case verb == tx.VerbConfirm:
		confirmRefused(t, p, reply)
	default:
		park(p, verb, reply)
	}
}

func park(p *machine.Party, verb tx.Verb, reply machine.Reply) {
	p.FailedIn, p.Damage = p.State, reply.Heuristic
	p.Park(verb)
}

func firstPhase(t *machine.Transaction, p *machine.Party, reply machine.Reply) {
	verb := verbIn[p.State]
	switch {
	case reply.Kind == tx.AnswerDone:
		done(t, p)
	case reply.Kind == tx.AnswerReadOnly:
		done(t, p)
		end(p, steps.Clear, tx.EndReadOnly)
	case p.State == steps.InDoubt:
		// It was repeated only for the result that its undo needs.
		p.Park(verb)
	case reply.Kind == tx.AnswerAbsent && verb == tx.VerbRecover:
		absent(t, p)
	case verb == tx.VerbDo && !reply.Final() && !p.Idempotent() && p.Sent > 0 && p.Has(tx.VerbRecover):
		p.TimedOut = reply.TimedOut
		move(p, steps.Lose)
		want(t, p, tx.VerbRecover)
	default:
		refused := verb == tx.VerbDo && reply.Kind == tx.AnswerRefused
		if refused && p.Sent == 1 && !reply.Unsent && !reply.Doubt {
			p.Sent = 0
		}
		p.TimedOut = p.TimedOut || reply.TimedOut
		if mustSucceed(t, p) && !(p.Pivot && refused) {
			park(p, verb, reply)
		} else {
			fail(t, p)
		}
	}
}

func done(t *machine.Transaction, p *machine.Party) {
	move(p, steps.Done)
	p.Drop()
	t.Rank(p)
	if p.Hold > 0 && !p.Abandoned {
		p.Expires = t.Now.Add(p.Hold)
	}
	if p.Pivot && !unwanted(t, p) {
		t.Decision = tx.Committed
	}
}

// absent follows a recover that found no trace of the do.
func absent(t *machine.Transaction, p *machine.Party) {
	p.Sent = 0
	if unwanted(t, p) || !mustSucceed(t, p) && p.Round+1 >= t.RetryOf(p).Attempts {
		fail(t, p)
	} else {
		newRound(t, p)
	}
}

// newRound starts a step afresh. Its branch changes, because the old one is barred.
func newRound(t *machine.Transaction, p *machine.Party) {
	move(p, steps.Start)
	p.Round, p.Sent = p.Round+1, 0
	p.Drop()
	want(t, p, tx.VerbDo)
	p.Call.Due = t.Now.Add(machine.Wait(t.RetryOf(p), p.Round, tx.Answer{}, p.Name))
}

// fail gives up on a step's first phase.
func fail(t *machine.Transaction, p *machine.Party) {
	p.FailedIn = p.State
	if p.Sent == 0 {
		end(p, steps.Clear, tx.EndFailed)
	} else {
		move(p, steps.Doubt)
		p.Drop()
	}
	if p.Pivot {
		t.Bound = false
	}
	if p.Optional || p.Scoped {
		p.Abandoned = true
	} else {
		t.Abort(p.Failure("failed"))
	}
}

func secondPhaseDone(t *machine.Transaction, p *machine.Party) {
	p.Damage = ""
	p.Drop()
	switch p.State {
	case steps.Retrying:
		newRound(t, p)
	case steps.Canceling:
		end(p, steps.Done, tx.EndCanceled)
	case steps.Undoing:
		end(p, steps.Done, tx.EndUndone)
	default:
		move(p, steps.Done)
	}
}

func confirmRefused(t *machine.Transaction, p *machine.Party, reply machine.Reply) {
	pivoted := !t.Every(func(other *machine.Party) bool { return !other.Pivot || other.Abandoned })
	switch policy := t.Plan.OnRefusedConfirm; {
	case policy == tx.ConfirmAbort && !pivoted:
		// The one case in which a decision changes. Like any other, it is recorded before it is told.
		p.FailedIn = p.State
		move(p, steps.Doubt)
		t.Decision = ""
		t.Abort(p.Failure("refused to confirm"))
	case policy == tx.ConfirmRetry && p.Round+1 < t.RetryOf(p).Attempts && p.Child == "":
		p.FailedIn = p.State
		move(p, steps.Retry)
		if p.Has(tx.VerbCancel) {
			// The refusal may have come from a wrong address, or an earlier confirm may have landed.
			p.Want(tx.VerbCancel, machine.Endless)
		} else {
			newRound(t, p)
		}
	default:
		park(p, tx.VerbConfirm, reply)
	}
}

func (coordinator) Resolve(t *machine.Transaction, p *machine.Party, as tx.Resolution) error {
	first := p.State == steps.Working || p.State == steps.Recovering
	switch {
	case !unwanted(t, p) && (p.State == steps.Waiting || p.State == steps.Ready || p.State == steps.Confirmed):
		return machine.WrongState("step %s has no call to answer", p.Name)
	case p.Flying() && first && !p.Flight.Open:
		return machine.WrongState("a request to %s is in flight: let it end or time out", p.Name)
	case as == tx.AsFailed && first && !unwanted(t, p) && t.Decision == "":
		p.Error = "an operator gave it up"
		fail(t, p)
	case as == tx.AsFailed:
		p.State = steps.Ended
		p.End(tx.EndHeuristic)
	case unwanted(t, p):
		p.State = steps.Ended
		p.End(tx.EndUndone)
	case first:
		done(t, p)
	default:
		secondPhaseDone(t, p)
	}
	return nil
}
