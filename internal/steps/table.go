package steps

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// The states of a step.
const (
	Waiting    machine.State = "Waiting"    // for the steps before it
	Working    machine.State = "Working"    // do has been asked for
	Recovering machine.State = "Recovering" // do can't be repeated, so it is asked what happened
	Ready      machine.State = "Ready"      // do is done
	InDoubt    machine.State = "InDoubt"    // it may hold work that is not wanted
	Confirming machine.State = "Confirming"
	Confirmed  machine.State = "Confirmed"
	Retrying   machine.State = "Retrying" // this round is being taken back, to make way for another
	Canceling  machine.State = "Canceling"
	Undoing    machine.State = "Undoing"
	Ended      machine.State = "Ended"
)

// What happens to a step.
const (
	Start   machine.Input = "start"   // a round begins
	Done    machine.Input = "done"    // its call is done
	Lose    machine.Input = "lose"    // the answer of a do that is not idempotent is lost
	Doubt   machine.Input = "doubt"   // it failed or was stopped, and may have run
	Clear   machine.Input = "clear"   // it is known to hold nothing
	Confirm machine.Input = "confirm" // the saga commits
	Retry   machine.Input = "retry"   // it is to start afresh, and may hold work
	Lack    machine.Input = "lack"    // a Go step turns out not to take the call
	Cancel  machine.Input = "cancel"
	Undo    machine.Input = "undo"
	Leave   machine.Input = "leave" // its work stays: as decided, or for want of an undo
)

// Table returns the step's transitions.
func Table() *machine.Table { return table }

var table = &machine.Table{
	States:    []machine.State{Waiting, Working, Recovering, Ready, InDoubt, Confirming, Confirmed, Retrying, Canceling, Undoing, Ended},
	Inputs:    []machine.Input{Start, Done, Lose, Doubt, Clear, Confirm, Retry, Lack, Cancel, Undo, Leave},
	Otherwise: machine.Invalid,
	Rows: map[machine.State]machine.Row{
		Waiting:    {Start: {To: Working}, Doubt: {To: InDoubt}, Clear: {To: Ended}},
		Working:    {Done: {To: Ready}, Start: {}, Retry: {To: Retrying}, Lose: {To: Recovering}, Doubt: {To: InDoubt}, Clear: {To: Ended}},
		Recovering: {Done: {To: Ready}, Lack: {To: Working}, Start: {To: Working}, Doubt: {To: InDoubt}, Clear: {To: Ended}},
		Ready:      {Confirm: {To: Confirming}, Cancel: {To: Canceling}, Undo: {To: Undoing}, Clear: {To: Ended}, Leave: {To: Ended}},
		InDoubt:    {Done: {To: Ready}, Cancel: {To: Canceling}, Undo: {To: Undoing}, Clear: {To: Ended}, Leave: {To: Ended}},
		Confirming: {Done: {To: Confirmed}, Lack: {To: Ready}, Retry: {To: Retrying}, Doubt: {To: InDoubt}},
		Confirmed:  {Undo: {To: Undoing}, Clear: {To: Ended}, Leave: {To: Ended}},
		Retrying:   {Start: {To: Working}, Done: {To: Ended}},
		Canceling:  {Done: {To: Ended}, Lack: {To: InDoubt}},
		Undoing:    {Done: {To: Ended}, Lack: {To: InDoubt}},
	},
}

// Stranded reports whether p is an optional step that may have run and has no undo.
// Whether that matters depends on how the saga ends.
func Stranded(p *machine.Party) bool {
	return p.Optional && p.State == InDoubt && !p.Wanted() && !p.Has(tx.VerbCancel) && !p.Has(tx.VerbUndo)
}
