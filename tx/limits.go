package tx

// Limits are checked on the way in, so that Temporal's own are never reached.
// A transaction's whole state must fit in one Temporal payload of 2 MiB:
// MaxTotal, plus the coordinator's own notes on each of MaxParticipants.
const (
	// MaxParticipants is the most participants or steps in one transaction.
	MaxParticipants = 1000
	// MaxData is the most bytes of JSON in one participant's data, in one result,
	// and in a plan's input.
	MaxData = 64 << 10
	// MaxTotal is the most bytes of JSON in a transaction's input, names,
	// addresses, data and results together.
	MaxTotal = 1 << 20
	// MaxID is the most bytes in a transaction's ID.
	MaxID = 200
	// MaxName is the most bytes in the name of a participant or a task queue.
	MaxName = 128
	// MaxURL is the most bytes in a URL.
	MaxURL = 2048
	// MaxReason is how many bytes of a reason or an error's text are kept.
	MaxReason = 250
	// MaxDepth is the most ancestors that a nested transaction may have.
	MaxDepth = 8
)
