package wsat

import "github.com/entente-tx/entente/internal/machine"

// ParticipantTable returns the participant's side, which is the same for durable and volatile ones.
func ParticipantTable() *machine.Table { return participant }

var early = machine.Move{To: None, Do: machine.Invalid}

var participant = &machine.Table{
	States: pairStates,
	Inputs: []machine.Input{
		Prepare, Commit, Rollback, ExpiresTimesOut, CommsTimesOut,
		CommitDecision, RollbackDecision, ReadOnlyDecision, WriteDone, WriteFailed,
	},
	Otherwise: Impossible,
	Rows: map[machine.State]machine.Row{
		Active: {
			Prepare: {To: Preparing, Do: GatherVote}, Commit: early, Rollback: rollBack, ExpiresTimesOut: rollBack,
			RollbackDecision: send(Aborted, None), ReadOnlyDecision: send(ReadOnly, None),
		},
		Preparing: {
			Prepare: ignore, Commit: early, Rollback: rollBack, ExpiresTimesOut: rollBack,
			CommitDecision:   {To: Prepared, Do: RecordVote},
			RollbackDecision: send(Aborted, None), ReadOnlyDecision: send(ReadOnly, None),
		},
		Prepared: {
			Prepare: ignore, Commit: early, Rollback: rollBack, ExpiresTimesOut: ignore,
			WriteDone: send(VotePrepared, PreparedSuccess), WriteFailed: rollBack,
		},
		PreparedSuccess: {
			Prepare: resend(VotePrepared), Commit: {To: Committing, Do: StartCommit}, Rollback: rollBack,
			ExpiresTimesOut: ignore, CommsTimesOut: resend(VotePrepared),
		},
		Committing: {
			Prepare: ignore, Commit: ignore, Rollback: inconsistent, ExpiresTimesOut: ignore,
			CommitDecision: send(Committed, None),
		},
		Aborting: {Prepare: send(Aborted, None), Commit: {Do: machine.Invalid}, Rollback: send(Aborted, None), ExpiresTimesOut: ignore},
		None:     {Prepare: send(Aborted, None), Commit: send(Committed, None), Rollback: send(Aborted, None)},
	},
}

// Participant is the participant's machine. It is plain data, to be saved after each step.
type Participant struct {
	State machine.State `json:"state"`
	// Ending is the message with which it reached None.
	Ending machine.Input `json:"ending,omitempty"`
}

// NewParticipant returns an Active participant.
func NewParticipant() Participant { return Participant{State: Active} }

// Step takes a message or a local event. A Commit that comes before the vote is
// [machine.Invalid], and the caller must roll the work back.
//
// Once ended it remembers how: it repeats its vote, and calls an order that
// contradicts its ending [Inconsistent], where the table would agree to anything.
func (p *Participant) Step(in machine.Input) machine.Move {
	move := participant.Lookup(p.State, in)
	switch {
	case p.State != None && move.To == None:
		p.Ending = move.Send
		if p.Ending == "" {
			p.Ending = Aborted
		}
	case p.Ending == "" || move.Send == "" || move.Send == p.Ending:
	case p.Ending == ReadOnly:
		move.Send = ReadOnly
	case in == Prepare:
		move = machine.Move{To: None, Do: machine.Ignore}
	default:
		move = machine.Move{To: None, Do: Inconsistent}
	}
	p.State = move.To
	return move
}
