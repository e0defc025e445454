package wsat

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// CompletionTable is the coordinator's side of its agreement with the initiator.
func CompletionTable() *machine.Table { return completion }

var completion = &machine.Table{
	States:    []machine.State{Active, Completing, None},
	Inputs:    []machine.Input{Commit, Rollback, CommitDecision, AbortDecision},
	Otherwise: Impossible,
	Rows: map[machine.State]machine.Row{
		Active: {Commit: {To: Completing, Do: StartCommit}, Rollback: rollBack, AbortDecision: send(Aborted, None)},
		Completing: {
			Commit: ignore, Rollback: {Do: machine.Invalid},
			CommitDecision: send(Committed, None), AbortDecision: send(Aborted, None),
		},
		None: {Commit: {Do: Unknown}, Rollback: {Do: Unknown}},
	},
}

// CoordinatorTable returns the coordinator's side of protocol.
func CoordinatorTable(protocol tx.Protocol) *machine.Table {
	if protocol == tx.Volatile {
		return coordinatorVolatile
	}
	return coordinatorDurable
}

var coordinatorDurable, coordinatorVolatile = coordinator(tx.Durable), coordinator(tx.Volatile)

func coordinator(protocol tx.Protocol) *machine.Table {
	abort := send(Rollback, Aborting)
	breach := machine.Move{To: Aborting, Do: machine.Invalid}
	rows := map[machine.State]machine.Row{
		Active: {
			VotePrepared: breach, Committed: breach, ReadOnly: forget, Aborted: forget,
			UserCommit: send(Prepare, Preparing), UserRollback: abort, ExpiresTimesOut: abort, RollbackDecision: abort,
		},
		Preparing: {
			VotePrepared: {To: Prepared, Do: RecordVote}, Committed: breach, ReadOnly: forget, Aborted: forget,
			CommsTimesOut: resend(Prepare), ExpiresTimesOut: abort, RollbackDecision: abort,
		},
		Prepared: {
			VotePrepared: ignore, Committed: inconsistent, ReadOnly: inconsistent, Aborted: inconsistent,
			CommitDecision: {To: PreparedSuccess, Do: RecordOutcome}, ExpiresTimesOut: abort, RollbackDecision: abort,
		},
		PreparedSuccess: {
			VotePrepared: ignore, Committed: inconsistent, ReadOnly: inconsistent, Aborted: inconsistent,
			WriteDone: send(Commit, Committing), WriteFailed: abort, ExpiresTimesOut: ignore,
		},
		Committing: {
			VotePrepared: resend(Commit), Committed: forget, ReadOnly: inconsistent, Aborted: inconsistent,
			CommsTimesOut: resend(Commit), ExpiresTimesOut: ignore,
		},
		Aborting: {
			VotePrepared: resend(Rollback), Committed: inconsistent, ReadOnly: forget, Aborted: forget,
			ExpiresTimesOut: ignore, ParticipantAbandoned: forget,
		},
		// No record of a commit means abort.
		None: {VotePrepared: send(Rollback, None), Committed: ignore, ReadOnly: ignore, Aborted: ignore},
	}
	if protocol == tx.Volatile {
		// A volatile participant may be forgotten after a commit too, so nothing can be presumed.
		rows[Committing][ParticipantAbandoned] = forget
		rows[None][VotePrepared] = machine.Move{Do: Unknown}
	}
	return &machine.Table{States: pairStates, Rows: rows, Otherwise: Impossible, Inputs: []machine.Input{
		VotePrepared, ReadOnly, Aborted, Committed, UserCommit, UserRollback, ExpiresTimesOut, CommsTimesOut,
		CommitDecision, RollbackDecision, WriteDone, WriteFailed, ParticipantAbandoned,
	}}
}
