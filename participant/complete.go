package participant

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// complete does the participant's work and records it, unless it is past that. The protocol
// of asked says who wants it. A refusal by business code is in the record, and is no error.
func (e *engine) complete(ctx context.Context, asked record) (record, error) {
	release, err := e.attempts.take(ctx, asked.branch)
	if err != nil {
		return asked, err
	}
	defer release()
	attempt := e.completeInTwoPhases
	if e.service.complete != nil {
		attempt = e.completeInOnePhase
	}
	r, err := attempt(ctx, asked)
	if err != nil {
		return r, err
	}
	return e.finish(ctx, r)
}

// beginCompleting reports whether the work is still to be done, at the wish of asked's protocol.
func (r *record) beginCompleting(asked record) bool {
	return r.working() && (asked.ownsCompletion() || r.step(wsba.Complete))
}

func (r *record) recordCompletion() {
	r.step(wsba.HasCompleted)
	r.Unreported = r.ownsCompletion()
}

func (r *record) recordRefusal(refusal error) {
	r.leave(reportCannotComplete, refusal.Error(), r.ownsCompletion())
}

func (e *engine) completeInOnePhase(ctx context.Context, asked record) (record, error) {
	r, failure := e.edit(ctx, asked, func(t *sql.Tx, r *record) error {
		if !r.beginCompleting(asked) {
			return nil
		}
		err := e.service.complete(r.context(ctx, tx.VerbComplete), t, r)
		r.recordCompletion()
		r.Unfinished = false // the commit is the confirmation
		return err
	})
	if !isRefusal(failure) {
		return r, failure
	}
	return e.edit(ctx, asked, func(_ *sql.Tx, r *record) error {
		if r.working() {
			r.recordRefusal(failure)
		}
		return nil
	})
}

// completeInTwoPhases names its change in the row before it prepares. The completion
// is recorded only if the row still names it, so whoever removes the name under the
// row's lock knows that the change may be rolled back. No lock is held while business code runs.
func (e *engine) completeInTwoPhases(ctx context.Context, asked record) (record, error) {
	change := newChange(asked.branch)
	var earlier Change
	r, err := e.edit(ctx, asked, func(_ *sql.Tx, r *record) error {
		if r.beginCompleting(asked) {
			earlier, r.Change = r.Change, change
		}
		return nil
	})
	if err != nil || r.Change != change {
		return r, err
	}
	if earlier != "" {
		if err := e.rollBack(ctx, r, earlier); err != nil {
			return r, err
		}
	}

	limited, cancel := context.WithTimeout(r.context(ctx, tx.VerbComplete), e.PrepareTimeout)
	defer cancel()
	failure := e.service.prepare(limited, &r)

	// A caller that gives up now must not leave the change for recovery to find.
	ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), tidyTimeout)
	defer cancel()
	now, err := e.edit(ctx, r, func(_ *sql.Tx, now *record) error {
		switch {
		case !now.working() || now.Change != change:
		case failure == nil:
			now.result = r.result
			now.recordCompletion()
		case isRefusal(failure) && !e.journal.dialect.contended(failure):
			now.recordRefusal(failure)
		default:
			now.Change = ""
		}
		return nil
	})
	switch {
	case err != nil:
		return r, err // the record may have been written, so only a look at the row can tell
	case now.Change == change && (now.hasCompleted() || now.refusal() != nil && isRefusal(failure)):
		return now, nil // confirming, or dropping, is the new state's business code
	}
	switch err := e.rollBack(ctx, now, change); {
	case err != nil:
		return now, err
	case !now.working():
		return now, nil
	case failure != nil && !isRefusal(failure):
		return now, failure
	case failure != nil:
		return now, busy(failure) // a deadlock, or the hold of the attempt that took over
	}
	return now, fmt.Errorf("%w: another attempt at completing has taken over", tx.ErrWorking)
}

const tidyTimeout = 30 * time.Second

// rollBack drops a change that can no longer be recorded. Failing to is no refusal.
func (e *engine) rollBack(ctx context.Context, r record, change Change) error {
	if err := e.service.confirm(r.context(ctx, tx.VerbCancel), change, false); err != nil {
		return fmt.Errorf("rolling back change %s: %s", change, err.Error())
	}
	return nil
}
