package entente

import (
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/internal/grpcheader"
)

// AllowUnicode lets a Temporal client that is dialed with o, and its workers, handle
// transaction IDs and task queues that are not ASCII, which the SDK alone can't send.
// If any such ID is used, every client and worker needs it. The two commands have it.
func AllowUnicode(o *client.Options) { grpcheader.Escape(o) }
