package machine

import (
	"encoding/json"
	"slices"

	"github.com/entente-tx/entente/tx"
)

// Effort is how long a call with an unknown answer is repeated.
type Effort string

const (
	// Bounded repeats it up to the retry policy's attempts.
	Bounded Effort = "bounded"
	// Endless never gives up.
	Endless Effort = "endless"
	// Brief tries a few times, and stops at the first that times out. It is for calls that nothing depends on.
	Brief Effort = "brief"
)

const briefAttempts = 3

// Call is what a party still has to answer.
type Call struct {
	Verb   tx.Verb `json:"verb"`
	Effort Effort  `json:"effort"`
	// Due is the earliest time for the next attempt.
	Due Time `json:"due,omitempty"`
	// Failures counts the attempts that were used up.
	Failures int `json:"failures,omitempty"`
	// Streak counts the answers in a row that were of the kind Last.
	Streak int    `json:"streak,omitempty"`
	Last   Excuse `json:"last,omitempty"`
	// Since is when the present run of failures began.
	Since Time `json:"since,omitempty"`
	// Parked is set if it was refused, and waits for an operator.
	Parked bool `json:"parked,omitempty"`
	// Alarm is set if it needs attention at once, but is still being sent.
	Alarm bool `json:"alarm,omitempty"`
}

// Excuse is why an attempt brought no last word.
type Excuse string

// The excuses.
const (
	Failing  Excuse = "failing"
	Working  Excuse = "working"
	Unserved Excuse = "unserved"
)

// Flight is an attempt that has been sent and not answered. A party has at most one,
// so that an undo never races its own do while that can be avoided.
type Flight struct {
	ID   int     `json:"id"`
	Verb tx.Verb `json:"verb"`
	// Open marks a flight that may last without bound, and so must be recalled when it is no longer wanted.
	Open     bool `json:"open,omitempty"`
	Recall   bool `json:"recall,omitempty"`
	Recalled bool `json:"recalled,omitempty"`
	// LostUntil is set if its answer can't arrive. It is when the request has surely timed out.
	LostUntil Time `json:"lost_until,omitempty"`
}

// Reply is a participant's answer, with what its delivery showed.
type Reply struct {
	tx.Answer
	// Unsent says that the request surely did not reach the participant.
	Unsent bool `json:"unsent,omitempty"`
	// Free says that it was no fault of the participant's, and uses up no attempt.
	Free bool `json:"free,omitempty"`
	// Unserved says that nobody took it from its task queue.
	Unserved bool `json:"unserved,omitempty"`
	// Again asks for the next attempt at once, on the ordinary path.
	Again    bool `json:"again,omitempty"`
	TimedOut bool `json:"timed_out,omitempty"`
	// Doubt marks a refusal that does not prove that nothing changed.
	Doubt bool `json:"doubt,omitempty"`
	// Alarm asks for attention without stopping the attempts.
	Alarm bool `json:"alarm,omitempty"`
	// Repeats is how many attempts came before this one, in the same dispatch.
	Repeats int `json:"repeats,omitempty"`
	// Traits come with a Go step's answers.
	Traits *Traits `json:"traits,omitempty"`
	// Mismatch says that, by its Traits, the step should not have been given this call.
	Mismatch bool `json:"mismatch,omitempty"`
	// Location is where an LRA's participant that is still working can be asked again.
	Location string `json:"location,omitempty"`
}

// Final reports whether the answer is the participant's last word on a call.
func (r Reply) Final() bool { return r.Kind != tx.AnswerUnknown && r.Kind != tx.AnswerWorking }

// Want asks for a call. Asking again for the same verb changes only the effort.
func (p *Party) Want(verb tx.Verb, effort Effort) {
	if p.Call.Verb != verb {
		p.Call, p.Attempts = Call{Verb: verb}, 0
	}
	p.Call.Effort = effort
}

// Wanted reports whether the party has a call to answer.
func (p *Party) Wanted() bool { return p.Call.Verb != "" }

// Drop withdraws the party's call. An attempt in flight is left to end, and its answer still counts.
func (p *Party) Drop() { p.Call = Call{} }

// Flying reports whether an attempt is in flight.
func (p *Party) Flying() bool { return p.Flight.ID != 0 }

// Park holds a call until an operator retries or resolves it.
func (p *Party) Park(verb tx.Verb) { p.Call = Call{Verb: verb, Effort: Endless, Parked: true} }

// MayRunUnseen reports whether a workflow task that was lost could have sent the party its first call.
func (p *Party) MayRunUnseen() bool {
	return p.Fast && !p.Over() && p.Round == 0 && (p.Learnt == nil || p.Learnt.MayRunUnrecorded())
}

// Suppose counts that call as sent, once, if it could have been.
func (p *Party) Suppose() {
	if !p.Supposed && p.MayRunUnseen() {
		p.Supposed, p.Sent = true, p.Sent+1
	}
}

// Stuck reports whether p needs attention.
func (t *Transaction) Stuck(p *Party) bool {
	at := t.stuckAt(p)
	return p.Call.Parked || p.Call.Alarm || at != 0 && at <= t.Now
}

func (t *Transaction) stuckAt(p *Party) Time {
	if p.Call.Since == 0 || p.Call.Effort == Brief {
		return 0
	}
	return p.Call.Since.Add(t.Plan.AttentionAfter)
}

// Answer takes the reply to a dispatch. A second reply to the same one is ignored.
func (m Machine) Answer(now Time, d Dispatch, reply Reply) {
	m.change(now, func() {
		if p := &m.Parties[d.Party]; p.Flight.ID == d.Flight {
			m.land(p, reply)
		}
	})
}

var heuristicKinds = []tx.HeuristicKind{"", tx.HeuristicCommit, tx.HeuristicRollback, tx.HeuristicMixed, tx.HeuristicHazard}

func (m Machine) land(p *Party, reply Reply) {
	verb := p.Flight.Verb
	wanted := p.Call.Verb == verb && !p.Call.Parked
	p.Flight = Flight{}
	if p.Over() && !wanted {
		return
	}
	if verb.FirstPhase() {
		p.Sent += reply.Repeats
		if reply.Unsent {
			p.Sent--
		}
	}
	if wanted {
		p.Attempts += reply.Repeats
	}
	if wanted && m.IsLRA() {
		m.follow(p, reply)
	}
	if reply.Traits != nil {
		p.Learnt = reply.Traits
		if p.Supposed && !p.Learnt.MayRunUnrecorded() {
			// Such a step is never given a local call, so no lost task has run it.
			p.Supposed, p.Sent = false, p.Sent-1
			if reply.Mismatch && verb == tx.VerbDo && p.Sent == 0 {
				// It was declined as a repeat, and is none.
				reply.Mismatch, reply.Again = false, true
			}
		}
	}
	if !slices.Contains(heuristicKinds, reply.Heuristic) {
		// It is the participant's own text, which the state must not keep unchecked.
		reply.Heuristic = tx.HeuristicHazard
	}
	if reply.Reason != "" {
		p.Error = Clip(reply.Reason)
	}
	if !reply.Final() && (!wanted || !reply.Mismatch && m.backOff(p, reply)) {
		return
	}
	if wanted {
		p.Drop()
	}
	if !p.Over() {
		if reply.Result != nil && (verb.FirstPhase() || verb == tx.VerbRecover) {
			m.KeepResult(p, reply.Result)
		}
		m.Protocol.Answer(m.Transaction, p, verb, reply)
	}
}

// KeepResult stores p's result if it fits. The work is done either way.
func (t *Transaction) KeepResult(p *Party, result json.RawMessage) {
	if p.Result != nil {
		t.Size -= sizeOf(p.Result)
	}
	err := tx.ValidateData("", result)
	if err == nil {
		err = t.Reserve(sizeOf(result))
	}
	if err != nil {
		p.Error, result = Clip("its result was dropped: "+err.Error()), nil
	}
	p.Result = result
}
