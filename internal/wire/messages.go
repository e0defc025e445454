package wire

import (
	"github.com/entente-tx/entente/tx"
)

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
