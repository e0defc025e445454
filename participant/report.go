package participant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// report is what a participant tells the coordinator in some state.
type report struct {
	message tx.Message
	input   machine.Input // that leads to the state
	ack     machine.Input // that then ends the participant, if one does
}

var (
	reportCompleted      = report{tx.Completed, wsba.HasCompleted, ""}
	reportExit           = report{tx.Exit, wsba.Exit, wsba.Exited}
	reportFail           = report{tx.Fail, wsba.Fail, wsba.Failed}
	reportCannotComplete = report{tx.CannotComplete, wsba.CannotComplete, wsba.NotCompleted}

	reports = map[machine.State]report{
		wsba.Completed: reportCompleted, wsba.Exiting: reportExit, wsba.NotCompleting: reportCannotComplete,
		wsba.FailingActive: reportFail, wsba.FailingCompleting: reportFail, wsba.FailingCanceling: reportFail,
	}
)

// errUnanswered marks a report that is still to be sent again.
var errUnanswered = errors.New("the coordinator has not answered")

// insist finishes the participant's business code, and sends its report until that is answered.
func (e *engine) insist(ctx context.Context, r record) (record, error) {
	for try := 1; ; try++ {
		now, err := e.tell(ctx, r)
		if !errors.Is(err, errUnanswered) {
			return now, err
		}
		if !pause(ctx, backOff(try, 50*time.Millisecond, 5*time.Second)) {
			return now, errors.Join(err, ctx.Err())
		}
		if r, err = e.load(ctx, r.branch); err != nil {
			return now, err
		}
	}
}

// tell finishes the participant's business code, and then sends its report once, if it has one.
func (e *engine) tell(ctx context.Context, r record) (record, error) {
	r, err := e.finish(ctx, r)
	if err != nil || !r.Unreported {
		return r, err
	}
	if e.Coordinator == nil {
		return r, errNoCoordinator
	}
	sent := reports[r.Machine.State]
	answer := e.send(ctx, r, sent.message)
	rejected := errors.Is(answer, tx.ErrWrongState) || errors.Is(answer, tx.ErrNotFound) || errors.Is(answer, tx.ErrInvalid)
	if answer != nil && !rejected {
		return r, fmt.Errorf("%s is saved, but %w: %w", sent.message, errUnanswered, answer)
	}
	if rejected && sent == reportCompleted {
		// A rejection is no verdict: the transaction may have closed, and this be a stale repeat.
		now, err := e.inquire(ctx, r)
		if err != nil || now.Machine.Ending == wsba.Closed {
			return now, err
		}
		return now, answer
	}
	// One that has left holds nothing, so a rejection is as good as an acknowledgement.
	return e.edit(ctx, r, func(_ *sql.Tx, now *record) error {
		if now.Machine == r.Machine {
			now.Unreported = false
			now.endIfLeft()
		}
		return nil
	})
}

func (e *engine) send(ctx context.Context, r record, message tx.Message) error {
	request := tx.Request{Message: message, Participant: r.participant, Reason: text.Clip(r.reason, tx.MaxReason)}
	if message == tx.Completed && r.result != "" {
		request.Result = []byte(r.result)
	}
	_, err := e.Coordinator.Send(ctx, r.ref, request)
	if errors.Is(err, tx.ErrInvalid) && request.Result != nil {
		request.Result = nil // too large for the coordinator; the journal has it
		_, err = e.Coordinator.Send(ctx, r.ref, request)
	}
	return err
}
