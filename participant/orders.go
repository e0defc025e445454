package participant

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/entente-tx/entente/ba"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// serve answers one call of the coordinator.
func (e *engine) serve(ctx context.Context, call tx.Call) tx.Answer {
	row, err := entryFor(call)
	if err != nil {
		return tx.AnswerOf(err)
	}
	r := record{row, notes{Machine: wsba.NewParticipant(tx.CoordinatorCompletion), Data: call.Data}}
	if tx.ValidateData("data", call.Data) != nil && call.Verb != tx.VerbComplete {
		r.Data = nil // it can't be saved, and no work was done with it
	}
	if call.Verb == tx.VerbComplete {
		r, err = e.completeAsAsked(ctx, r)
	} else {
		r, err = e.obey(ctx, r, call.Verb)
	}
	if err == nil {
		err = r.answer(call.Verb)
	}
	return answerOf(call.Verb, r.entry, err)
}

func (e *engine) completeAsAsked(ctx context.Context, r record) (record, error) {
	if err := tx.ValidateData("data", r.Data); err != nil {
		return r, tx.Refuse("%v", err)
	}
	r, err := e.complete(ctx, r)
	if err != nil || r.Machine.State != wsba.Exiting {
		return r, err
	}
	// The refusal that follows would abort the activity, unless the exit arrives first.
	return e.tell(ctx, r)
}

// answer is what verb is told once the participant stands as r does.
func (r record) answer(verb tx.Verb) error {
	switch {
	case r.state == resolved:
	case verb == tx.VerbComplete && r.stands(), verb == tx.VerbClose && r.Machine.Ending == wsba.Closed:
		return nil
	case verb == tx.VerbComplete && r.refusal() != nil:
		return r.refusal()
	case verb == tx.VerbCancel && r.Machine.State == wsba.Completed:
		return ba.ErrCompleted
	case verb.Undoes() && !r.stands():
		return nil
	}
	return tx.Refuse("%s is refused: %s", verb, r.describe())
}

// obey follows an order to close, cancel or compensate, as far as the machine allows.
func (e *engine) obey(ctx context.Context, r record, verb tx.Verb) (record, error) {
	for {
		behind := false
		now, err := e.edit(ctx, r, func(_ *sql.Tx, r *record) error {
			if behind = r.Unfinished; behind || r.state == resolved {
				return nil
			}
			if !r.step(r.order(verb)) && r.state == absent {
				r.step(wsba.Cancel) // a close of nothing is refused for good, so nothing may complete later
			}
			return nil
		})
		if err != nil {
			return now, err
		}
		// What an earlier state left unfinished comes first, such as confirming before compensating.
		if r, err = e.finish(ctx, now); err != nil || !behind {
			return r, err
		}
	}
}

func (r record) order(verb tx.Verb) machine.Input {
	switch {
	case verb == tx.VerbClose:
		return wsba.Close
	case verb == tx.VerbCompensate && r.hasCompleted():
		return wsba.Compensate
	}
	return wsba.Cancel // also for a compensate with nothing to compensate, which must bar the work
}

// finish runs the business code that goes with the participant's state, unless that has been done.
func (e *engine) finish(ctx context.Context, r record) (record, error) {
	if !r.Unfinished {
		return r, nil
	}
	release, err := e.chores.take(ctx, r.branch)
	if err != nil {
		return r, err
	}
	defer release()
	now, err := e.load(ctx, r.branch)
	if err != nil {
		return r, err
	}
	for now.Unfinished && err == nil {
		now, err = e.finishOnce(ctx, now)
	}
	return now, err
}

func (e *engine) finishOnce(ctx context.Context, r record) (record, error) {
	verb := r.chore()
	if e.service.outside != nil {
		if err := e.service.outside(r.context(ctx, verb), r, verb); err != nil {
			return r, r.unfinished(err)
		}
	}
	now, err := e.edit(ctx, r, func(t *sql.Tx, now *record) error {
		if !now.Unfinished || now.Machine != r.Machine {
			return nil // another replica was quicker
		}
		if e.service.inside != nil {
			if err := e.service.inside(now.context(ctx, verb), t, *now, verb); err != nil {
				return err
			}
		}
		now.Unfinished = false
		if answer, ordered := carriedOut[now.Machine.State]; ordered {
			now.step(answer)
		}
		now.endIfLeft()
		return nil
	})
	if err != nil {
		return r, r.unfinished(err)
	}
	return now, nil
}

// chore names the business code of the present state. That of Completed is to confirm.
func (r record) chore() tx.Verb {
	switch r.Machine.State {
	case wsba.Completed:
		return tx.VerbComplete
	case wsba.Closing:
		return tx.VerbClose
	case wsba.Compensating:
		return tx.VerbCompensate
	}
	return tx.VerbCancel
}

// unfinished returns err as the failure of the present state's business code. Only
// an order can be refused. A refused complete would say that no work is there.
func (r record) unfinished(err error) error {
	if _, ordered := carriedOut[r.Machine.State]; ordered || !isRefusal(err) {
		return err
	}
	return fmt.Errorf("%s, and its business code failed: %s", r.describe(), err.Error())
}

// endIfLeft ends a leaving participant that owes nothing more.
func (r *record) endIfLeft() {
	if ack := reports[r.Machine.State].ack; ack != "" && !r.Unfinished && !r.Unreported {
		r.step(ack)
	}
}
