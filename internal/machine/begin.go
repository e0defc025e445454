package machine

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Defaults. Stored transactions rely on them, so they never change.
const (
	defaultAtomicTimeout  = time.Minute
	defaultAttentionAfter = 5 * time.Minute
	defaultCallTimeout    = 10 * time.Second
	defaultAttempts       = 5
	defaultInterval       = time.Second
	defaultMaxInterval    = time.Minute
)

// Definition is all that a transaction begins with.
type Definition struct {
	Plan  tx.Plan         `json:"plan,omitzero"`
	Input json.RawMessage `json:"input,omitempty"`
	// Parent and Depth are set for a nested transaction.
	Parent tx.Ref `json:"parent,omitzero"`
	Depth  int    `json:"depth,omitempty"`
	// As is a nested transaction's name in its parent. It defaults to its ID.
	As string `json:"as,omitempty"`
	// LRA is set for a business activity that is an LRA.
	LRA LRAStart `json:"lra,omitzero"`
}

// Begin returns a new transaction, or [tx.InvalidError]s. A plan with no steps or
// participants stays open for them. Without input, references to it go unchecked.
func Begin(protocol Protocol, ref tx.Ref, def Definition, now Time) (Machine, error) {
	if err := errors.Join(def.Plan.Validate(), tx.ValidateData("input", def.Input), def.validateNesting(), def.validateLRA()); err != nil {
		return Machine{}, errors.Join(err, deeperFaults(protocol, def, err))
	}
	plan := withDefaults(def.Plan)
	t := &Transaction{Ref: ref, Plan: plan, Input: def.Input, LRA: LRA{LRAStart: def.LRA}, Began: now, Now: now}
	t.Plan.Steps, t.Plan.Participants = nil, nil
	t.Declared = len(plan.Steps)+len(plan.Participants) > 0
	t.Asked, t.Size = t.Declared, sizeOf(def.Input)
	if def.Parent.ID != "" {
		t.Nesting = Nesting{Parent: def.Parent, Depth: def.Depth, As: cmp.Or(def.As, string(ref.ID))}
	}
	if plan.Timeout > 0 {
		t.Deadline = now.Add(plan.Timeout)
	}
	if err := protocol.Declare(t, plan); err != nil {
		return Machine{}, err
	}
	m := Machine{t, protocol}
	m.advance()
	return m, nil
}

func withDefaults(p tx.Plan) tx.Plan {
	p.Kind = cmp.Or(p.Kind, tx.Saga)
	p.AttentionAfter = cmp.Or(p.AttentionAfter, defaultAttentionAfter)
	p.Retry = fillRetry(p.Retry, tx.Retry{Attempts: defaultAttempts, Interval: defaultInterval, MaxInterval: defaultMaxInterval})
	p.Recovery, p.OnRefusedConfirm = cmp.Or(p.Recovery, tx.Backward), cmp.Or(p.OnRefusedConfirm, tx.ConfirmAttention)
	if p.Kind == tx.Atomic {
		p.Timeout = cmp.Or(p.Timeout, defaultAtomicTimeout)
	}
	return p
}

// Fingerprint is the same for two definitions if they mean the same transaction.
func (d Definition) Fingerprint() string {
	d.Plan = withDefaults(d.Plan)
	if len(d.Input) == 0 {
		d.Input = json.RawMessage("{}")
	}
	d.Parent.Namespace = ""
	sum := sha256.Sum256(canonical(tx.JSON(d)))
	return hex.EncodeToString(sum[:16])
}

// canonical rewrites JSON so that spacing, escapes and the order of keys make no difference.
func canonical(data json.RawMessage) []byte {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var value any
	if decoder.Decode(&value) != nil {
		return []byte("null")
	}
	return tx.JSON(value)
}

// sizeOf is how many bytes v takes in the stored state.
func sizeOf[T any](v T) int { return len(tx.JSON(v)) }

// Reserve takes n bytes of the transaction's total, or returns an error that names the limit.
func (t *Transaction) Reserve(n int) error {
	if t.Size+n > tx.MaxTotal {
		return &tx.InvalidError{Limit: true, Problem: "a transaction holds at most 1 MiB of names, addresses, data and results together: " +
			"store large data elsewhere, and pass its key"}
	}
	t.Size += n
	return nil
}

// Add appends a party, within the limits.
func (t *Transaction) Add(p Party) error {
	if len(t.Parties) >= tx.MaxParticipants {
		return &tx.InvalidError{Limit: true, Problem: fmt.Sprintf("a transaction has at most %d participants: split it, or nest it", tx.MaxParticipants)}
	}
	if err := t.Reserve(sizeOf(p.Spec)); err != nil {
		return err
	}
	t.Parties = append(t.Parties, p)
	return nil
}
