package rig

import (
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tx"
)

// branch is a party's work in one transaction, behind a barrier.
type branch struct {
	checker.Part
	id tx.ID
	// barred is set once the work can no longer be done.
	barred bool
	// ownWork is set if the party completed without being asked.
	ownWork bool
}

func (p *Party) branch(id tx.ID, key tx.Branch) *branch {
	for _, b := range p.branches {
		if b.Branch == key {
			return b
		}
	}
	b := &branch{Part: checker.Part{Name: p.Name, Branch: key}, id: id}
	p.branches = append(p.branches, b)
	return b
}

func (b *branch) serve(verb tx.Verb, reserves bool) tx.Answer {
	done := tx.Answer{Kind: tx.AnswerDone}
	switch {
	case verb.FirstPhase() && b.barred:
		return tx.AnswerOf(tx.Refuse("it has been undone"))
	case verb.FirstPhase():
		b.apply(verb != tx.VerbDo || reserves)
	case verb == tx.VerbRecover && b.Holds == checker.Nothing:
		b.barred = true
		return tx.Answer{Kind: tx.AnswerAbsent}
	case verb == tx.VerbCancel && b.ownWork && b.Holds == checker.Pending:
		return tx.Answer{Kind: tx.AnswerCompleted}
	case (verb == tx.VerbRollback || verb == tx.VerbCancel) && b.Holds == checker.Stands:
		return tx.AnswerOf(tx.Refuse("it is final"))
	case verb.Undoes():
		b.reverse()
	case verb != tx.VerbCommit && verb != tx.VerbClose && verb != tx.VerbConfirm:
	case b.Holds == checker.Nothing:
		return tx.AnswerOf(tx.Refuse("there is no work to keep"))
	default:
		b.Holds = checker.Stands
	}
	return done
}

func (b *branch) apply(pending bool) {
	if b.Applied > 0 {
		return
	}
	b.Applied, b.Holds = 1, checker.Stands
	if pending {
		b.Holds = checker.Pending
	}
}

func (b *branch) reverse() {
	if b.Holds != checker.Nothing {
		b.Reversed++
	}
	b.Holds, b.barred = checker.Nothing, true
}

// live makes a scripted answer true.
func (b *branch) live(answer tx.Answer) {
	switch {
	case answer.Heuristic == tx.HeuristicCommit:
		b.Holds = checker.Stands
	case answer.Kind == tx.AnswerReadOnly, answer.Kind == tx.AnswerAborted, answer.Heuristic == tx.HeuristicRollback:
		b.reverse()
	}
}

func (p *Party) change(ref tx.Ref, change func(*branch)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(p.branch(ref.ID, ref.Branch(p.Name, 0)))
}

// Work does the work unasked, as a participant-completion participant does before it reports.
func (p *Party) Work(ref tx.Ref) {
	p.change(ref, func(b *branch) { b.ownWork = true; b.serve(tx.VerbComplete, true) })
}

// Leave drops the work for good, as a participant does before it exits, fails or votes unasked.
func (p *Party) Leave(ref tx.Ref) { p.change(ref, func(b *branch) { b.reverse(); b.Left = true }) }

// ByHand does what a call of verb would, as an operator does before resolving it as done.
func (p *Party) ByHand(ref tx.Ref, verb tx.Verb) {
	p.change(ref, func(b *branch) { b.serve(verb, p.reserves) })
}

// Holds returns the most that it holds in any branch.
func (p *Party) Holds() (work checker.Work) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range p.branches {
		work = max(work, b.Holds)
	}
	return work
}
