package wsba

import (
	"maps"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// ParticipantTable returns the participant's side of protocol. Its Ended row is
// that of a participant with no record; [Participant] adds the memory.
func ParticipantTable(protocol tx.Protocol) *machine.Table {
	if protocol == tx.ParticipantCompletion {
		return participantPC
	}
	return participantCC
}

// leaving is a state that repeats its last word until ack comes.
func leaving(state machine.State, word, ack machine.Input) namedRow {
	return namedRow{state, machine.Row{Cancel: resend(word), word: stay, ack: end}}
}

var participantShared = []namedRow{
	{Canceling, machine.Row{Cancel: ignore, Canceled: end, Fail: to(FailingCanceling)}},
	{Completed, machine.Row{Cancel: resend(HasCompleted), HasCompleted: stay, Close: to(Closing), Compensate: to(Compensating)}},
	{Closing, machine.Row{Cancel: ignore, Close: ignore, Closed: end}},
	{Compensating, machine.Row{Cancel: ignore, Compensate: ignore, Compensated: end, Fail: to(FailingCompensating)}},
	leaving(FailingActive, Fail, Failed),
	leaving(FailingCanceling, Fail, Failed),
	{FailingCompensating, machine.Row{Cancel: ignore, Compensate: resend(Fail), Fail: stay, Failed: end}},
	leaving(NotCompleting, CannotComplete, NotCompleted),
	leaving(Exiting, Exit, Exited),
	{Ended, machine.Row{
		Cancel: send(Canceled), Close: send(Closed), Compensate: send(Compensated),
		Failed: ignore, Exited: ignore, NotCompleted: ignore,
		Canceled: stay, Closed: stay, Compensated: stay,
	}},
}

var participantPC = table(append([]namedRow{
	{Active, mayLeave(FailingActive, machine.Row{Cancel: to(Canceling), HasCompleted: to(Completed)})},
}, participantShared...)...)

var participantCC = table(append([]namedRow{
	{Active, mayLeave(FailingActive, machine.Row{Cancel: to(Canceling), Complete: to(Completing)})},
	{Completing, mayLeave(FailingCompleting, machine.Row{Cancel: to(Canceling), Complete: ignore, HasCompleted: to(Completed)})},
}, withLateComplete(append([]namedRow{leaving(FailingCompleting, Fail, Failed)}, participantShared...))...)...)

// withLateComplete answers a Complete that comes too late as a late Cancel is
// answered, except that a participant with no record fails.
func withLateComplete(rows []namedRow) []namedRow {
	for i, r := range rows {
		row := maps.Clone(r.row)
		row[Complete] = row[Cancel]
		if r.state == Ended {
			row[Complete] = send(Fail)
		}
		rows[i].row = row
	}
	return rows
}

// Participant is the participant's machine. It is plain data, to be saved after each step.
type Participant struct {
	Protocol tx.Protocol   `json:"protocol"`
	State    machine.State `json:"state"`
	// Ending is the message with which it reached Ended.
	Ending machine.Input `json:"ending,omitempty"`
}

// NewParticipant returns an Active participant.
func NewParticipant(protocol tx.Protocol) Participant {
	return Participant{Protocol: protocol, State: Active}
}

// Step takes a message that arrived, or that the participant wants to send. After
// [machine.Invalid] nothing has changed, and the message must not be sent.
//
// Once Ended, it answers only the order that matches its ending. The standard's
// table answers them all, which a reordered message turns into a false report.
func (p *Participant) Step(in machine.Input) machine.Move {
	move := ParticipantTable(p.Protocol).Lookup(p.State, in)
	if p.Ending != "" && move.Send != "" && move.Send != p.Ending {
		return machine.Move{To: Ended, Do: machine.Ignore}
	}
	if move.Do == machine.Forget {
		p.Ending = in
	}
	p.State = move.To
	return move
}
