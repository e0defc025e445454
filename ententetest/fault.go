package ententetest

import (
	"fmt"

	"github.com/entente-tx/entente/tx"
)

// FaultKind is one way in which a call goes wrong.
type FaultKind string

// Faults of any call. They strike its first attempt.
const (
	// Fails is an error before anything was done.
	Fails FaultKind = "fails once"
	// LosesReply is work that was done, though the coordinator never hears so.
	LosesReply FaultKind = "loses its reply once"
	// TimesOut is a request that is held up, and lands after the transaction has ended.
	TimesOut FaultKind = "times out once and lands late"
)

// Faults of a first-phase call, which make the coordinator give up on it.
const (
	Refused          FaultKind = "is refused"
	AlwaysFails      FaultKind = "always fails"
	AlwaysLosesReply FaultKind = "always loses its reply"
	AlwaysTimesOut   FaultKind = "always times out and lands late"
)

// Fault is a call, and what goes wrong with it.
type Fault struct {
	// Participant is the name that the status shows.
	Participant string
	Verb        tx.Verb
	Kind        FaultKind
}

func (f Fault) String() string { return fmt.Sprint(f.Participant, " ", f.Verb, " ", f.Kind) }

// outage is how many attempts "always" lasts, so that a saga that only goes forward can end.
const outage = 25

// once returns the fault of one attempt, counted from 1, or "" if it goes through.
func (k FaultKind) once(attempt int) FaultKind {
	lasting := map[FaultKind]FaultKind{AlwaysFails: Fails, AlwaysLosesReply: LosesReply, AlwaysTimesOut: TimesOut}[k]
	switch {
	case lasting != "" && attempt <= outage:
		return lasting
	case lasting == "" && attempt == 1:
		return k
	}
	return ""
}

// point is a call that a run made.
type point struct {
	participant string
	verb        tx.Verb
	// worked tells an undo of real work from one with nothing to undo, as each has faults of its own.
	worked bool
}

func (p point) faults() (faults []Fault) {
	kinds := []FaultKind{Fails, LosesReply, TimesOut}
	if p.verb.FirstPhase() {
		kinds = append(kinds, Refused, AlwaysFails, AlwaysLosesReply, AlwaysTimesOut)
	}
	for _, kind := range kinds {
		faults = append(faults, Fault{p.participant, p.verb, kind})
	}
	return faults
}
