package saga

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

func init() { machine.Protocols.Saga = coordinator{} }

type coordinator struct{}

func move(p *machine.Party, in machine.Input) { p.Move(steps.Table(), in) }

func end(p *machine.Party, in machine.Input, ending tx.Ending) {
	move(p, in)
	p.End(ending)
}

func (coordinator) Admit(t *machine.Transaction, p *machine.Party) error {
	p.State = steps.Waiting
	return machine.WrongState("nobody can join saga %s: its steps are its own", t.Ref.ID)
}

func (coordinator) Request(t *machine.Transaction, r tx.Request) error {
	return t.NotForKind(r, "cancel, retry, resolve or move")
}

func (coordinator) Advance(t *machine.Transaction) {
	if t.Broken != "" && t.Abortable() {
		t.Abort(t.Broken)
	}
	if t.Decision != tx.Aborted {
		forward(t)
	}
	backward(t)
	finish(t)
}

// unwanted reports whether p's work is to be undone.
func unwanted(t *machine.Transaction, p *machine.Party) bool {
	return t.Decision == tx.Aborted || p.Abandoned
}

// passed reports whether the steps after p may go on.
func passed(p *machine.Party) bool {
	return p.Abandoned || p.State != steps.Waiting && p.State != steps.Working && p.State != steps.Recovering && p.State != steps.Retrying
}

// mustSucceed reports whether the saga has no way around a failure of p.
func mustSucceed(t *machine.Transaction, p *machine.Party) bool {
	return !p.Optional && !unwanted(t, p) && (p.Pivot || t.Plan.Recovery == tx.Forward || t.Decision == tx.Committed)
}

// want asks for do or recover.
func want(t *machine.Transaction, p *machine.Party, verb tx.Verb) {
	if mustSucceed(t, p) {
		p.Want(verb, machine.Endless)
	} else {
		p.Want(verb, machine.Bounded)
	}
}

func forward(t *machine.Transaction) {
	for p := range t.All {
		if p.State == steps.Waiting && !p.Abandoned && mayStart(t, p) {
			move(p, steps.Start)
			want(t, p, tx.VerbDo)
			t.Bound = t.Bound || p.Pivot
		}
		if p.Spent && p.State == steps.Working && !p.Call.Parked && !p.Abandoned {
			tryAgain(t, p)
		}
	}
	if !t.Asked || !t.Every(passed) {
		return
	}
	t.Decision = tx.Committed
	for p := range t.All {
		if p.State == steps.Ready && !p.Abandoned && p.Has(tx.VerbConfirm) {
			move(p, steps.Confirm)
			p.Want(tx.VerbConfirm, machine.Endless)
		}
		if p.State == steps.Confirming && t.Plan.OnRefusedConfirm == tx.ConfirmAbort {
			// One at a time, so that a refusal leaves as little as possible to undo.
			return
		}
	}
}

func mayStart(t *machine.Transaction, p *machine.Party) bool {
	for _, before := range p.After {
		if !passed(&t.Parties[before]) {
			return false
		}
	}
	switch {
	case p.Pivot:
		// Once it is sent nothing else may abort the saga, so all that can fail goes first.
		return t.Every(func(other *machine.Party) bool { return other == p || other.Beyond || passed(other) })
	case p.Beyond:
		return t.Every(func(other *machine.Party) bool { return !other.Pivot || passed(other) })
	}
	return true
}

// finish ends the steps whose work stands, and then lets them all forget the saga.
func finish(t *machine.Transaction) {
	final := func(p *machine.Party) bool {
		return p.Over() || steps.Stranded(p) ||
			!p.Abandoned && (p.State == steps.Confirmed || p.State == steps.Ready && !p.Has(tx.VerbConfirm))
	}
	if t.Decision == tx.Committed && t.Asked && t.Every(final) {
		for p := range t.All {
			switch {
			case p.Over():
			case p.State == steps.Confirmed:
				end(p, steps.Leave, tx.EndConfirmed)
			case p.State == steps.Ready:
				end(p, steps.Leave, tx.EndDone)
			default:
				// An optional step's work was wanted, so it does no harm if it stands.
				p.Heuristic = tx.HeuristicHazard
				end(p, steps.Leave, tx.EndFailed)
			}
		}
	}
	if t.Decision == "" || t.Decision == tx.Committed && !t.Asked || !t.Every((*machine.Party).Over) {
		return
	}
	for p := range t.All {
		notify(p, toldForget, tx.VerbForget, p.Sent > 0 && p.Ending != tx.EndReadOnly && p.Resolved == "")
	}
}

// The notices, in the order in which a step gets them.
const (
	toldTimeout = iota + 1
	toldSagaTimeout
	toldForget
)

// notify sends a notice at most once, if it applies and the step asked for it.
func notify(p *machine.Party, notice int, verb tx.Verb, applies bool) {
	if p.Told < notice && !p.Wanted() && applies && p.Has(verb) {
		p.Told = notice
		p.Want(verb, machine.Brief)
	}
}
