package participant

import (
	"context"
	"database/sql"

	"github.com/entente-tx/entente/tx"
)

// Step is a saga step whose work is SQL, with input I and result O. Do with Undo is a
// classic step; Do with Confirm and Cancel is try-confirm-cancel.
//
// Each function works only through t, and neither commits it nor rolls it back. It may
// run more than once, but at most one run commits. It answers as package tx describes.
//
// If O has a method ReadOnly() bool that returns true, the step hears no more.
type Step[I, O any] struct {
	// Do does the work, or reserves it. It is required.
	Do func(ctx context.Context, t *sql.Tx, in I) (O, error)
	// Undo reverses work that is final. It runs only if Do's work is there.
	Undo func(ctx context.Context, t *sql.Tx, in I) error
	// UndoResult takes the place of Undo where that needs Do's result. The result comes
	// from the journal, and is never nil unless Outside is set.
	UndoResult func(ctx context.Context, t *sql.Tx, in I, out *O) error
	// Confirm makes reserved work final.
	Confirm func(ctx context.Context, t *sql.Tx, in I, out O) error
	// Cancel releases work that was not confirmed. Its result is as UndoResult's.
	Cancel func(ctx context.Context, t *sql.Tx, in I, out *O) error

	// Outside says that Do also has effects that a rollback of t doesn't reach. Do then
	// never runs once the branch has an answer. If the branch ends with no local work
	// recorded, Cancel, or else UndoResult, runs even so, with a nil result.
	Outside bool
	// NoUndo says that the work may stand after an abort.
	NoUndo bool
	// NotIdempotent has the coordinator ask the journal about a lost answer, and not send do again.
	NotIdempotent bool
}

// Handler makes s ready to be registered on a worker or served over HTTP. It also answers recover.
//
// It panics if s has Outside with only Undo, which could not tell whether there is local work to reverse.
func (s Step[I, O]) Handler(j *Journal) tx.Handler {
	if s.Outside && s.Undo != nil && s.UndoResult == nil && s.Cancel == nil {
		panic("participant: a Step with Outside needs UndoResult in place of Undo: its result is nil when there is no local work to reverse")
	}
	b := business[I, O]{first: s.Do, outside: s.Outside, later: map[tx.Verb]laterFunc[I, O]{}}
	if s.Confirm != nil {
		b.later[tx.VerbConfirm] = byValue(s.Confirm)
	}
	if s.Undo != nil {
		b.later[tx.VerbUndo] = dataOnly[I, O](s.Undo)
	}
	if s.UndoResult != nil {
		b.later[tx.VerbUndo] = s.UndoResult
	}
	if s.Cancel != nil {
		b.later[tx.VerbCancel] = s.Cancel
	}
	if s.Outside {
		if b.release = s.Cancel; s.Cancel == nil {
			b.release = s.UndoResult
		}
	}
	h := b.handler(j, tx.Saga, tx.VerbDo)
	h.NoUndo, h.NotIdempotent = s.NoUndo, s.NotIdempotent
	h.Verbs[tx.VerbRecover] = func(ctx context.Context, call tx.Call) tx.Answer {
		answer := b.serve(ctx, j, call)
		if answer.Kind == tx.AnswerAbsent && s.Outside && b.release == nil {
			return tx.AnswerOf(tx.Refuse("no local work was recorded, but the journal can't tell what happened outside it"))
		}
		return answer
	}
	return h
}

// Activity is a business activity's participant whose work is SQL, with data D and
// result R. Its functions have the duties of a [Step]'s. Only Complete and Compensate are required.
type Activity[D, R any] struct {
	// Complete does the work.
	Complete func(ctx context.Context, t *sql.Tx, data D) (R, error)
	// Compensate reverses completed work.
	Compensate func(ctx context.Context, t *sql.Tx, data D, result R) error
	// Close is told that the work stands.
	Close func(ctx context.Context, t *sql.Tx, data D, result R) error
	// Cancel drops whatever was done outside Complete's transaction, when the
	// participant ends without completing. Setting it is like a [Step]'s Outside.
	Cancel func(ctx context.Context, t *sql.Tx, data D) error
}

// Handler makes a ready to be registered on a worker or served over HTTP, for
// coordinator completion. To enlist and report on one's own, use [Activity.Runtime].
func (a Activity[D, R]) Handler(j *Journal) tx.Handler {
	return a.business().handler(j, tx.BusinessActivity, tx.VerbComplete)
}

func (a Activity[D, R]) business() business[D, R] {
	b := business[D, R]{first: a.Complete, outside: a.Cancel != nil, later: map[tx.Verb]laterFunc[D, R]{
		tx.VerbClose: byValue(a.Close), tx.VerbCancel: byValue[D, R](nil), tx.VerbCompensate: byValue(a.Compensate),
	}}
	if a.Compensate == nil {
		b.later[tx.VerbCompensate] = lacking[D, R]("Compensate")
	}
	if a.Cancel != nil {
		b.release = dataOnly[D, R](a.Cancel)
	}
	return b
}

// Atomic is an atomic transaction's participant that prepares by committing a
// reservation, so it holds no lock while it waits. Its functions have the duties of a
// [Step]'s. Only Commit may be left out.
type Atomic[D any] struct {
	// Prepare reserves all that Commit will need. A refusal is a vote to abort.
	Prepare func(ctx context.Context, t *sql.Tx, data D) error
	// Commit makes the reservation final.
	Commit func(ctx context.Context, t *sql.Tx, data D) error
	// Rollback releases it.
	Rollback func(ctx context.Context, t *sql.Tx, data D) error
}

// Handler makes a ready to be registered on a worker or served over HTTP.
func (a Atomic[D]) Handler(j *Journal) tx.Handler {
	b := business[D, struct{}]{later: map[tx.Verb]laterFunc[D, struct{}]{
		tx.VerbCommit: dataOnly[D, struct{}](a.Commit), tx.VerbRollback: dataOnly[D, struct{}](a.Rollback),
	}}
	if a.Rollback == nil {
		b.later[tx.VerbRollback] = lacking[D, struct{}]("Rollback")
	}
	if a.Prepare != nil {
		b.first = func(ctx context.Context, t *sql.Tx, data D) (struct{}, error) {
			return struct{}{}, a.Prepare(ctx, t, data)
		}
	}
	return b.handler(j, tx.Atomic, tx.VerbPrepare)
}
