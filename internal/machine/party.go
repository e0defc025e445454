package machine

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Address is where a party's calls go. One of URL, Go, Routes, Activities and Child is set.
type Address struct {
	// URL is the base of an HTTP participant.
	URL string `json:"url,omitempty"`
	// Go is a registered handler.
	Go string `json:"go,omitempty"`
	// Routes are an HTTP step's endpoints.
	Routes map[tx.Verb]tx.Endpoint `json:"routes,omitempty"`
	// Activities are the user's own Temporal activities.
	Activities map[tx.Verb]string `json:"activities,omitempty"`
	// Queue serves Go or Activities. Empty means the transaction's.
	Queue string `json:"queue,omitempty"`
	// Child is a nested transaction.
	Child tx.ID `json:"child,omitempty"`
}

// Spec is what a party was enlisted or declared with. It never changes.
type Spec struct {
	Name     string      `json:"name"`
	Protocol tx.Protocol `json:"protocol,omitempty"`
	Address
	Data    json.RawMessage `json:"data,omitempty"`
	Timeout time.Duration   `json:"timeout,omitempty"`
	Retry   tx.Retry        `json:"retry,omitzero"`
	// Fast lets its first call go before the state is durable.
	Fast bool `json:"fast,omitempty"`

	// After holds the steps before this one. They all stand earlier in the list.
	After []int `json:"after,omitempty"`
	// Scoped marks a step that the user's workflow added. Its failure is for that code to judge.
	Scoped bool `json:"scoped,omitempty"`
	// Follows puts a scoped step after every step whose Rank is at most this.
	Follows  int           `json:"follows,omitempty"`
	Hold     time.Duration `json:"hold,omitempty"`
	Optional bool          `json:"optional,omitempty"`
	Pivot    bool          `json:"pivot,omitempty"`
	// Beyond marks a step that comes after the pivot.
	Beyond bool `json:"beyond,omitempty"`
	// UndoResult marks a scoped step whose undo takes the result too.
	UndoResult bool `json:"undo_result,omitempty"`
	Traits
}

// TakesResult reports whether the user's activity for verb takes the result beside the input.
func (s *Spec) TakesResult(verb tx.Verb) bool {
	return verb == tx.VerbConfirm || verb == tx.VerbCancel || verb == tx.VerbUndo && s.UndoResult
}

// Traits are what a step can do. Those of a Go step are learnt from its first answer.
type Traits struct {
	Verbs  []tx.Verb `json:"verbs,omitempty"`
	Once   bool      `json:"once,omitempty"`
	NoUndo bool      `json:"no_undo,omitempty"`
}

// MayRunUnrecorded reports whether a step's do may be a [Local] call. History may never
// show that call, so it must be safe to repeat, and possible to take back.
func (t *Traits) MayRunUnrecorded() bool {
	return !t.Once && (!t.NoUndo && slices.Contains(t.Verbs, tx.VerbUndo) || slices.Contains(t.Verbs, tx.VerbCancel))
}

// Declines reports whether a call other than do is a [Reply.Mismatch]. An undo that is
// sent on a guess is one if the step has cancel, because nothing has been confirmed.
func (t *Traits) Declines(verb tx.Verb, guess bool) bool {
	return !slices.Contains(t.Verbs, verb) || guess && verb == tx.VerbUndo && slices.Contains(t.Verbs, tx.VerbCancel)
}

// Party is one participant or step, as its coordinator sees it.
type Party struct {
	*Spec
	// Moved, if set, takes the place of the address in Spec.
	Moved  *Address `json:"moved,omitempty"`
	Learnt *Traits  `json:"learnt,omitempty"`

	State  State     `json:"state"`
	Ending tx.Ending `json:"ending,omitempty"`
	Call   Call      `json:"call,omitzero"`
	Flight Flight    `json:"flight,omitzero"`

	// Attempts counts the requests of the present or last call.
	Attempts int `json:"attempts,omitempty"`
	// Sent counts the first-phase requests of this round that may have arrived.
	Sent  int `json:"sent,omitempty"`
	Round int `json:"round,omitempty"`
	// Supposed is set if one of those requests is only supposed: a lost workflow task may have made it.
	Supposed bool `json:"supposed,omitempty"`
	// Rank is its place in the order in which first phases finished. Zero is not yet.
	Rank   int             `json:"rank,omitempty"`
	Result json.RawMessage `json:"result,omitempty"`
	// Pinned is its data as first sent, where that depends on results that a new round may change.
	Pinned json.RawMessage `json:"pinned,omitempty"`
	// Expires is when its hold runs out.
	Expires Time `json:"expires,omitempty"`

	// Abandoned is set if it is to be undone whatever the decision.
	Abandoned bool `json:"abandoned,omitempty"`
	// Spent is set if a step's parked do can't be sent again in this round: a barrier
	// would repeat its refusal, or it is not idempotent.
	Spent bool `json:"spent,omitempty"`
	// Chosen is set if a mixed close named it for compensation.
	Chosen bool `json:"chosen,omitempty"`
	// Said is the last message of its own that was accepted.
	Said tx.Message `json:"said,omitempty"`
	// Told counts the notices that have been dealt with, in their fixed order.
	Told int `json:"told,omitempty"`
	// Member is set in an LRA.
	Member Member `json:"member,omitzero"`

	Error     string           `json:"error,omitempty"`
	FailedIn  State            `json:"failed_in,omitempty"`
	Heuristic tx.HeuristicKind `json:"heuristic,omitempty"`
	TimedOut  bool             `json:"timed_out,omitempty"`
	Resolved  tx.Resolution    `json:"resolved,omitempty"`
}

// Where returns the party's present address.
func (p *Party) Where() *Address {
	if p.Moved != nil {
		return p.Moved
	}
	return &p.Address
}

// Has reports whether a step has verb. A Go step that has never answered is taken
// to have those that it may need; if it does not, its answer says so.
func (p *Party) Has(verb tx.Verb) bool {
	switch {
	case verb == tx.VerbUndo && p.NeedsNoUndo():
		return false
	case p.Learnt != nil:
		return slices.Contains(p.Learnt.Verbs, verb)
	case p.Go != "":
		return verb == tx.VerbUndo || verb == tx.VerbRecover || verb == tx.VerbConfirm || verb == tx.VerbCancel && p.NoUndo
	}
	return p.Routes[verb].URL != "" || p.Activities[verb] != "" || slices.Contains(p.Verbs, verb)
}

// Idempotent reports whether a step's do may be sent again blindly.
func (p *Party) Idempotent() bool { return !p.Once && (p.Learnt == nil || !p.Learnt.Once) }

// NeedsNoUndo reports whether a step's work may stand after an abort.
func (p *Party) NeedsNoUndo() bool { return p.NoUndo || p.Learnt != nil && p.Learnt.NoUndo }

// Over reports whether the party has ended.
func (p *Party) Over() bool { return p.Ending != "" }

// End ends the party. An answer still on its way is ignored.
func (p *Party) End(ending tx.Ending) {
	p.Ending, p.Call, p.Expires = ending, Call{}, 0
	if ending == tx.EndHeuristic && p.Heuristic == "" {
		p.Heuristic = tx.HeuristicHazard
	}
}

// Move makes a move that the caller knows to be allowed.
func (p *Party) Move(table *Table, in Input) {
	move := table.Lookup(p.State, in)
	if move.Do == table.Otherwise {
		// Our own broken invariant. Stalling until the code is fixed is safer than going on.
		panic(fmt.Sprintf("entente: %s can't take %s in state %s", p.Name, in, p.State))
	}
	p.State = move.To
}

// Failure is the sentence that says that the party failed, and why.
func (p *Party) Failure(what string) string {
	if p.Error == "" {
		return p.Name + " " + what
	}
	return p.Name + " " + what + ": " + p.Error
}
