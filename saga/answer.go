package saga

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

// awaited is the call that a step has to answer in its state. The answer to any other is stale.
func awaited(p *machine.Party) tx.Verb {
	switch p.State {
	case steps.Working, steps.InDoubt:
		return tx.VerbDo
	case steps.Recovering:
		return tx.VerbRecover
	case steps.Confirming:
		return tx.VerbConfirm
	case steps.Retrying:
		return wayBack(p)
	case steps.Canceling:
		return tx.VerbCancel
	case steps.Undoing:
		return tx.VerbUndo
	}
	return ""
}

func (coordinator) Answer(t *machine.Transaction, p *machine.Party, verb tx.Verb, reply machine.Reply) {
	switch {
	case verb == tx.VerbTimeout || verb == tx.VerbSagaTimeout:
		if reply.Kind == tx.AnswerReadOnly {
			end(p, steps.Clear, tx.EndReadOnly)
		}
	case awaited(p) != verb && (p.State != steps.Retrying || !verb.Undoes()):
		// A round may be cleared by either verb, as a deployment can change which a Go step has.
	case verb == tx.VerbDo || verb == tx.VerbRecover:
		firstPhase(t, p, reply)
	case reply.Mismatch && p.State != steps.Retrying:
		// The guess about its verbs was wrong. They are now known.
		move(p, steps.Lack)
	case reply.Kind == tx.AnswerDone || reply.Kind == tx.AnswerReadOnly:
		secondPhaseDone(t, p)
	case verb == tx.VerbConfirm:
		confirmRefused(t, p, reply)
	default:
		park(p, verb, reply)
	}
}

func park(p *machine.Party, verb tx.Verb, reply machine.Reply) {
	p.FailedIn, p.Heuristic = p.State, reply.Heuristic
	p.Park(verb)
}

func firstPhase(t *machine.Transaction, p *machine.Party, reply machine.Reply) {
	verb := awaited(p)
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
		if !mustSucceed(t, p) || p.Pivot && refused && t.Decision == "" {
			fail(t, p)
			return
		}
		if verb == tx.VerbRecover && !p.Has(verb) {
			// There is nobody to ask after all, so what waits for the operator is the do.
			move(p, steps.Lack)
			verb = tx.VerbDo
		}
		p.Spent = verb == tx.VerbDo && (refused || !p.Idempotent()) && p.Child == ""
		park(p, verb, reply)
	}
}

// tryAgain follows an operator's retry of a do whose round is spent.
func tryAgain(t *machine.Transaction, p *machine.Party) {
	switch {
	case p.Sent == 0:
		newRound(t, p)
		p.Call.Due = 0
	case p.Has(wayBack(p)) && !needsOwnResult(p, wayBack(p)):
		clearRound(p)
	case p.Idempotent():
		// An earlier request may have run and can't be undone, so only its own key is safe.
		p.Spent = false
	default:
		p.Error = "it may have run, and can be neither repeated nor undone: find out, and resolve it"
		p.Park(tx.VerbDo)
	}
}

// clearRound takes back what the step may hold, so that two rounds never both stand.
func clearRound(p *machine.Party) {
	move(p, steps.Retry)
	p.Want(wayBack(p), machine.Endless)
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
	p.Round, p.Sent, p.Supposed, p.Spent = p.Round+1, 0, false, false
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
	switch {
	case p.Optional:
		p.Abandoned = true
	case p.Scoped:
		p.Abandoned = true
		// Its code has yet to judge this failure, and after a pivot it could no longer abort.
		for other := range t.All {
			if other.State == steps.Waiting && (other.Pivot || other.Beyond) && !other.Abandoned {
				other.Abandoned, other.Error = true, machine.Clip("it was not sent, because "+p.Name+" failed")
			}
		}
	default:
		t.Abort(p.Failure("failed"))
	}
}

func secondPhaseDone(t *machine.Transaction, p *machine.Party) {
	p.Heuristic = ""
	p.Drop()
	switch {
	case p.State == steps.Retrying && !unwanted(t, p):
		newRound(t, p)
	case awaited(p) == tx.VerbCancel:
		end(p, steps.Done, tx.EndCanceled)
	case awaited(p) == tx.VerbUndo:
		end(p, steps.Done, tx.EndUndone)
	default:
		move(p, steps.Done)
	}
}

func confirmRefused(t *machine.Transaction, p *machine.Party, reply machine.Reply) {
	switch policy := t.Plan.OnRefusedConfirm; {
	case reply.Heuristic != "" && reply.Heuristic != tx.HeuristicRollback:
		// It has not rolled itself back, which both policies rely on.
		park(p, tx.VerbConfirm, reply)
	case policy == tx.ConfirmAbort && !t.HasPivot():
		// The one case in which a decision changes. Like any other, it is recorded before it is told.
		p.FailedIn = p.State
		move(p, steps.Doubt)
		t.Decision = ""
		t.Abort(p.Failure("refused to confirm"))
	case policy == tx.ConfirmRetry && p.Round+1 < t.RetryOf(p).Attempts && p.Child == "":
		p.FailedIn = p.State
		if p.Has(wayBack(p)) {
			// The refusal may have come from a wrong address, or an earlier confirm may have landed.
			clearRound(p)
		} else {
			move(p, steps.Retry)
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
		p.Suppose()
		fail(t, p)
	case as == tx.AsFailed:
		if !unwanted(t, p) {
			// Before the decision, only a round that was being taken back gets here.
			t.Abort(p.Name + " was given up by an operator")
		}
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
