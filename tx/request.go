package tx

import (
	"encoding/json"
	"time"
)

// Names by which Temporal's own tools reach a transaction.
const (
	// SignalName is the signal, and the update, that takes a [Request]. The update answers with a [Receipt].
	SignalName = "entente"
	// StatusQuery is the query that returns a [Status].
	StatusQuery = "status"
	// DefaultTaskQueue is where transactions run unless told otherwise.
	DefaultTaskQueue = "entente"
)

// Message is what a [Request] says.
type Message string

// Messages from whoever runs the transaction.
const (
	Enlist   Message = "enlist"
	Complete Message = "complete" // ask coordinator-completion participants to complete
	Close    Message = "close"    // end a business activity, keeping its work
	Cancel   Message = "cancel"   // abort a transaction of any kind
	Commit   Message = "commit"   // end an atomic transaction, keeping its work
	Rollback Message = "rollback" // abort an atomic transaction
)

// Messages from a participant of a business activity.
const (
	Completed      Message = "completed"
	Exit           Message = "exit"
	Fail           Message = "fail"
	CannotComplete Message = "cannot-complete"
)

// Messages from a participant of an atomic transaction. A prepared vote that
// nobody asked for breaks the protocol, and aborts the transaction.
const (
	VotePrepared Message = "prepared"
	VoteReadOnly Message = "read-only"
	VoteAborted  Message = "aborted"
)

// Messages from an operator. None can reverse a decision.
const (
	RetryNow Message = "retry"   // send a parked or backed-off call again now
	Resolve  Message = "resolve" // settle a participant by hand
	Move     Message = "move"    // give a participant a new address
	// Recover names a recovery in [Status.Repairs]. It can't be sent: a terminated workflow hears nothing.
	Recover Message = "recover"
)

// Resolution is how an operator settled a participant.
type Resolution string

const (
	// AsDone says that what the participant was asked to do has been done by other means.
	AsDone Resolution = "done"
	// AsFailed says that it will never be done. After a decision, that makes the outcome [Heuristic].
	AsFailed Resolution = "failed"
)

// Request is a message to a running transaction. Every request is safe to repeat.
type Request struct {
	Message Message `json:"message"`
	// Participant names whom the message is from, or about.
	Participant string `json:"participant,omitempty"`
	Reason      string `json:"reason,omitempty"`
	// Incarnation, if set, must be the transaction's. See [Ref].
	Incarnation string `json:"incarnation,omitempty"`

	// URL, Go and Queue are the address, for [Enlist] and [Move].
	URL   string `json:"url,omitempty"`
	Go    string `json:"go,omitempty"`
	Queue string `json:"queue,omitempty"`
	// Protocol, Data, Timeout and Retry are as in [Participant], for [Enlist].
	Protocol Protocol        `json:"protocol,omitempty"`
	Data     json.RawMessage `json:"data,omitempty"`
	Timeout  time.Duration   `json:"timeout,omitzero"`
	Retry    Retry           `json:"retry,omitzero"`

	// Result may come with [Completed], and with [Resolve] as done.
	Result json.RawMessage `json:"result,omitempty"`
	// Compensate names the participants that a mixed [Close] undoes.
	Compensate []string `json:"compensate,omitempty"`

	// As is for [Resolve].
	As Resolution `json:"as,omitempty"`
	// By says who asked for a repair.
	By string `json:"by,omitempty"`
	// Key, if set, keeps a repeat of this repair from being made and recorded twice.
	Key string `json:"key,omitempty"`
}

// Enlistment returns the request that enlists p.
func (p Participant) Enlistment() Request {
	return Request{
		Message: Enlist, Participant: p.Name, URL: p.URL, Go: p.Go, Queue: p.Queue,
		Protocol: p.Protocol, Data: p.Data, Timeout: p.Timeout, Retry: p.Retry,
	}
}

// Receipt acknowledges a [Request]. It is small, because history keeps each one.
type Receipt struct {
	Transaction Ref     `json:"transaction"`
	Kind        Kind    `json:"kind"`
	State       State   `json:"state"`
	Outcome     Outcome `json:"outcome,omitempty"`
	// Parent is set if the transaction is nested.
	Parent ID `json:"parent,omitempty"`
	// Participant is the one that the request named, without its result. Its outcome
	// is the acknowledgement of exit, fail and cannot-complete.
	Participant *ParticipantStatus `json:"participant,omitempty"`
}
