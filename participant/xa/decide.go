package xa

import (
	"context"
	"fmt"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
	"github.com/entente-tx/entente/tx"
)

// commit returns nil only once it sees the ending that was written inside the branch.
func (b *branch) commit(ctx context.Context) error {
	for {
		if err := b.finish(ctx, true); err != nil {
			return err
		}
		seen, err := b.observe(ctx)
		if err != nil {
			return err
		}
		switch move := seen.Step(wsat.Commit); {
		case move.Do == wsat.StartCommit:
			err = b.wait(ctx, true)
		case move.Do == machine.Invalid && !seen.registered:
			return b.heuristic(tx.HeuristicHazard, "is unknown to this database, which may be the wrong one, or restored from a backup")
		case move.Do == machine.Invalid:
			// Neither prepared nor ended. Only a bar proves that it is not just now committing.
			var barred bool
			if barred, err = b.bar(ctx, "it was rolled back by hand, or never prepared"); err == nil && !barred {
				err = b.wait(ctx, false)
			}
		case move.Do == wsat.Inconsistent:
			return b.heuristic(tx.HeuristicRollback, "can't commit: "+seen.reason)
		default:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// rollback returns nil only once the branch holds no lock, and can never be prepared.
func (b *branch) rollback(ctx context.Context) error {
	for {
		seen, err := b.observe(ctx)
		if err != nil {
			return err
		}
		prepared := seen.State == wsat.PreparedSuccess
		switch move := seen.Step(wsat.Rollback); {
		case move.Do == wsat.Inconsistent:
			return b.heuristic(tx.HeuristicCommit, "can't roll back: it has been committed")
		case move.Do != wsat.RollBack:
			return nil
		case prepared:
			if err := b.finish(ctx, false); err != nil {
				return err
			}
		}
		if barred, err := b.bar(ctx, "it was rolled back"); barred || err != nil {
			return err
		}
		if err := b.wait(ctx, true); err != nil {
			return err
		}
	}
}

func (b *branch) heuristic(damage tx.HeuristicKind, what string) error {
	return &tx.RefusalError{Reason: fmt.Sprintf("branch %s %s", b.name, what), Heuristic: damage}
}
