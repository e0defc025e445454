package machine

import (
	"time"

	"github.com/entente-tx/entente/tx"
)

// This file holds what a business activity stores when it is a MicroProfile LRA
// (long running action). The rules are an [LRAPolicy].

// The callbacks that only an LRA has. A party's links are its Routes, under these
// verbs and complete, compensate and forget.
const (
	VerbStatus tx.Verb = "status"
	VerbAfter  tx.Verb = "after"
)

// LRAStatus is how an LRA stands, in the specification's words.
type LRAStatus string

// The statuses of an LRA.
const (
	LRAActive         LRAStatus = "Active"
	LRAClosing        LRAStatus = "Closing"
	LRAClosed         LRAStatus = "Closed"
	LRAFailedToClose  LRAStatus = "FailedToClose"
	LRACancelling     LRAStatus = "Cancelling"
	LRACancelled      LRAStatus = "Cancelled"
	LRAFailedToCancel LRAStatus = "FailedToCancel"
)

// Failed reports whether a participant has failed for good, and all others have answered.
func (s LRAStatus) Failed() bool { return s == LRAFailedToClose || s == LRAFailedToCancel }

// Final reports whether every participant has given its last word.
func (s LRAStatus) Final() bool { return s == LRAClosed || s == LRACancelled || s.Failed() }

// Cancels reports whether the LRA went the way of a cancel.
func (s LRAStatus) Cancels() bool {
	return s == LRACancelling || s == LRACancelled || s == LRAFailedToCancel
}

// LRAStart is what an LRA begins with.
type LRAStart struct {
	// URL is its id, as clients and participants know it.
	URL       string `json:"url"`
	ParentURL string `json:"parent_url,omitempty"`
	ClientID  string `json:"client_id,omitempty"`
	// BelowTop is set if its parent is a top-level LRA of this coordinator.
	BelowTop bool `json:"below_top,omitempty"`
	// Turn is how long a first compensate may hold up the one after it.
	Turn time.Duration `json:"turn,omitempty"`
}

// LRA is the state of an LRA, beyond that of any transaction.
type LRA struct {
	LRAStart
	Status LRAStatus `json:"status,omitempty"`
	// Wake is when the present turn to compensate runs out, if somebody waits for it.
	Wake Time `json:"wake,omitempty"`
	// Purged is set once its record of failure has been deleted.
	Purged bool `json:"purged,omitempty"`
}

// IsLRA reports whether the transaction is an LRA.
func (t *Transaction) IsLRA() bool { return t.LRA.URL != "" }

// Member is the state of an LRA's participant, beyond that of any party.
type Member struct {
	// Link is its link list as it was given, until an operator moves it.
	Link string `json:"link,omitempty"`
	Data string `json:"data,omitempty"`
	// LongRecovery is set if its recovery URL holds the LRA's whole id.
	LongRecovery bool `json:"long_recovery,omitempty"`

	// Progress is that of its complete or compensate.
	Progress Progress `json:"progress,omitzero"`
	// Failure is set while its last word is that it failed for good.
	Failure string `json:"failure,omitempty"`
	// Fate is how it will end, once it has had its notices.
	Fate tx.Ending `json:"fate,omitempty"`
	// Remembers is set if it keeps the LRA until it is told to forget it.
	Remembers bool `json:"remembers,omitempty"`
	// Dismissed is set once it may have been told to forget, and Forgot once it has answered.
	Dismissed bool `json:"dismissed,omitempty"`
	Forgot    bool `json:"forgot,omitempty"`
	// Telling is the status in its present after call, and Heard the last that it took.
	Telling LRAStatus `json:"telling,omitempty"`
	Heard   LRAStatus `json:"heard,omitempty"`
}

// Progress is what is known of a complete or compensate that has had no last word.
type Progress struct {
	Began Time `json:"began,omitempty"`
	// Reached is set once it may have arrived, and Accepted once the participant said that it is at work.
	Reached  bool `json:"reached,omitempty"`
	Accepted bool `json:"accepted,omitempty"`
	// Location is where the participant said that it can be followed.
	Location string `json:"location,omitempty"`
}

// LRAOp is what an [LRARequest] asks for.
type LRAOp string

// The requests that an LRA takes, beside those of any transaction.
const (
	LRAJoin    LRAOp = "join"
	LRALeave   LRAOp = "leave"
	LRARelink  LRAOp = "relink"
	LRAClose   LRAOp = "close"
	LRACancel  LRAOp = "cancel"
	LRARenew   LRAOp = "renew"
	LRAHurry   LRAOp = "hurry"   // send now what waits for a retry
	LRAPurge   LRAOp = "purge"   // give up on the participants that failed
	LRAConfirm LRAOp = "confirm" // its parent, on another coordinator, makes its close final
	LRAFollow  LRAOp = "follow"  // that parent has closed for good: close, and confirm
)

// LRARequest is a message to an LRA. Each is safe to repeat.
type LRARequest struct {
	Op LRAOp `json:"op"`
	// Participant is a party's name. Without it, Links says whom the request is about.
	Participant string             `json:"participant,omitempty"`
	Links       map[tx.Verb]string `json:"links,omitempty"`
	// Link, Data and LongRecovery are as in [Member].
	Link         string        `json:"link,omitempty"`
	Data         string        `json:"data,omitempty"`
	LongRecovery bool          `json:"long_recovery,omitempty"`
	Limit        time.Duration `json:"limit,omitempty"`
}

// LRAView is how an LRA stands.
type LRAView struct {
	LRAStart
	Status LRAStatus `json:"status"`
	// Owes is set while a callback is still to be answered.
	Owes bool `json:"owes,omitempty"`
	// Quiet is [Transaction.Quiet].
	Quiet bool `json:"quiet,omitempty"`
	// Settled is set once no cancel, its own or an ancestor's, can change its way.
	Settled  bool `json:"settled,omitempty"`
	Purged   bool `json:"purged,omitempty"`
	Began    Time `json:"began"`
	Deadline Time `json:"deadline,omitempty"`
	Ended    Time `json:"ended,omitempty"`
	// Member is the participant that was asked about.
	Member *MemberView `json:"member,omitempty"`
}

// MemberView is one participant of an LRA.
type MemberView struct {
	Name         string `json:"name"`
	LongRecovery bool   `json:"long_recovery,omitempty"`
	// Data is what a join replaced.
	Data string `json:"data,omitempty"`
	// Link and Routes come only with a query, so that history doesn't keep them again.
	Link   string                  `json:"link,omitempty"`
	Routes map[tx.Verb]tx.Endpoint `json:"routes,omitempty"`
}

// LRAPolicy is the protocol of an LRA.
type LRAPolicy interface {
	Protocol
	// Amend takes a request, and changes nothing if it returns an error.
	Amend(t *Transaction, r LRARequest) (*MemberView, error)
}

// Callback is what a dispatch to an LRA's participant carries beside its URL.
type Callback struct {
	LRA          string `json:"lra"`
	Parent       string `json:"parent,omitempty"`
	Data         string `json:"data,omitempty"`
	LongRecovery bool   `json:"long_recovery,omitempty"`
	// Status is the body of an after call.
	Status LRAStatus `json:"status,omitempty"`
	// Poll, if set, is asked first: the call is repeated only if it turns out to be lost.
	Poll string `json:"poll,omitempty"`
	// Stale says that a status such as Completed may be older than this compensate.
	Stale bool `json:"stale,omitempty"`
}
