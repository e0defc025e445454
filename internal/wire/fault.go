package wire

import (
	"errors"

	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/tx"
)

// Fault is one of package tx's errors, in a form that crosses Temporal.
type Fault struct {
	Type    string           `json:"type"`
	Message string           `json:"message"`
	Invalid *tx.InvalidError `json:"invalid,omitempty"`
}

var faultTypes = []struct {
	name string
	err  error
}{{"WrongState", tx.ErrWrongState}, {"Conflict", tx.ErrConflict}, {"NotFound", tx.ErrNotFound}, {"Invalid", tx.ErrInvalid}}

// FaultOf converts an error of a request. One of no known type is bad input.
func FaultOf(err error) *Fault {
	if err == nil {
		return nil
	}
	fault := &Fault{Type: "Invalid", Message: err.Error()}
	fault.Invalid, _ = errors.AsType[*tx.InvalidError](err)
	for _, known := range faultTypes {
		if errors.Is(err, known.err) {
			fault.Type = known.name
		}
	}
	return fault
}

func (f *Fault) Error() string { return f.Message }

// Unwrap returns the error of package tx that the fault stands for.
func (f *Fault) Unwrap() error {
	if f.Invalid != nil {
		return f.Invalid
	}
	for _, known := range faultTypes {
		if known.name == f.Type {
			return known.err
		}
	}
	return nil
}

// Encode turns an error of a request into one that a workflow can return.
func Encode(err error) error {
	fault := FaultOf(err)
	if fault == nil {
		return nil
	}
	return temporal.NewNonRetryableApplicationError(fault.Message, fault.Type, nil, fault)
}

// Decode is the inverse of [Encode]. It returns nil for any other error.
func Decode(err error) *Fault {
	var fault Fault
	if app, ok := errors.AsType[*temporal.ApplicationError](err); ok && app.HasDetails() && app.Details(&fault) == nil && fault.Type == app.Type() {
		return &fault
	}
	return nil
}
