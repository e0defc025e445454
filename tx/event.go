package tx

import "time"

// EventKind says which way an [Event] went.
type EventKind string

// The kinds of event in a transaction's history.
const (
	EventBegan   EventKind = "began"
	EventRequest EventKind = "request" // a message to the coordinator
	EventCall    EventKind = "call"    // a call to a participant
	EventAnswer  EventKind = "answer"  // its answer
	EventNote    EventKind = "note"    // a change of state, or what was done to the workflow from outside
	EventEnded   EventKind = "ended"
)

// Event is one line of a transaction's history.
type Event struct {
	At          time.Time `json:"at"`
	Kind        EventKind `json:"kind"`
	Participant string    `json:"participant,omitempty"`
	// What is the message, verb, kind of answer, state or outcome.
	What   string `json:"what"`
	Reason string `json:"reason,omitempty"`
}
