// Package wire holds the names and payloads that clients, workflows and activities
// exchange through Temporal. They are stored in histories, so a name or a JSON key
// is never changed, only added.
package wire

import (
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

const prefix = "entente."

// Names beside the public ones in package tx.
const (
	// AdoptUpdate takes an [Adoption].
	AdoptUpdate = prefix + "adopt"
	// ParentMessage takes a [ParentCall]: as an update or a signal to make it, and as a query to see how it stands.
	ParentMessage = prefix + "parent"
	// ReadySignal takes the ID of a child that a saga's workflow started, once it has voted.
	ReadySignal = prefix + "ready"
	// CheckQuery takes a request, and returns the [Checked] that an update would give.
	CheckQuery = prefix + "check"
	// StateQuery returns the states of the workflow's transactions.
	StateQuery = prefix + "state"

	// SharedActivity makes several calls side by side.
	SharedActivity = prefix + "calls"
	// WatchActivity asks what has become of a parent.
	WatchActivity = prefix + "watch"
)

// Kinds lists the kinds of transaction.
var Kinds = []tx.Kind{tx.Saga, tx.BusinessActivity, tx.Atomic}

// Verbs lists the verbs, each of which has an activity.
var Verbs = []tx.Verb{
	tx.VerbDo, tx.VerbConfirm, tx.VerbCancel, tx.VerbUndo, tx.VerbRecover, tx.VerbTimeout, tx.VerbSagaTimeout, tx.VerbForget,
	tx.VerbComplete, tx.VerbClose, tx.VerbCompensate, tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback, machine.VerbAfter,
}

// Workflow returns the workflow type that coordinates kind.
func Workflow(kind tx.Kind) string { return prefix + string(kind) }

// KindOf is the inverse of [Workflow]. It reports false for a user's own workflow.
func KindOf(workflowType string) (tx.Kind, bool) {
	for _, kind := range Kinds {
		if workflowType == Workflow(kind) {
			return kind, true
		}
	}
	return "", false
}

// Activity returns the activity type that delivers verb. All do the same work; the
// names are for people who read a history.
func Activity(verb tx.Verb) string { return prefix + string(verb) }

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

// Adoption enlists a child transaction in its parent.
type Adoption struct {
	Incarnation string  `json:"incarnation"`
	Child       tx.ID   `json:"child"`
	Kind        tx.Kind `json:"kind"`
}

// ParentCall is a parent's call to its child.
type ParentCall struct {
	Parent tx.Ref  `json:"parent"`
	Verb   tx.Verb `json:"verb"`
}

// Question is a participant's question about a transaction.
type Question struct {
	Transaction tx.Ref `json:"transaction"`
	Participant string `json:"participant"`
}

// Fate answers a [Question].
type Fate struct {
	Verdict tx.Verdict `json:"verdict"`
	// Stopped is set if the verdict is unknown, but a recovery could still give one.
	Stopped bool `json:"stopped,omitempty"`
	// ByHand is set if an operator settled this participant of a business activity. Were it
	// to follow the verdict too, its work could be compensated twice.
	ByHand bool `json:"by_hand,omitempty"`
}

// Checked is a receipt, or why there is none.
type Checked struct {
	Receipt tx.Receipt `json:"receipt"`
	Fault   *Fault     `json:"fault,omitempty"`
}
