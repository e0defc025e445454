package participant

import (
	"context"
	"sync"

	"github.com/entente-tx/entente/tx"
)

// turns lets one goroutine at a time work on a branch. Its zero value is ready.
type turns struct {
	taken sync.Map // of tx.Branch to a channel that closes when the turn ends
}

// take waits for the branch's turn, and returns the function that ends it.
func (t *turns) take(ctx context.Context, branch tx.Branch) (func(), error) {
	mine := make(chan struct{})
	for {
		other, waiting := t.taken.LoadOrStore(branch, mine)
		if !waiting {
			return func() { t.taken.Delete(branch); close(mine) }, nil
		}
		ended, _ := other.(chan struct{})
		select {
		case <-ended:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (t *turns) busy(branch tx.Branch) bool {
	_, taken := t.taken.Load(branch)
	return taken
}
