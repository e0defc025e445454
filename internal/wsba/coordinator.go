package wsba

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// CoordinatorTable returns the coordinator's side of protocol.
func CoordinatorTable(protocol tx.Protocol) *machine.Table {
	if protocol == tx.ParticipantCompletion {
		return coordinatorPC
	}
	return coordinatorCC
}

// mayLeave adds the three ways in which a participant that has not completed can leave.
func mayLeave(failing machine.State, row machine.Row) machine.Row {
	row[Exit], row[CannotComplete], row[Fail] = to(Exiting), to(NotCompleting), to(failing)
	return row
}

func coordinatorFailing(state machine.State) namedRow {
	return namedRow{state, machine.Row{Fail: ignore, Failed: end}}
}

// coordinatorShared is the same in both protocols, which differ only before completion.
var coordinatorShared = []namedRow{
	{Completed, machine.Row{HasCompleted: ignore, Close: to(Closing), Compensate: to(Compensating)}},
	{Closing, machine.Row{HasCompleted: resend(Close), Close: stay, Closed: end}},
	{Compensating, machine.Row{HasCompleted: resend(Compensate), Compensate: stay, Compensated: end, Fail: to(FailingCompensating)}},
	coordinatorFailing(FailingActive),
	coordinatorFailing(FailingCanceling),
	{FailingCompensating, machine.Row{HasCompleted: ignore, Fail: ignore, Failed: end}},
	{NotCompleting, machine.Row{CannotComplete: ignore, NotCompleted: end}},
	{Exiting, machine.Row{Exit: ignore, Exited: end}},
	{Ended, machine.Row{
		Exit: resend(Exited), Fail: resend(Failed), CannotComplete: resend(NotCompleted),
		HasCompleted: ignore, Canceled: ignore, Closed: ignore, Compensated: ignore,
		Exited: stay, Failed: stay, NotCompleted: stay,
	}},
}

var coordinatorPC = table(append([]namedRow{
	{Active, mayLeave(FailingActive, machine.Row{HasCompleted: to(Completed), Cancel: to(Canceling)})},
	{Canceling, mayLeave(FailingCanceling, machine.Row{HasCompleted: to(Completed), Cancel: stay, Canceled: end})},
}, coordinatorShared...)...)

var coordinatorCC = table(append([]namedRow{
	{Active, mayLeave(FailingActive, machine.Row{Complete: to(Completing), Cancel: to(CancelingActive)})},
	{Completing, mayLeave(FailingCompleting, machine.Row{HasCompleted: to(Completed), Complete: stay, Cancel: to(CancelingCompleting)})},
	{CancelingActive, mayLeave(FailingCanceling, machine.Row{Cancel: stay, Canceled: end})},
	{CancelingCompleting, mayLeave(FailingCanceling, machine.Row{HasCompleted: to(Completed), Cancel: stay, Canceled: end})},
	coordinatorFailing(FailingCompleting),
}, coordinatorShared...)...)
