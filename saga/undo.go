package saga

import (
	"encoding/json"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

// backward undoes the unwanted steps, each once all that came after it are undone.
func backward(t *machine.Transaction) {
	if t.Every(func(p *machine.Party) bool { return p.Over() || !unwanted(t, p) }) {
		return
	}
	if t.Plan.Fast && t.Decision == tx.Aborted {
		suspect(t)
	}
	blocked := make([]bool, len(t.Parties))
	follows := 0
	for i := len(t.Parties) - 1; i >= 0; i-- {
		p := &t.Parties[i]
		if !unwanted(t, p) {
			continue
		}
		stop(p)
		if holds := p.State == steps.Ready || p.State == steps.InDoubt || p.State == steps.Confirmed; holds {
			notify(p, toldTimeout, tx.VerbTimeout, p.TimedOut)
			notify(p, toldSagaTimeout, tx.VerbSagaTimeout, t.TimedOut)
			if !blocked[i] && (p.Rank == 0 || p.Rank > follows) && !p.Wanted() && !p.Flying() {
				undo(t, p)
			}
		}
		if !p.Over() && (!steps.Stranded(p) || t.Decision == tx.Aborted) {
			blocked[i], follows = true, max(follows, p.Follows)
		}
		for _, before := range p.After {
			blocked[before] = blocked[before] || blocked[i]
		}
	}
}

// suspect marks the steps that a lost workflow task may have run. History does not
// show that task, and it may have got further than its repeat did: through every
// fast step whose way was not barred by an ordinary one that never ran.
func suspect(t *machine.Transaction) {
	reached := make([]bool, len(t.Parties))
	for i := range t.Parties {
		p := &t.Parties[i]
		open := p.MayRunUnseen()
		for _, before := range p.After {
			open = open && reached[before]
		}
		if open && (p.State == steps.Waiting || p.State == steps.Working) {
			p.Suppose()
			if p.State == steps.Waiting {
				move(p, steps.Doubt)
			}
		}
		reached[i] = p.Sent > 0 || p.Rank > 0 || p.Abandoned
	}
}

// stop ends the first phase of an unwanted step. A request in flight is left to end, and is not repeated.
func stop(p *machine.Party) {
	p.Expires = 0
	switch {
	case p.State == steps.Recovering && p.Call.Parked && !p.Flying():
		p.Drop()
		move(p, steps.Doubt)
	case p.State == steps.Recovering:
		p.Want(tx.VerbRecover, machine.Brief)
	case p.State == steps.InDoubt && p.Sent == 0 && p.Rank == 0:
		// It was only supposed to have run, and has turned out not to take such calls.
		end(p, steps.Clear, tx.EndSkipped)
	case p.State != steps.Working && p.State != steps.Waiting:
	case p.Flying():
		p.Drop()
	case p.Sent == 0:
		end(p, steps.Clear, tx.EndSkipped)
	case !p.Idempotent() && p.Has(tx.VerbRecover):
		move(p, steps.Lose)
		p.Want(tx.VerbRecover, machine.Brief)
	default:
		p.Drop()
		move(p, steps.Doubt)
	}
}

// wayBack is the verb that takes p's work back, whether or not p has it.
func wayBack(p *machine.Party) tx.Verb {
	if p.State != steps.Confirmed && p.Has(tx.VerbCancel) {
		return tx.VerbCancel
	}
	return tx.VerbUndo
}

func undo(t *machine.Transaction, p *machine.Party) {
	verb, input := wayBack(p), steps.Undo
	if verb == tx.VerbCancel {
		input = steps.Cancel
	}
	switch {
	case steps.Stranded(p) && t.Decision != tx.Aborted:
	case !p.Has(verb) && p.NeedsNoUndo():
		end(p, steps.Leave, tx.EndKept)
	case !p.Has(verb):
		if p.State != steps.InDoubt {
			p.Heuristic, p.Error = tx.HeuristicCommit, "it has no undo"
		}
		end(p, steps.Leave, tx.EndHeuristic)
	case p.State == steps.InDoubt && p.Rank == 0 && p.Idempotent() && needsOwnResult(p, verb):
		p.Want(tx.VerbDo, machine.Endless)
	default:
		move(p, input)
		p.Want(verb, machine.Endless)
	}
}

func needsOwnResult(p *machine.Party, verb tx.Verb) (needs bool) {
	_, _ = refs.URL(p.Where().Routes[verb].URL, func(ref refs.Ref) (json.RawMessage, error) {
		needs = needs || ref.Step == p.Name
		return machine.StandIn, nil
	})
	return needs
}
