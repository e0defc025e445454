package wire

import "github.com/entente-tx/entente/internal/machine"

// LRAMessage is an update that takes a [machine.LRARequest] and answers with a
// [machine.LRAView], and a query that takes an [LRAQuestion].
const LRAMessage = prefix + "lra"

// LRAQuestion asks how an LRA stands.
type LRAQuestion struct {
	Participant string `json:"participant,omitempty"`
	// Request, if set, asks what the update would answer.
	Request *machine.LRARequest `json:"request,omitempty"`
}

// LRAAnswer is a view, or why there is none.
type LRAAnswer struct {
	View  machine.LRAView `json:"view"`
	Fault *Fault          `json:"fault,omitempty"`
}
