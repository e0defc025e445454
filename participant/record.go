package participant

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/participant/internal/sqltext"
	"github.com/entente-tx/entente/tx"
)

// record is a journal row as a [Runtime] sees it.
type record struct {
	entry
	notes
}

// notes is what a runtime saves in a row, so that any replica can carry on from it.
type notes struct {
	Machine wsba.Participant `json:"machine"`
	Data    json.RawMessage  `json:"data,omitempty"`
	// Change is the only attempt at two-phase completion that may be recorded, or the one that was.
	Change Change `json:"change,omitempty"`
	// Unfinished says that the business code that goes with the machine's state has yet to succeed.
	Unfinished bool `json:"unfinished,omitempty"`
	// Unreported says that the coordinator has yet to acknowledge the state.
	Unreported bool `json:"unreported,omitempty"`
}

var (
	// carriedOut is the answer to each order, once business code has followed it.
	carriedOut = map[machine.State]machine.Input{
		wsba.Closing: wsba.Closed, wsba.Compensating: wsba.Compensated, wsba.Canceling: wsba.Canceled,
	}
	endings = map[machine.Input]struct {
		state   state
		outcome tx.Ending
	}{
		wsba.Closed: {closed, tx.EndClosed}, wsba.Compensated: {undone, tx.EndCompensated},
		wsba.Canceled: {canceled, tx.EndCanceled}, wsba.Exited: {barred, tx.EndExited},
		wsba.Failed: {barred, tx.EndFailed}, wsba.NotCompleted: {refused, tx.EndNotCompleted},
	}
	// endedAs lets a runtime take over rows that [Activity.Handler] or [Guard] wrote.
	endedAs = map[state]machine.Input{
		closed: wsba.Closed, undone: wsba.Compensated, canceled: wsba.Canceled, barred: wsba.Canceled, refused: wsba.NotCompleted,
	}
)

// restore reads e's notes. A row that has none starts from fresh.
func restore(e entry, fresh notes) (record, error) {
	r := record{e, fresh}
	switch {
	case e.saved != "":
		r.notes = notes{}
		if err := json.Unmarshal([]byte(e.saved), &r.notes); err != nil {
			return r, fmt.Errorf("the saved state of branch %s can't be read: %w", e.branch, err)
		}
	case e.state == absent:
	case e.state == completed:
		r.Machine.State = wsba.Completed
	case endedAs[e.state] != "":
		r.Machine.State, r.Machine.Ending = wsba.Ended, endedAs[e.state]
	default:
		return r, tx.Refuse("branch %s is %s, and so is not a business activity's", e.branch, e.state)
	}
	return r, nil
}

// save brings the row in line with the notes. The runtime lets go of a row that has ended.
func (r *record) save(runtime string) error {
	r.runtime = runtime
	switch {
	case r.state == resolved:
		r.runtime = ""
	case r.Machine.State == wsba.Ended:
		r.state, r.runtime, r.Data = endings[r.Machine.Ending].state, "", nil
	case r.hasCompleted():
		r.state = completed
	default:
		r.state = active
	}
	saved, err := json.Marshal(r.notes)
	r.saved = string(saved)
	return err
}

// step gives the machine an input, and reports whether its table allows it. A new
// state has business code to run, except for the two below, and nothing to report yet.
func (r *record) step(in machine.Input) bool {
	from := r.Machine.State
	move := r.Machine.Step(in)
	if move.To != from {
		r.Unfinished, r.Unreported = move.To != wsba.Completing && move.To != wsba.Ended, false
	}
	return move.Do != machine.Invalid
}

// working reports whether the participant may still complete.
func (r record) working() bool {
	return r.state != resolved && (r.Machine.State == wsba.Active || r.Machine.State == wsba.Completing)
}

// hasCompleted reports whether a completion was recorded, whatever became of it.
func (r record) hasCompleted() bool {
	m := r.Machine
	return m.State == wsba.Completed || m.State == wsba.Closing || m.State == wsba.Compensating ||
		m.Ending == wsba.Closed || m.Ending == wsba.Compensated
}

// stands reports whether completed work is there, and nobody has begun to compensate it.
func (r record) stands() bool {
	return r.state != resolved && r.hasCompleted() && r.Machine.State != wsba.Compensating && r.Machine.Ending != wsba.Compensated
}

// ownsCompletion reports whether it is for the participant to say when it has completed.
func (r record) ownsCompletion() bool { return r.Machine.Protocol == tx.ParticipantCompletion }

// leave ends a working participant's hope of completing. It need not tell a coordinator that is waiting for its answer.
func (r *record) leave(how report, reason string, tell bool) {
	r.step(how.input)
	r.reason, r.Unreported = reason, tell
}

// refusal returns why the participant could not complete, if that is how it stands.
func (r record) refusal() error {
	if r.Machine.State == wsba.NotCompleting || r.Machine.Ending == wsba.NotCompleted {
		return &tx.RefusalError{Reason: r.reason}
	}
	return nil
}

// describe says how the participant stands, for an error's text.
func (r record) describe() string {
	how := string(r.Machine.State)
	if r.state == resolved {
		how = "in an operator's hands"
	} else if r.Machine.State == wsba.Ended {
		how = string(endings[r.Machine.Ending].outcome)
	}
	if r.reason != "" {
		how += " (" + r.reason + ")"
	}
	return fmt.Sprintf("participant %q is %s", r.participant, how)
}

// context gives business code the call that it serves, or would serve if the coordinator had asked.
func (r record) context(ctx context.Context, verb tx.Verb) context.Context {
	return tx.WithCall(ctx, tx.Call{Transaction: r.ref, Participant: r.participant, Verb: verb, Branch: r.branch, Data: r.Data})
}

// edit locks the row of r's branch, lets fn change its record, and saves it. If there is no row, fn gets r.
func (e *engine) edit(ctx context.Context, r record, fn func(*sql.Tx, *record) error) (now record, err error) {
	blank := entry{branch: r.branch, ref: r.ref, participant: r.participant}
	fresh := notes{Machine: wsba.NewParticipant(r.Machine.Protocol), Data: r.Data}
	_, err = e.journal.modify(ctx, blank, func(t *sql.Tx, row *entry) (err error) {
		if row.runtime != "" && row.runtime != e.Name {
			return fmt.Errorf("branch %s belongs to runtime %q, and this is %q", row.branch, row.runtime, e.Name)
		}
		if now, err = restore(*row, fresh); err != nil {
			return err
		}
		if err := fn(t, &now); err != nil {
			return err
		}
		err = now.save(e.Name)
		*row = now.entry
		return err
	})
	if err != nil {
		return r, err
	}
	return now, nil
}

// load returns a branch's record, or [tx.ErrNotFound].
func (e *engine) load(ctx context.Context, branch tx.Branch) (record, error) {
	var row entry
	if sqltext.IsBranch(branch) {
		var err error
		if row, err = e.journal.read(ctx, branch); err != nil {
			return record{}, err
		}
	}
	if row.state == absent {
		return record{}, fmt.Errorf("%w: the journal has no branch %.40q", tx.ErrNotFound, branch)
	}
	return restore(row, notes{Machine: wsba.NewParticipant(tx.CoordinatorCompletion)})
}
