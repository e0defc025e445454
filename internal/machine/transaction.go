package machine

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// Time is nanoseconds since 1970. Zero means never.
type Time int64

// At converts a wall-clock time.
func At(t time.Time) Time { return Time(t.UnixNano()) }

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Wall returns t as a wall-clock time, to the millisecond.
func (t Time) Wall() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.Unix(0, int64(t)).UTC().Truncate(time.Millisecond)
}

// Transaction is the whole state of one transaction. Its JSON form is stored in
// history at each continue-as-new, so fields may be added but never changed.
type Transaction struct {
	Ref tx.Ref `json:"ref"`
	// Plan holds the settings, with their defaults. Its steps and participants are in Parties.
	Plan  tx.Plan         `json:"plan"`
	Input json.RawMessage `json:"input,omitempty"`
	// Declared is set if it began from a plan, and so ends by itself.
	Declared bool    `json:"declared,omitempty"`
	Parties  []Party `json:"parties,omitempty"`
	Nesting  `json:"nesting,omitzero"`
	LRA      LRA `json:"lra,omitzero"`

	Began    Time `json:"began"`
	Deadline Time `json:"deadline,omitempty"`
	Now      Time `json:"now"`
	Ended    Time `json:"ended,omitempty"`

	// Asked is set once it has been asked to stand.
	Asked bool `json:"asked,omitempty"`
	// Sealed is set once nobody more may join.
	Sealed bool `json:"sealed,omitempty"`
	// Bound is set while neither the deadline nor a cancel can abort it, though nothing is decided.
	Bound bool `json:"bound,omitempty"`
	// Broken says why a saga's own code stopped before it had added all its steps.
	Broken   string     `json:"broken,omitempty"`
	Decision tx.Outcome `json:"decision,omitempty"`
	Outcome  tx.Outcome `json:"outcome,omitempty"`
	Reason   string     `json:"reason,omitempty"`
	TimedOut bool       `json:"timed_out,omitempty"`
	// Frozen is set in a run that a Temporal reset made. Its state is stale, so it does nothing.
	Frozen bool `json:"frozen,omitempty"`

	// Version grows with each event, so that of two copies the later can be told.
	Version int `json:"version"`
	// Ranks counts the parties that have finished their first phase.
	Ranks int `json:"ranks,omitempty"`
	// Flights counts dispatches.
	Flights int `json:"flights,omitempty"`
	// Size is the part of [tx.MaxTotal] in use.
	Size int `json:"size,omitempty"`

	Notes   []string    `json:"notes,omitempty"`
	Repairs []tx.Repair `json:"repairs,omitempty"`
}

// Clone returns a copy that shares only what never changes.
func (t *Transaction) Clone() *Transaction {
	c := *t
	c.Parties, c.Notes, c.Repairs = slices.Clone(t.Parties), slices.Clip(t.Notes), slices.Clip(t.Repairs)
	return &c
}

// All yields each party.
func (t *Transaction) All(yield func(*Party) bool) {
	for i := range t.Parties {
		if !yield(&t.Parties[i]) {
			return
		}
	}
}

// Every reports whether all parties pass the test.
func (t *Transaction) Every(test func(*Party) bool) bool {
	for p := range t.All {
		if !test(p) {
			return false
		}
	}
	return true
}

// Find returns the named party, or nil.
func (t *Transaction) Find(name string) *Party {
	for p := range t.All {
		if p.Name == name {
			return p
		}
	}
	return nil
}

// Abortable reports whether the deadline, a cancel or a failure can still abort it.
func (t *Transaction) Abortable() bool { return t.Decision == "" && !t.Bound }

// Abort decides to abort, unless something is decided already.
func (t *Transaction) Abort(reason string) {
	if t.Decision == "" {
		t.Decision, t.Reason = tx.Aborted, Clip(reason)
	}
}

// Stand is called when all the work is ready. It decides to commit, or leaves that to the parent.
func (t *Transaction) Stand() {
	if t.IsChild() {
		t.Ready, t.Bound, t.Sealed = true, true, true
	} else {
		t.Decision = tx.Committed
	}
}

// Rank notes that p has finished its first phase, after all that did so before.
func (t *Transaction) Rank(p *Party) {
	t.Ranks++
	p.Rank = t.Ranks
}

// Clip cuts a reason to the length that a transaction keeps.
func Clip(reason string) string { return text.Clip(reason, tx.MaxReason) }
