package checker

import (
	"slices"

	"github.com/entente-tx/entente/tx"
)

// Record is all that was seen of one transaction from outside.
type Record struct {
	ID tx.ID
	// Mixed is set if the client asked for an activity that may end both ways.
	Mixed bool
	// Interfered is set if an operator gave work up, or the saga's own code stopped
	// after its pivot. Either may make the outcome heuristic with no participant at fault.
	Interfered bool
	// Told holds the statuses that the client got, in order.
	Told  []tx.Status
	Parts []Part
}

// Work is what a participant holds.
type Work uint8

const (
	// Nothing is work that was never done, or was taken back.
	Nothing Work = iota
	// Pending is work that waits for the outcome: prepared, reserved, or completed and not closed.
	Pending
	// Stands is work that needs no further call to stay.
	Stands
)

func (w Work) String() string { return [...]string{"nothing", "pending work", "finished work"}[w] }

// Role says how a participant may differ from the others. The zero Role may not.
type Role uint8

const (
	// Volatile may miss the outcome.
	Volatile Role = 1 << iota
	// Optional may fail, or be undone, while the rest commits.
	Optional
	// NeedsNoUndo may keep its work after an abort.
	NeedsNoUndo
	// Irreversible has no way to undo its work.
	Irreversible
	// Provisional may be closed, and then compensated by an outer transaction.
	Provisional
)

// Part is one branch of one participant. A step that was started afresh has several.
type Part struct {
	Name   string
	Branch tx.Branch
	Role   Role
	// Heard holds the calls that reached it, and Refused those that it refused.
	Heard, Refused Verbs
	// Left is set if it said that it is read-only, or that it exits.
	Left bool
	// Retried is set if an operator had the step started afresh, which takes this round back.
	Retried bool
	Holds   Work
	// Applied counts how often its work took effect, and Reversed how often that was taken back.
	Applied, Reversed int
}

// Hear notes a call that reached the participant, and its answer, whether or not that got back.
func (p *Part) Hear(verb tx.Verb, answer tx.AnswerKind) {
	p.Heard |= SetOf(verb)
	if answer == tx.AnswerRefused {
		p.Refused |= SetOf(verb)
	}
	p.Left = p.Left || answer == tx.AnswerReadOnly
}

// Verbs is a set of the verbs that ask for work, keep it, or take it back.
type Verbs uint16

var verbs = []tx.Verb{
	tx.VerbDo, tx.VerbComplete, tx.VerbPrepare, tx.VerbConfirm, tx.VerbClose, tx.VerbCommit,
	tx.VerbCancel, tx.VerbUndo, tx.VerbCompensate, tx.VerbRollback,
}

var (
	keeping = SetOf(tx.VerbConfirm, tx.VerbClose, tx.VerbCommit)
	undoing = SetOf(tx.VerbCancel, tx.VerbUndo, tx.VerbCompensate, tx.VerbRollback)
	confirm = SetOf(tx.VerbConfirm)
)

// SetOf returns the set of the given verbs. Notices and recover change nothing, and are left out.
func SetOf(list ...tx.Verb) (set Verbs) {
	for _, verb := range list {
		if i := slices.Index(verbs, verb); i >= 0 {
			set |= 1 << i
		}
	}
	return set
}

func (v Verbs) String() (text string) {
	for i, verb := range verbs {
		if v&(1<<i) == 0 {
			continue
		}
		if text != "" {
			text += " and "
		}
		text += string(verb)
	}
	return text
}
