package wsat

import "github.com/entente-tx/entente/internal/machine"

// The states. At the coordinator, Prepared has the vote and PreparedSuccess is storing
// the decision. At the participant, Prepared is storing the vote and PreparedSuccess has sent it.
const (
	None            machine.State = "None"
	Active          machine.State = "Active"
	Completing      machine.State = "Completing"
	Preparing       machine.State = "Preparing"
	Prepared        machine.State = "Prepared"
	PreparedSuccess machine.State = "PreparedSuccess"
	Committing      machine.State = "Committing"
	Aborting        machine.State = "Aborting"
)

// Messages.
const (
	Prepare      machine.Input = "Prepare"
	Commit       machine.Input = "Commit"
	Rollback     machine.Input = "Rollback"
	VotePrepared machine.Input = "Prepared"
	ReadOnly     machine.Input = "ReadOnly"
	Aborted      machine.Input = "Aborted"
	Committed    machine.Input = "Committed"
)

// Local events.
const (
	UserCommit           machine.Input = "UserCommit"
	UserRollback         machine.Input = "UserRollback"
	ExpiresTimesOut      machine.Input = "ExpiresTimesOut"
	CommsTimesOut        machine.Input = "CommsTimesOut"
	CommitDecision       machine.Input = "CommitDecision"
	RollbackDecision     machine.Input = "RollbackDecision"
	AbortDecision        machine.Input = "AbortDecision"
	ReadOnlyDecision     machine.Input = "ReadOnlyDecision"
	WriteDone            machine.Input = "WriteDone"
	WriteFailed          machine.Input = "WriteFailed"
	ParticipantAbandoned machine.Input = "ParticipantAbandoned"
)

// Actions, beside those of package machine.
const (
	Impossible    machine.Action = "n/a"
	Inconsistent  machine.Action = "inconsistent"
	Unknown       machine.Action = "unknown"
	GatherVote    machine.Action = "gather-vote"
	RecordVote    machine.Action = "record-vote"
	RecordOutcome machine.Action = "record-outcome"
	StartCommit   machine.Action = "start-commit"
	RollBack      machine.Action = "rollback"
)

var (
	ignore       = machine.Move{Do: machine.Ignore}
	inconsistent = machine.Move{Do: Inconsistent}
	forget       = machine.Move{To: None, Do: machine.Forget}
	rollBack     = machine.Move{To: None, Do: RollBack, Send: Aborted}
)

func send(msg machine.Input, to machine.State) machine.Move { return machine.Move{To: to, Send: msg} }
func resend(msg machine.Input) machine.Move                 { return machine.Move{Send: msg, Again: true} }

var pairStates = []machine.State{Active, Preparing, Prepared, PreparedSuccess, Committing, Aborting, None}
