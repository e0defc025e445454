package participant

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/entente-tx/entente/tx"
)

// Enlistment is a participant's handle to its coordinator. Each report is saved, and then
// sent until it is answered. If ctx ends first, [Runtime.Run] goes on sending it.
//
// Every method is safe to repeat. One that the participant's state doesn't allow
// returns [tx.ErrWrongState]. Don't call them from the runtime's own business code.
type Enlistment[R any] struct {
	engine *engine
	branch tx.Branch
}

// Status is how a participant stands, by its own journal.
type Status struct {
	Transaction tx.Ref
	Participant string
	Branch      tx.Branch
	Protocol    tx.Protocol
	// State is WS-BusinessActivity's name for it, such as "Completed".
	State string
	// Outcome is set once it has ended.
	Outcome tx.Ending
	// Reason says why it did not complete.
	Reason string
	// Unreported is set while the coordinator has yet to acknowledge its last report.
	Unreported bool
	// Resolved is set if an operator took its work over. It then stays in the state it had.
	Resolved bool
}

func (r record) status() Status {
	return Status{
		Transaction: r.ref, Participant: r.participant, Branch: r.branch, Protocol: r.Machine.Protocol,
		State: string(r.Machine.State), Outcome: endings[r.Machine.Ending].outcome, Reason: r.reason,
		Unreported: r.Unreported, Resolved: r.state == resolved,
	}
}

// Branch is the key by which [Runtime.Enlistment] finds this participant again.
func (en *Enlistment[R]) Branch() tx.Branch { return en.branch }

// Status reads the participant's state from the journal.
func (en *Enlistment[R]) Status(ctx context.Context) (Status, error) {
	r, err := en.engine.load(ctx, en.branch)
	return r.status(), err
}

// Completed does the work, records it, and only then tells the coordinator. It is for
// participant completion. A repeat returns the first result.
//
// If business code refuses, the coordinator is told cannot-complete, and the refusal is
// returned. If a cancel came first, no work is kept, and the error is [tx.ErrWrongState].
// After any other error the work may be there: call Completed again, or cancel the activity.
func (en *Enlistment[R]) Completed(ctx context.Context) (R, error) {
	var none R
	r, err := en.engine.load(ctx, en.branch)
	if err != nil {
		return none, err
	}
	if !r.ownsCompletion() {
		return none, fmt.Errorf("%w: participant %q completes only when the coordinator asks", tx.ErrWrongState, r.participant)
	}
	if r, err = en.engine.complete(ctx, r); err != nil {
		return none, err
	}
	switch r, err = en.engine.insist(ctx, r); {
	case r.refusal() != nil:
		return none, r.refusal()
	case err != nil:
		return none, err
	case !r.stands():
		return none, wrongState(tx.Completed, r)
	}
	return resultOf[R](r.entry)
}

// Exit leaves the activity, which goes on without this participant.
func (en *Enlistment[R]) Exit(ctx context.Context) error { return en.leave(ctx, reportExit, "") }

// Fail says that the participant met an error. The activity aborts.
func (en *Enlistment[R]) Fail(ctx context.Context, reason string) error {
	return en.leave(ctx, reportFail, reason)
}

// CannotComplete says that the work can't be done. The activity aborts.
func (en *Enlistment[R]) CannotComplete(ctx context.Context, reason string) error {
	return en.leave(ctx, reportCannotComplete, reason)
}

func (en *Enlistment[R]) leave(ctx context.Context, how report, reason string) error {
	e := en.engine
	r, err := e.load(ctx, en.branch)
	if err != nil {
		return err
	}
	r, err = e.edit(ctx, r, func(_ *sql.Tx, r *record) error {
		if r.working() {
			r.leave(how, reason, true)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if reports[r.Machine.State] != how && r.Machine.Ending != how.ack {
		return wrongState(how.message, r)
	}
	_, err = e.insist(ctx, r)
	return err
}
