package tx

import (
	"encoding/json"
	"fmt"
	"time"
)

// Status is how a transaction stands. It is also the result of its workflow.
type Status struct {
	ID    ID    `json:"id"`
	Kind  Kind  `json:"kind"`
	State State `json:"state"`
	// Outcome is set once the transaction has ended.
	Outcome Outcome `json:"outcome,omitempty"`
	// Decision is [Committed] or [Aborted] from the moment that is decided.
	Decision Outcome `json:"decision,omitempty"`
	// Reason says why it aborted, and names any work that did not follow the decision.
	Reason string `json:"reason,omitempty"`
	// Attention says on whom it is stuck, and why.
	Attention string `json:"attention,omitempty"`
	// TimedOut is set if the deadline aborted it.
	TimedOut bool `json:"timed_out,omitempty"`
	// Terminated is set if its workflow was stopped from outside, by a terminate or a
	// reset. It makes no more calls until it is recovered.
	Terminated bool `json:"terminated,omitempty"`

	Parent ID `json:"parent,omitempty"`
	// Depth is the number of its ancestors.
	Depth int `json:"depth,omitempty"`
	// Provisional is set while it has been asked to stand, and waits for its parent.
	Provisional bool `json:"provisional,omitempty"`

	Incarnation string    `json:"incarnation,omitempty"`
	Began       time.Time `json:"began,omitzero"`
	Deadline    time.Time `json:"deadline,omitzero"`
	Ended       time.Time `json:"ended,omitzero"`

	Participants []ParticipantStatus `json:"participants"`
	// Repairs are the latest acts of operators. History has them all.
	Repairs []Repair `json:"repairs,omitempty"`
	// Notes are the latest signals that were dropped, and why.
	Notes []string `json:"notes,omitempty"`
}

// ParticipantStatus is how one participant or step stands.
type ParticipantStatus struct {
	Name     string   `json:"name"`
	Protocol Protocol `json:"protocol,omitempty"`
	// State is the protocol's own name for it, such as "Compensating".
	State   string `json:"state"`
	Outcome Ending `json:"outcome,omitempty"`
	// Verb is the call that it still has to answer.
	Verb Verb `json:"verb,omitempty"`
	// Attempts counts the requests of its present or last call.
	Attempts int `json:"attempts"`
	// Error is its last failure.
	Error string `json:"error,omitempty"`
	// Attention is set if the transaction is stuck on it.
	Attention bool `json:"attention,omitempty"`
	// FailedIn is the state in which it failed.
	FailedIn  string        `json:"failed_in,omitempty"`
	Heuristic HeuristicKind `json:"heuristic,omitempty"`
	// TimedOut is set if a step ran out of time, or its hold did.
	TimedOut bool `json:"timed_out,omitempty"`
	// Resolved is set if an operator settled it.
	Resolved Resolution `json:"resolved,omitempty"`
	// Round counts how often a step was started afresh. See [Ref.Branch].
	Round  int             `json:"round,omitempty"`
	Result json.RawMessage `json:"result,omitempty"`
}

// Repair records an act of an operator.
type Repair struct {
	Action      Message    `json:"action"`
	Participant string     `json:"participant,omitempty"`
	As          Resolution `json:"as,omitempty"`
	// To is the new address, for [Move].
	To     string    `json:"to,omitempty"`
	By     string    `json:"by,omitempty"`
	At     time.Time `json:"at"`
	Reason string    `json:"reason,omitempty"`
	Key    string    `json:"key,omitempty"`
}

// Participant returns the status of the named participant.
func (s Status) Participant(name string) (ParticipantStatus, bool) {
	for _, p := range s.Participants {
		if p.Name == name {
			return p, true
		}
	}
	return ParticipantStatus{}, false
}

// Why returns what the transaction is stuck on, or else why it ended as it did.
func (s Status) Why() string {
	if s.Attention != "" {
		return s.Attention
	}
	return s.Reason
}

// Err returns an [OutcomeError] if the transaction aborted, ended heuristic or
// needs attention, and otherwise nil.
func (s Status) Err() error {
	if s.State == Attention || s.Outcome == Aborted || s.Outcome == Heuristic {
		return &OutcomeError{Status: s}
	}
	return nil
}

// ResultOf decodes the result of the named participant. It returns [ErrNotFound] if there is none.
func ResultOf[R any](s Status, name string) (R, error) {
	var result R
	p, _ := s.Participant(name)
	if p.Result == nil {
		return result, fmt.Errorf("%w: transaction %s has no result from %q", ErrNotFound, s.ID, name)
	}
	if err := json.Unmarshal(p.Result, &result); err != nil {
		return result, fmt.Errorf("result of %q: %w", name, err)
	}
	return result, nil
}
