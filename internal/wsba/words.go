package wsba

import "github.com/entente-tx/entente/internal/machine"

// The states of either side.
const (
	Active              machine.State = "Active"
	Canceling           machine.State = "Canceling"
	CancelingActive     machine.State = "Canceling-Active"
	CancelingCompleting machine.State = "Canceling-Completing"
	Completing          machine.State = "Completing"
	Completed           machine.State = "Completed"
	Closing             machine.State = "Closing"
	Compensating        machine.State = "Compensating"
	FailingActive       machine.State = "Failing-Active"
	FailingCanceling    machine.State = "Failing-Canceling"
	FailingCompleting   machine.State = "Failing-Completing"
	FailingCompensating machine.State = "Failing-Compensating"
	NotCompleting       machine.State = "NotCompleting"
	Exiting             machine.State = "Exiting"
	Ended               machine.State = "Ended"
)

// Messages from the coordinator.
const (
	Complete     machine.Input = "Complete"
	Close        machine.Input = "Close"
	Cancel       machine.Input = "Cancel"
	Compensate   machine.Input = "Compensate"
	Failed       machine.Input = "Failed"
	Exited       machine.Input = "Exited"
	NotCompleted machine.Input = "NotCompleted"
)

// Messages from the participant.
const (
	HasCompleted   machine.Input = "Completed"
	Closed         machine.Input = "Closed"
	Canceled       machine.Input = "Canceled"
	Compensated    machine.Input = "Compensated"
	Fail           machine.Input = "Fail"
	Exit           machine.Input = "Exit"
	CannotComplete machine.Input = "CannotComplete"
)

var inputs = []machine.Input{
	Complete, Close, Cancel, Compensate, Failed, Exited, NotCompleted,
	HasCompleted, Closed, Canceled, Compensated, Fail, Exit, CannotComplete,
}

var (
	stay   = machine.Move{}
	ignore = machine.Move{Do: machine.Ignore}
	end    = machine.Move{To: Ended, Do: machine.Forget}
)

func to(state machine.State) machine.Move   { return machine.Move{To: state} }
func send(msg machine.Input) machine.Move   { return machine.Move{Send: msg} }
func resend(msg machine.Input) machine.Move { return machine.Move{Send: msg, Again: true} }

type namedRow struct {
	state machine.State
	row   machine.Row
}

func table(rows ...namedRow) *machine.Table {
	t := &machine.Table{Inputs: inputs, Rows: map[machine.State]machine.Row{}, Otherwise: machine.Invalid}
	for _, r := range rows {
		t.States = append(t.States, r.state)
		t.Rows[r.state] = r.row
	}
	return t
}
