package machine

import (
	"fmt"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// Protocol is what differs between the kinds of transaction. It keeps no state of its own.
type Protocol interface {
	// Declare adds the plan's steps or participants, or says what is wrong with them.
	Declare(t *Transaction, plan tx.Plan) error
	// Admit gives a joining party its state, or says why it can't join.
	Admit(t *Transaction, p *Party) error
	// Request takes a message of this protocol. It changes nothing if it returns an error.
	Request(t *Transaction, r tx.Request) error
	// Answer takes the last word on a call. An unknown one means that it was given up.
	Answer(t *Transaction, p *Party, verb tx.Verb, reply Reply)
	// Resolve settles an open party as an operator says.
	Resolve(t *Transaction, p *Party, as tx.Resolution) error
	// Advance does all that the state allows: it decides, asks for calls and ends parties.
	Advance(t *Transaction)
}

// Protocols is filled in by packages saga, ba and at as they load, which keeps their
// rules out of their public API. Reach it through package protocols, which loads all three.
var Protocols struct {
	Saga, BusinessActivity, Atomic Protocol
	LRA                            LRAPolicy
}

// Machine is a transaction with its protocol.
type Machine struct {
	*Transaction
	Protocol Protocol
}

// Clone returns an independent copy.
func (m Machine) Clone() Machine { return Machine{m.Transaction.Clone(), m.Protocol} }

// Over reports whether the transaction has its outcome.
func (t *Transaction) Over() bool { return t.Outcome != "" }

// Tick lets time pass.
func (m Machine) Tick(now Time) {
	m.Now = max(m.Now, now)
	if m.Frozen || m.Over() {
		return
	}
	m.expire()
	for p := range m.All {
		if p.Flight.LostUntil != 0 && p.Flight.LostUntil <= m.Now {
			m.land(p, Reply{Answer: tx.Answer{Kind: tx.AnswerUnknown, Reason: "its answer was lost"}})
		}
	}
	m.advance()
}

// Interrupt aborts if that is still possible, as a Temporal cancel does.
func (m Machine) Interrupt(now Time, reason string) {
	m.change(now, func() {
		if m.Abortable() {
			m.Abort(reason)
		}
	})
}

// change runs one event, with all that is due before it and all that follows from it.
func (m Machine) change(now Time, event func()) {
	if now > m.Now {
		m.Tick(now)
	}
	if !m.Frozen && !m.Over() {
		event()
		m.advance()
	}
}

func (m Machine) advance() {
	m.Version++
	// A time that passed while it was bound counts as soon as it is not.
	m.expire()
	m.Protocol.Advance(m.Transaction)
	if m.Decision != "" && (m.Asked || m.Decision == tx.Aborted) && m.Every(settled) {
		m.conclude()
	}
}

func settled(p *Party) bool { return p.Over() && !p.Wanted() }

// expire aborts a transaction whose deadline, or one of whose holds, has passed.
func (t *Transaction) expire() {
	if t.Abortable() && t.Deadline != 0 && t.Deadline <= t.Now {
		t.TimedOut = true
		t.Abort(fmt.Sprintf("its deadline of %s passed", t.Deadline.Sub(t.Began)))
	}
	for p := range t.All {
		if t.Abortable() && p.Expires != 0 && p.Expires <= t.Now {
			p.TimedOut = true
			t.Abort(fmt.Sprintf("%s's hold of %s ran out", p.Name, p.Hold))
		}
	}
}

// conclude reads the outcome off the parties' endings, so that it is never untrue.
func (t *Transaction) conclude() {
	var astray []string
	var stands, undone bool
	for p := range t.All {
		if p.Ending == tx.EndHeuristic {
			astray = append(astray, p.Name)
		}
		stands = stands || p.Ending.Stands()
		undone = undone || !p.Ending.Stands() && p.Ending != tx.EndExited
	}
	t.Outcome, t.Ended = t.Decision, t.Now
	switch {
	case len(astray) > 0:
		t.Outcome = tx.Heuristic
		what := "the decision was not followed by "
		if t.Decision == tx.Aborted {
			what = "work could not be undone at "
		}
		t.Reason = strings.TrimPrefix(t.Reason+"; ", "; ") + what + Clip(strings.Join(astray, ", "))
	case t.Decision == tx.Committed && t.Broken != "":
		t.Outcome, t.Reason = tx.Heuristic, "it stopped after its pivot, and the work up to there stands: "+t.Broken
	case t.Decision == tx.Committed && t.Plan.Mixed && stands && undone:
		t.Outcome = tx.Mixed
	}
}

// WrongState returns a [tx.ErrWrongState] with the given explanation.
func WrongState(format string, args ...any) error {
	return fmt.Errorf("%w: %s", tx.ErrWrongState, fmt.Sprintf(format, args...))
}

// Phase says in words how far the transaction has come, for an error.
func (t *Transaction) Phase() string {
	switch {
	case t.Over():
		return fmt.Sprintf("transaction %s has ended %s", t.Ref.ID, t.Outcome)
	case t.Decision == tx.Aborted:
		return fmt.Sprintf("transaction %s is aborting (%s)", t.Ref.ID, t.Reason)
	case t.Decision == tx.Committed:
		return fmt.Sprintf("transaction %s is committing", t.Ref.ID)
	case t.Ready:
		return fmt.Sprintf("only its parent %s can now decide transaction %s", t.Parent.ID, t.Ref.ID)
	case t.Bound:
		return fmt.Sprintf("the pivot of transaction %s has been sent", t.Ref.ID)
	case t.Asked:
		return fmt.Sprintf("transaction %s has been asked to end", t.Ref.ID)
	}
	return fmt.Sprintf("nothing is decided in transaction %s", t.Ref.ID)
}
