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
