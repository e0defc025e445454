package machine

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/tx"
)

// maxMisses keeps the error small, however many references one step has.
const maxMisses = 20

// Misses gathers the references of a step or participant that can't be looked up,
// so that a plan's check goes on past the first.
type Misses []error

// Of returns lookup, with each failure blamed on the given field and replaced by [StandIn].
func (m *Misses) Of(lookup refs.Lookup, field string, index int) refs.Lookup {
	return func(ref refs.Ref) (json.RawMessage, error) {
		value, err := lookup(ref)
		if err == nil || len(*m) >= maxMisses {
			return value, err
		}
		err = Blame(err, field, index)
		if !slices.ContainsFunc(*m, func(known error) bool { return known.Error() == err.Error() }) {
			*m = append(*m, err)
		}
		return StandIn, nil
	}
}

// deeperFaults returns what protocol finds wrong with a plan that has already failed
// validation, so that its author learns of order and references in the same go.
func deeperFaults(protocol Protocol, def Definition, invalid error) error {
	plan := withDefaults(def.Plan)
	readable := !errors.Is(invalid, tx.ErrLimit) && tx.ValidateData("", def.Input) == nil &&
		!slices.ContainsFunc(plan.Steps, func(s tx.Step) bool { return tx.ValidateData("", s.Data) != nil }) &&
		!slices.ContainsFunc(plan.Participants, func(p tx.Participant) bool { return tx.ValidateData("", p.Data) != nil })
	if !readable {
		return nil
	}
	known := make(map[string]bool)
	eachFault(invalid, func(fault *tx.InvalidError) { known[fault.Field] = true })
	var deeper []error
	eachFault(protocol.Declare(&Transaction{Plan: plan, Input: def.Input}, plan), func(fault *tx.InvalidError) {
		if !known[fault.Field] {
			deeper = append(deeper, fault)
		}
	})
	return errors.Join(deeper...)
}

func eachFault(err error, visit func(*tx.InvalidError)) {
	switch e := err.(type) { //nolint:errorlint // walks the tree itself
	case *tx.InvalidError:
		visit(e)
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			eachFault(inner, visit)
		}
	}
}

// Blame turns err, if there is one, into a [tx.InvalidError] about the given field.
func Blame(err error, field string, index int) error {
	if err == nil {
		return nil
	}
	blamed := tx.InvalidError{Problem: err.Error()}
	if invalid, ok := errors.AsType[*tx.InvalidError](err); ok {
		blamed = *invalid
	}
	blamed.Field = fmt.Sprintf(field, index)
	return &blamed
}
