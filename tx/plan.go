package tx

import (
	"encoding/json"
	"time"
)

// Plan is a transaction declared up front. Its JSON form is the plan file.
// Strings in Data and in URLs may hold references: ${input.PATH} and, in a saga,
// ${steps.NAME.result.PATH}. $${ stands for a plain ${.
type Plan struct {
	// Kind defaults to [Saga].
	Kind Kind `json:"kind,omitempty"`
	// Timeout is the time to reach the decision, after which the transaction aborts.
	// It defaults to a minute for an atomic transaction, and otherwise to none.
	Timeout time.Duration `json:"timeout,omitzero"`
	// AttentionAfter is how long a call may fail before it needs attention. It defaults to 5 minutes.
	AttentionAfter time.Duration `json:"attention_after,omitzero"`
	Retry          Retry         `json:"retry,omitzero"`
	// Recovery is a saga's policy for a step that fails. It defaults to [Backward].
	Recovery Recovery `json:"recovery,omitempty"`
	// OnRefusedConfirm is a saga's policy for a refused confirm. It defaults to [ConfirmAttention].
	OnRefusedConfirm ConfirmPolicy `json:"on_refused_confirm,omitempty"`
	// Mixed lets a business activity close some participants and compensate others.
	Mixed bool `json:"mixed,omitempty"`
	// Fast makes calls with fewer writes to Temporal. Participants may then get an
	// undo for work that was never asked of them.
	Fast bool `json:"fast,omitempty"`
	// Steps make up a saga.
	Steps []Step `json:"steps,omitempty"`
	// Participants make up a business activity or an atomic transaction.
	Participants []Participant `json:"participants,omitempty"`
}

// Retry says how a call with an unknown answer is repeated. The wait doubles each time.
type Retry struct {
	// Attempts bounds the first phase only. It defaults to 5.
	Attempts int `json:"attempts,omitempty"`
	// Interval is the first wait. It defaults to a second.
	Interval time.Duration `json:"interval,omitzero"`
	// MaxInterval is the longest wait. It defaults to a minute, or to Interval if that is longer.
	MaxInterval time.Duration `json:"max_interval,omitzero"`
}

// Recovery is what a saga does about a step that fails.
type Recovery string

const (
	// Backward aborts the saga, and undoes all that may have run.
	Backward Recovery = "backward"
	// Forward retries the step until it is done. A refusal needs attention.
	Forward Recovery = "forward"
)

// ConfirmPolicy is what a saga does about a refused confirm.
type ConfirmPolicy string

const (
	// ConfirmAttention waits for an operator.
	ConfirmAttention ConfirmPolicy = "attention"
	// ConfirmRetry cancels the step, and runs it again from do on a new branch.
	ConfirmRetry ConfirmPolicy = "retry"
	// ConfirmAbort cancels the unconfirmed steps, and undoes the confirmed ones.
	ConfirmAbort ConfirmPolicy = "abort"
)

// Participant is a member of a business activity or an atomic transaction. Give URL or Go.
type Participant struct {
	// Name is unique within the transaction.
	Name string `json:"name"`
	// URL is the base of an HTTP participant: calls go to URL/VERB.
	URL string `json:"url,omitempty"`
	// Go is the name under which a Go participant is registered.
	Go string `json:"go,omitempty"`
	// Queue is a Go participant's task queue. It defaults to the transaction's.
	Queue string `json:"queue,omitempty"`
	// Protocol defaults to [CoordinatorCompletion] or [Durable].
	Protocol Protocol `json:"protocol,omitempty"`
	// Data is sent with every call. See [JSON].
	Data json.RawMessage `json:"data,omitempty"`
	// Timeout bounds one attempt of one call. It defaults to 10 seconds.
	Timeout time.Duration `json:"timeout,omitzero"`
	// Retry's zero fields default to the transaction's.
	Retry Retry `json:"retry,omitzero"`
}

// Step is a saga step in a [Plan]. Give Do and its kin, or Go.
type Step struct {
	// Name is unique within the saga.
	Name string `json:"name"`
	// After names the steps that must be done first. Nil means the step above; an
	// empty list starts at once.
	After []string `json:"after,omitzero"`
	// Data is sent with every call. See [JSON].
	Data json.RawMessage `json:"data,omitempty"`

	Do      Endpoint `json:"do,omitzero"`
	Confirm Endpoint `json:"confirm,omitzero"`
	Cancel  Endpoint `json:"cancel,omitzero"`
	// Undo may be [NoUndo], also for a Go step.
	Undo Endpoint `json:"undo,omitzero"`
	// Recover is asked what became of a do that is not idempotent, when its answer is lost.
	Recover Endpoint `json:"recover,omitzero"`
	// OnTimeout is told that this step ran out of time.
	OnTimeout Endpoint `json:"on_timeout,omitzero"`
	// OnSagaTimeout is told that the saga's deadline passed.
	OnSagaTimeout Endpoint `json:"on_saga_timeout,omitzero"`
	// Forget is told that no more calls will come.
	Forget Endpoint `json:"forget,omitzero"`

	// Go is the name under which a Go step is registered.
	Go string `json:"go,omitempty"`
	// Queue is a Go step's task queue. It defaults to the saga's.
	Queue string `json:"queue,omitempty"`

	// Timeout bounds one attempt of one call. It defaults to 10 seconds.
	Timeout time.Duration `json:"timeout,omitzero"`
	// Retry's zero fields default to the saga's.
	Retry Retry `json:"retry,omitzero"`
	// Hold is how long the step waits, once done, for confirm or cancel. A saga
	// that has not decided by then aborts. Zero is without limit.
	Hold time.Duration `json:"hold,omitzero"`
	// Idempotent defaults to true. If it is false, do is never sent again blindly.
	Idempotent *bool `json:"idempotent,omitempty"`
	// Optional lets the step fail without aborting the saga.
	Optional bool `json:"optional,omitempty"`
	// Pivot marks the one step after which the saga only goes forward.
	Pivot bool `json:"pivot,omitempty"`
}

// Endpoint is where one verb of an HTTP step goes. In JSON, a bare URL means POST.
type Endpoint struct {
	// Method defaults to POST.
	Method string `json:"method,omitempty"`
	URL    string `json:"url"`
}

// NoUndo is the URL of the Undo of a step that needs none.
const NoUndo = "none"
