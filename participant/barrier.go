package participant

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/entente-tx/entente/ba"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

// work is the business side of one call, with its types erased.
type work struct {
	// first does the work. It sets the entry's result, and may set its state to readOnly.
	first func(context.Context, *sql.Tx, *entry) error
	// second makes the recorded work final, or takes it back.
	second func(context.Context, *sql.Tx, entry) error
	// release, if set, runs in the transaction that ends a branch with no recorded work.
	release func(context.Context, *sql.Tx) error
	// outside says that first has effects that a rollback doesn't reach.
	outside bool
	// resultless says that first's result carries nothing.
	resultless bool
}

// firstPhase gives the state in which each verb of the first phase leaves a branch.
var firstPhase = map[tx.Verb]state{tx.VerbDo: done, tx.VerbComplete: completed, tx.VerbPrepare: prepared}

// secondPhase gives, for each later verb, the states in which business code runs, and where each leads.
var secondPhase = map[tx.Verb]map[state]state{
	tx.VerbConfirm:    {done: confirmed},
	tx.VerbCancel:     {done: canceled},
	tx.VerbUndo:       {done: undone, confirmed: undone},
	tx.VerbClose:      {completed: closed},
	tx.VerbCompensate: {completed: undone},
	tx.VerbCommit:     {prepared: committed},
	tx.VerbRollback:   {prepared: canceled},
	tx.VerbRecover:    {},
}

// serve takes call through the barrier. It returns the branch's row, and the answer as an error.
func (j *Journal) serve(ctx context.Context, call tx.Call, w work) (entry, error) {
	e, err := entryFor(call)
	switch {
	case err != nil:
	case call.Verb.FirstPhase():
		e, err = j.begin(ctx, e, firstPhase[call.Verb], w)
	case secondPhase[call.Verb] != nil:
		e, err = j.conclude(ctx, e, call.Verb, w)
	default:
		err = tx.Refuse("the journal has no part in %q", call.Verb)
	}
	if err != nil {
		return entry{}, err
	}
	return e, e.answer(call.Verb)
}

var errTaken = errors.New("the branch has a row")

// begin serves the first phase. Whatever it answers for good is in the journal, so no
// other attempt can end another way.
func (j *Journal) begin(ctx context.Context, blank entry, to state, w work) (entry, error) {
	for try := 1; ; try++ {
		e := blank
		e.state = to
		ran := false
		failure := j.transactOnce(ctx, func(t *sql.Tx) error { return j.attempt(ctx, t, &e, w, &ran) })
		contended := j.dialect.contended(failure)
		switch {
		case failure == nil:
			return e, nil
		case !contended && isRefusal(failure):
			return j.modify(ctx, blank, func(t *sql.Tx, e *entry) error { return w.bar(ctx, t, e, refused, failure.Error()) })
		}
		// A repeat may fail in any way, since its work is already there.
		if known, err := j.read(ctx, blank.branch); err == nil && known.state != absent {
			return known, nil
		}
		switch {
		case !contended:
			return e, failure
		case w.outside && ran, try == contentionTries, !pause(ctx, backOff(try, firstPause, longestPause)):
			return e, busy(failure)
		}
	}
}

// attempt does the work and writes its row. That takes one statement: before the work
// if there is no result to keep, and otherwise after it, where a conflict rolls the
// work back. Only work with outside effects must come after its row and pay for a second.
func (j *Journal) attempt(ctx context.Context, t *sql.Tx, e *entry, w work, ran *bool) error {
	insert := func() error {
		added, err := j.insert(ctx, t, *e)
		if err == nil && !added {
			return errTaken
		}
		return err
	}
	rowFirst := w.outside || w.resultless
	if rowFirst {
		if err := insert(); err != nil {
			return err
		}
	}
	before := *e
	*ran = true
	switch err := w.first(ctx, t, e); {
	case err != nil:
		return err
	case !rowFirst:
		return insert()
	case *e != before:
		return j.update(ctx, t, *e)
	}
	return nil
}

// conclude serves every verb after the first phase. A refusal by business code is not
// recorded: an operator may mend its cause and have the call sent again.
func (j *Journal) conclude(ctx context.Context, blank entry, verb tx.Verb, w work) (entry, error) {
	return j.modify(ctx, blank, func(t *sql.Tx, e *entry) error {
		next, runs := secondPhase[verb][e.state]
		if !runs || e.runtime != "" {
			return w.bar(ctx, t, e, barred, "")
		}
		err := w.second(ctx, t, *e)
		e.state = next
		return err
	})
}

// bar ends a branch that has no row, so that its first phase can never take effect.
func (w work) bar(ctx context.Context, t *sql.Tx, e *entry, as state, reason string) error {
	if e.state != absent {
		return nil
	}
	e.state, e.reason = as, reason
	if w.release == nil {
		return nil
	}
	err := w.release(ctx, t)
	if as == refused && isRefusal(err) {
		// The first phase is refused only if nothing of it is left.
		return fmt.Errorf("%s; and releasing its outside work failed: %s", reason, err.Error())
	}
	return err
}

// answer is what verb is told once the branch stands as e does. It depends on
// nothing else, which is why a repeat is told the same.
func (e entry) answer(verb tx.Verb) error {
	switch {
	case e.runtime != "":
		return fmt.Errorf("the branch belongs to runtime %q: serve it with that runtime's Handler", e.runtime)
	case e.state == resolved:
	case e.state == readOnly, verb.Undoes() && e.state.void():
		return nil
	case verb == tx.VerbRecover && e.state.void():
		return saga.ErrAbsent
	case verb.FirstPhase() && e.state == refused:
		return &tx.RefusalError{Reason: e.reason}
	case (verb.FirstPhase() || verb == tx.VerbRecover) && !e.state.void():
		return nil
	case verb == tx.VerbCancel && e.state == completed:
		return ba.ErrCompleted
	case verb == tx.VerbConfirm && e.state == confirmed, verb == tx.VerbClose && e.state == closed,
		verb == tx.VerbCommit && e.state == committed:
		return nil
	case e.state == barred:
		return tx.Refuse("%s is refused: the branch was ended before it had any work", verb)
	}
	return tx.Refuse("%s is refused: the branch is already %s", verb, e.state)
}

// answerOf puts the outcome of a call of verb in the coordinator's terms.
func answerOf(verb tx.Verb, e entry, err error) tx.Answer {
	answer := tx.AnswerOf(err)
	switch {
	case verb == tx.VerbCancel && errors.Is(err, ba.ErrCompleted):
		return tx.Answer{Kind: tx.AnswerCompleted}
	case verb == tx.VerbRecover && errors.Is(err, saga.ErrAbsent):
		return tx.Answer{Kind: tx.AnswerAbsent}
	case err != nil, !verb.FirstPhase() && verb != tx.VerbRecover:
		return answer
	case e.state == readOnly:
		answer.Kind = tx.AnswerReadOnly
	}
	if e.result != "" {
		answer.Result = json.RawMessage(e.result)
	}
	return answer
}

func isRefusal(err error) bool {
	var refusal *tx.RefusalError
	return errors.As(err, &refusal)
}
