package wire

import (
	"cmp"
	"encoding/json"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/tx"
)

// Machines returns the transactions that a run of the given kind starts with.
func (s Start) Machines(kind tx.Kind, ref tx.Ref, now machine.Time) ([]machine.Machine, error) {
	var machines []machine.Machine
	for _, state := range s.Resume {
		if state == nil {
			return nil, &tx.InvalidError{Field: "resume", Problem: "is only for Entente's own use: give a plan"}
		}
		m := protocols.Resume(state)
		if r := s.Recovery; r != nil {
			m.Recover(now, r.Stopped, r.By, r.Reason)
		}
		machines = append(machines, m)
	}
	if machines != nil {
		return machines, nil
	}
	if s.Plan.Kind = cmp.Or(s.Plan.Kind, kind); s.Plan.Kind != kind {
		return nil, &tx.InvalidError{Field: "kind", Problem: "does not match the workflow type: start " + Workflow(s.Plan.Kind)}
	}
	if len(s.Input) == 0 {
		s.Input = json.RawMessage("{}")
	}
	if kind == tx.Saga && len(s.Plan.Steps) == 0 {
		return nil, ErrEmptyPlan(kind)
	}
	m, err := protocols.Begin(ref, s.Definition, now)
	return []machine.Machine{m}, err
}

// ErrEmptyPlan is the error for a plan that declares no work.
func ErrEmptyPlan(kind tx.Kind) error {
	field := "participants"
	if kind == "" || kind == tx.Saga {
		field = "steps"
	}
	return &tx.InvalidError{Field: field, Problem: "there are none: add at least one"}
}

// Foremost picks the transaction that speaks for a workflow with several: one that
// needs attention, or else one that is open, or else the latest.
func Foremost(states []*machine.Transaction) *machine.Transaction {
	urgency := func(t *machine.Transaction) int {
		switch {
		case t.Stage() == tx.Attention:
			return 2
		case !t.Over():
			return 1
		}
		return 0
	}
	foremost := states[0]
	for _, t := range states[1:] {
		if urgency(t) >= urgency(foremost) {
			foremost = t
		}
	}
	return foremost
}

// Start is a coordinator workflow's input.
type Start struct {
	machine.Definition
	// Resume takes the place of the definition after a continue-as-new, or a recovery.
	// It holds several only if a user's workflow was running several sagas.
	Resume   []*machine.Transaction `json:"resume,omitempty"`
	Recovery *Recovery              `json:"recovery,omitempty"`
}

// Recovery says that the resumed states come from a run that was stopped.
type Recovery struct {
	Run     string       `json:"run"`
	Stopped machine.Time `json:"stopped"`
	By      string       `json:"by,omitempty"`
	Reason  string       `json:"reason,omitempty"`
}
