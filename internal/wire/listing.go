package wire

import (
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/tx"
)

// The search attributes. They are optional: a workflow sets them only if it was started with the first.
var (
	KindAttribute    = temporal.NewSearchAttributeKeyKeyword("EntenteKind")
	StateAttribute   = temporal.NewSearchAttributeKeyKeyword("EntenteState")
	OutcomeAttribute = temporal.NewSearchAttributeKeyKeyword("EntenteOutcome")
)

// Keys of a workflow's memo.
const (
	// FingerprintMemo tells a repeated start from a different transaction with the same ID.
	FingerprintMemo = "EntenteFingerprint"
	// BeganMemo is when a transaction began, in a run that continues or recovers another.
	BeganMemo = "EntenteBegan"
	// ListingMemo holds a [Listing] where there are no search attributes.
	ListingMemo = "Entente"
)

// Listing is what can be read about a transaction without a worker.
type Listing struct {
	State   tx.State   `json:"state"`
	Outcome tx.Outcome `json:"outcome,omitempty"`
}
