package document

import (
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// maxFaults is more than anybody mends in one go.
const maxFaults = 100

// Fault is one thing that is wrong with a document.
type Fault struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
	// Field is a path, such as "steps[2].undo".
	Field string `json:"field,omitempty"`
	// Problem says what is wrong, and the cure.
	Problem string `json:"problem"`
	// Limit is set if the document is past a limit.
	Limit bool `json:"-"`
}

// String has the form that editors follow: "FILE:LINE: FIELD: PROBLEM".
func (f Fault) String() string {
	where := f.File
	if f.Line > 0 {
		where += fmt.Sprint(":", f.Line)
	}
	return strings.Join(slices.DeleteFunc([]string{where, f.Field, f.Problem}, func(s string) bool { return s == "" }), ": ")
}

// Error is all that is wrong with a document.
type Error struct {
	Faults []Fault
	// More counts the faults that were left out.
	More int
}

func (e *Error) Error() string {
	var lines []string
	for _, fault := range Faults(e) {
		lines = append(lines, fault.String())
	}
	return strings.Join(lines, "\n")
}

// Is matches [tx.ErrInvalid], and [tx.ErrLimit] if a limit was passed.
func (e *Error) Is(target error) bool {
	return target == tx.ErrInvalid || target == tx.ErrLimit && slices.ContainsFunc(e.Faults, func(f Fault) bool { return f.Limit })
}

// Faults lists what is wrong in a tree of [*Error]s, [tx.InvalidError]s and other errors.
func Faults(err error) []Fault {
	switch e := err.(type) { //nolint:errorlint // walks the tree itself
	case nil:
		return nil
	case *Error:
		if e.More > 0 {
			return append(slices.Clip(e.Faults), Fault{Problem: fmt.Sprintf("and %d more", e.More)})
		}
		return e.Faults
	case *tx.InvalidError:
		return []Fault{{Field: e.Field, Problem: e.Problem, Limit: e.Limit}}
	case interface{ Unwrap() []error }:
		var faults []Fault
		for _, inner := range e.Unwrap() {
			faults = append(faults, Faults(inner)...)
		}
		return faults
	}
	return []Fault{{Problem: err.Error()}}
}

func tooLarge(line int, how string) *Fault {
	return &Fault{Line: line, Limit: true, Problem: fmt.Sprintf("is larger than %d MiB%s: store large data elsewhere, and pass its key", MaxSize>>20, how)}
}

func tooDeep(line int) *Fault {
	return &Fault{Line: line, Limit: true, Problem: fmt.Sprintf("is nested more than %d deep: flatten it", MaxDepth)}
}

func tooMany(line int) *Fault {
	return &Fault{Line: line, Limit: true, Problem: fmt.Sprintf("has more than %d values: store large data elsewhere, and pass its key", MaxValues)}
}
