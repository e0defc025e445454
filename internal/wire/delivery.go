package wire

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// QuickLimit is how long a fast transaction waits for a call before it sends that
// one again on the ordinary path.
const QuickLimit = time.Second

// Delivery is an activity's input: one call, and where it goes.
type Delivery struct {
	Kind tx.Kind `json:"kind"`
	Call tx.Call `json:"call"`
	// One of Endpoint, Go and Child is set.
	Endpoint tx.Endpoint   `json:"endpoint,omitzero"`
	Go       string        `json:"go,omitempty"`
	Child    tx.ID         `json:"child,omitempty"`
	Timeout  time.Duration `json:"timeout"`
	// Callback makes it a call to a participant of an LRA, at Endpoint.
	Callback *machine.Callback `json:"callback,omitempty"`
	// Repeat is set if an earlier request of this do may have arrived.
	Repeat bool `json:"repeat,omitempty"`
	// Guess marks an undo for a Go step whose verbs the coordinator has not learnt.
	Guess bool `json:"guess,omitempty"`
	// Quick holds the call to [QuickLimit].
	Quick bool   `json:"quick,omitempty"`
	Batch *Batch `json:"batch,omitempty"`
}

// Batch has Temporal repeat a call, which writes no history, for as long as its answer stays the same.
type Batch struct {
	Attempts int            `json:"attempts"`
	While    machine.Excuse `json:"while"`
	// Streak and Retry give the pauses.
	Streak int      `json:"streak"`
	Retry  tx.Retry `json:"retry"`
}

// Report is an activity's result. It names the call, because history keeps no input of a local activity.
type Report struct {
	Participant string  `json:"participant"`
	Verb        tx.Verb `json:"verb"`
	machine.Reply
}

// StepID is the activity ID of a call to one of the user's own activities. It is how
// that activity learns its key, with no interceptor and no change to its arguments.
type StepID struct {
	Flight      int
	Verb        tx.Verb
	Round       int
	Hold        time.Duration
	Incarnation string
	Step        string
}

func (s StepID) String() string {
	return fmt.Sprintf("entente/%d/%s/%d/%s/%s/%s", s.Flight, s.Verb, s.Round, s.Hold, s.Incarnation, s.Step)
}

// ParseStepID is the inverse of [StepID.String].
func ParseStepID(activityID string) (StepID, bool) {
	parts := strings.SplitN(activityID, "/", 7)
	if len(parts) != 7 || parts[0] != "entente" {
		return StepID{}, false
	}
	flight, flightErr := strconv.Atoi(parts[1])
	round, roundErr := strconv.Atoi(parts[3])
	hold, holdErr := time.ParseDuration(parts[4])
	return StepID{flight, tx.Verb(parts[2]), round, hold, parts[5], parts[6]}, flightErr == nil && roundErr == nil && holdErr == nil
}
