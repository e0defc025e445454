package tx

// Kind is a transaction's protocol.
type Kind string

// The three kinds of transaction.
const (
	Saga             Kind = "saga"
	BusinessActivity Kind = "ba"
	Atomic           Kind = "at"
)

// Protocol is the agreement between a coordinator and one participant.
type Protocol string

const (
	// CoordinatorCompletion participants of a business activity do their work when
	// told to complete. It is the default there.
	CoordinatorCompletion Protocol = "coordinator-completion"
	// ParticipantCompletion participants of a business activity work on their own,
	// and report [Completed].
	ParticipantCompletion Protocol = "participant-completion"
	// Durable participants of an atomic transaction are told the outcome until
	// they answer. It is the default there.
	Durable Protocol = "durable"
	// Volatile participants of an atomic transaction prepare before the durable
	// ones, and are told the outcome only a few times.
	Volatile Protocol = "volatile"
)

// Verb is what a coordinator asks of a participant.
type Verb string

// The verbs of a saga. [VerbCancel] is shared with business activities.
const (
	VerbDo      Verb = "do"      // do the work, or reserve it
	VerbConfirm Verb = "confirm" // make reserved work final
	VerbCancel  Verb = "cancel"  // release work that is not final
	VerbUndo    Verb = "undo"    // reverse work that is final
	VerbRecover Verb = "recover" // say whether a do with a lost answer took effect

	VerbTimeout     Verb = "timeout"      // notice: this step ran out of time
	VerbSagaTimeout Verb = "saga-timeout" // notice: the saga ran out of time
	VerbForget      Verb = "forget"       // notice: no more calls will come
)

// The verbs of a business activity, with [VerbCancel].
const (
	VerbComplete   Verb = "complete"   // finish the work, and stay able to compensate
	VerbClose      Verb = "close"      // the work stands
	VerbCompensate Verb = "compensate" // reverse completed work
)

// The verbs of an atomic transaction.
const (
	VerbPrepare  Verb = "prepare"  // become able to commit, and vote
	VerbCommit   Verb = "commit"   // make prepared work permanent
	VerbRollback Verb = "rollback" // drop the work
)

// FirstPhase reports whether v asks for the work itself.
func (v Verb) FirstPhase() bool {
	return v == VerbDo || v == VerbComplete || v == VerbPrepare
}

// Undoes reports whether v takes work back.
func (v Verb) Undoes() bool {
	return v == VerbUndo || v == VerbCancel || v == VerbCompensate || v == VerbRollback
}

// State is how far a transaction has come.
type State string

// The states of a transaction.
const (
	Active     State = "active"     // nothing is decided
	Committing State = "committing" // decided: the work stands
	Aborting   State = "aborting"   // decided: the work is being undone
	Attention  State = "attention"  // open, and waiting for a fault to clear or for an operator
	Ended      State = "ended"      // it has an outcome
)

// Outcome is how a transaction ended.
type Outcome string

// The outcomes of a transaction.
const (
	Committed Outcome = "committed" // all of the work stands
	Aborted   Outcome = "aborted"   // none of it stands
	Mixed     Outcome = "mixed"     // part of it stands, as was asked for
	Heuristic Outcome = "heuristic" // a participant did not or could not follow the decision
)

// Ending is how one participant's part ended.
type Ending string

// Endings in which the participant's work stands, as decided.
const (
	EndCommitted Ending = "committed" // atomic transaction
	EndClosed    Ending = "closed"    // business activity
	EndDone      Ending = "done"      // saga step with no confirm
	EndConfirmed Ending = "confirmed" // saga step with a confirm
)

// Endings in which the participant holds no work.
const (
	EndRolledBack   Ending = "rolled-back"
	EndAborted      Ending = "aborted" // it voted to abort
	EndCompensated  Ending = "compensated"
	EndCanceled     Ending = "canceled"
	EndUndone       Ending = "undone"
	EndExited       Ending = "exited"
	EndNotCompleted Ending = "not-completed"
	EndFailed       Ending = "failed"  // it failed or refused before it had any work to keep
	EndSkipped      Ending = "skipped" // it was never called
	EndReadOnly     Ending = "read-only"
)

// The remaining endings.
const (
	// EndKept is a step of an aborted saga that said it needs no undo.
	EndKept Ending = "kept"
	// EndAbandoned is a volatile participant that did not hear the outcome.
	EndAbandoned Ending = "abandoned"
	// EndHeuristic is a participant that did not or could not follow the decision.
	EndHeuristic Ending = "heuristic"
)

// Stands reports whether the participant's work was made final, as decided.
func (e Ending) Stands() bool {
	return e == EndCommitted || e == EndClosed || e == EndDone || e == EndConfirmed
}

// HeuristicKind is what a participant did on its own, without waiting for the decision.
type HeuristicKind string

// The heuristic outcomes of one participant.
const (
	HeuristicCommit   HeuristicKind = "commit"   // it committed
	HeuristicRollback HeuristicKind = "rollback" // it rolled back
	HeuristicMixed    HeuristicKind = "mixed"    // it did some of each
	HeuristicHazard   HeuristicKind = "hazard"   // what it did is not known
)

// Verdict is what a participant in doubt learns by asking about a transaction.
type Verdict string

const (
	// VerdictOpen means that the transaction is running: wait for its call.
	VerdictOpen Verdict = "open"
	// VerdictCommit means that it ended, and this participant's work is to stand.
	VerdictCommit Verdict = "commit"
	// VerdictAbort means that it ended without this participant's work.
	VerdictAbort Verdict = "abort"
	// VerdictUnknown means that it was terminated or is missing. That is no abort.
	VerdictUnknown Verdict = "unknown"
	// VerdictManual means that it ended, and an operator took this participant's
	// work out of its hands.
	VerdictManual Verdict = "manual"
	// VerdictForeign means that it belongs to another namespace.
	VerdictForeign Verdict = "foreign"
)
