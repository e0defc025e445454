package participant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Recover makes one pass over all that a crash may have left, and goes on past an error.
// It is safe while other replicas work.
//
// It rolls a prepared change forward if it has a recovery record. If not, it bars the
// record, and only then rolls the change back. It sends reports that were not answered,
// asks about the transaction of each participant that is still waiting, and follows the verdict.
func (r *Runtime[D, R]) Recover(ctx context.Context) error { return r.engine.sweep(ctx, true) }

// Run calls [Runtime.Recover], and then makes a pass at every interval until ctx ends.
// Those passes leave recent work to whoever is doing it. It logs their errors.
func (r *Runtime[D, R]) Run(ctx context.Context) {
	e := r.engine
	for atStart := true; ; atStart = false {
		if err := e.sweep(ctx, atStart); err != nil && ctx.Err() == nil {
			e.Logger.WarnContext(ctx, "recovery will try again", "runtime", e.Name, "error", err)
		}
		if !pause(ctx, e.Interval) {
			return
		}
	}
}

// pass is the state of one sweep.
type pass struct {
	*engine
	atStart bool
	// unreachable spares the rest of the pass from waiting for a coordinator that is down.
	unreachable bool
	errs        []error
}

const (
	sweepPage  = 100
	errorsKept = 10
)

func (e *engine) sweep(ctx context.Context, atStart bool) error {
	p := &pass{engine: e, atStart: atStart}
	if e.service.unconfirmed != nil {
		p.try(func() error { return p.changes(ctx) })
	}
	for after := tx.Branch(""); ctx.Err() == nil; {
		// The first condition lets a planner use the partial index.
		rows, err := query(ctx, e.journal, scanEntry,
			selectEntries+"WHERE runtime <> '' AND runtime = ? AND branch > ? ORDER BY branch LIMIT ?", e.Name, string(after), sweepPage)
		for _, row := range rows {
			after = row.branch
			p.try(func() error { return p.participant(ctx, row) })
		}
		if len(rows) < sweepPage {
			return errors.Join(append(p.errs, err)...)
		}
	}
	return ctx.Err()
}

// try keeps one participant's error, or panic, from stopping the pass.
func (p *pass) try(fn func() error) {
	note := func(err error) {
		if err != nil && len(p.errs) < errorsKept {
			p.errs = append(p.errs, err)
		}
	}
	defer func() {
		if cause := recover(); cause != nil {
			note(fmt.Errorf("panic: %v", cause))
		}
	}()
	note(fn())
}

// overdue reports whether r has been left alone for d.
func (p *pass) overdue(r record, d time.Duration) bool {
	return !p.attempts.busy(r.branch) && (p.atStart || time.Since(time.UnixMilli(r.updated)) >= d)
}

// changes settles the store's prepared changes.
func (p *pass) changes(ctx context.Context) error {
	changes, err := p.service.unconfirmed(ctx)
	if err != nil {
		return fmt.Errorf("listing unconfirmed changes: %w", err)
	}
	for _, change := range changes {
		p.try(func() error { return p.change(ctx, change) })
	}
	return nil
}

func (p *pass) change(ctx context.Context, change Change) error {
	if !changePattern.MatchString(string(change)) {
		return fmt.Errorf("unconfirmed change %.60q was not made by a runtime, and is left alone", change)
	}
	r, err := p.load(ctx, change.Branch())
	switch {
	case errors.Is(err, tx.ErrNotFound), err == nil && r.Change != change:
		// A change is named in its row before it is prepared, so this one has been barred.
		return p.rollBack(ctx, r, change)
	case err != nil, r.state == resolved, r.runtime != "" && r.runtime != p.Name:
		return err
	case r.working():
		_, err = p.abandon(ctx, r)
	case r.Unfinished:
		if p.overdue(r, p.Interval) {
			_, err = p.finish(ctx, r)
		}
	default:
		err = p.service.confirm(r.context(ctx, r.chore()), change, r.hasCompleted())
	}
	return err
}

// abandon bars the record of a completion that seems to have stopped, and rolls its
// change back if the bar won. Whoever is still at it then fails to write the record.
func (p *pass) abandon(ctx context.Context, r record) (record, error) {
	if !p.overdue(r, p.PrepareTimeout) {
		return r, nil
	}
	won := false
	now, err := p.edit(ctx, r, func(_ *sql.Tx, now *record) error {
		if won = now.working() && now.Change == r.Change; won {
			now.Change = ""
			// A coordinator that asked will ask again. Otherwise nobody may be left to try.
			if now.ownsCompletion() {
				now.leave(reportCannotComplete, "its completion was interrupted, and has been rolled back", true)
			}
		}
		return nil
	})
	if err != nil || !won {
		return now, err
	}
	return now, p.rollBack(ctx, now, r.Change)
}

// participant takes one participant as far as it can go.
func (p *pass) participant(ctx context.Context, row entry) error {
	r, err := restore(row, notes{})
	if err != nil {
		return err
	}
	switch {
	case r.working() && r.Change != "":
		if r, err = p.abandon(ctx, r); err != nil || r.working() {
			return err
		}
	case !p.overdue(r, p.Interval):
		return nil
	}
	now, err := p.advance(ctx, r)
	p.unreachable = p.unreachable || errors.Is(err, tx.ErrNoServer)
	if err == nil {
		return nil
	}
	if isRefusal(err) || errors.Is(err, errForeign) {
		p.alarm(ctx, now.status(), err)
	}
	return fmt.Errorf("participant %q of transaction %q: %w", row.participant, row.ref.ID, err)
}

func (p *pass) advance(ctx context.Context, r record) (record, error) {
	// An order that failed is not tried again unasked: an operator may have carried it out by hand.
	if _, ordered := carriedOut[r.Machine.State]; !ordered {
		var err error
		if r, err = p.finish(ctx, r); err != nil {
			return r, err
		}
	}
	switch {
	case p.Coordinator == nil || p.unreachable:
		return r, nil
	case !r.Unreported:
		return p.inquire(ctx, r)
	}
	r, err := p.tell(ctx, r)
	if errors.Is(err, tx.ErrWrongState) || errors.Is(err, tx.ErrNotFound) {
		return r, nil // it has asked since
	}
	return r, err
}

func (e *engine) alarm(ctx context.Context, s Status, err error) {
	if e.OnError != nil {
		e.OnError(ctx, s, err)
		return
	}
	e.Logger.ErrorContext(ctx, "the participant needs a person",
		"transaction", s.Transaction.ID, "participant", s.Participant, "state", s.State, "error", err)
}
