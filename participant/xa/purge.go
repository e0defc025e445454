package xa

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente/tx"
)

const (
	purgeBatch = 200
	// purgeAsks leaves half of the control connections to live calls.
	purgeAsks = controlConns / 2
)

// Purge deletes the rows of branches that ended more than Keep ago, in small
// batches, and returns how many branches that was. It asks about each, and keeps
// those of a transaction that is open, however old, or of another namespace.
func (s *Sweeper) Purge(ctx context.Context) (purged int, err error) {
	prefix, err := s.resource.scope(ctx)
	if err != nil {
		return 0, fmt.Errorf("purge: %w", err)
	}
	last := record{Branch: Branch{Began: time.UnixMilli(0)}}
	now, err := s.resource.tables.now(ctx)
	for err == nil {
		var page []record
		if page, err = s.resource.tables.page(ctx, last, now.Add(-s.opts.Keep), purgeBatch); err != nil {
			break
		}
		if len(page) == 0 {
			return purged, nil
		}
		last = page[len(page)-1]
		var keys []tx.Branch
		if keys, err = s.expired(ctx, page, prefix, now); err != nil {
			break
		}
		if err = s.resource.tables.drop(ctx, keys); err == nil {
			purged += len(keys)
		}
	}
	return purged, fmt.Errorf("purge: %w", err)
}

// expired returns those of the records that nothing needs any more.
func (s *Sweeper) expired(ctx context.Context, page []record, prefix string, now time.Time) ([]tx.Branch, error) {
	keys := make([]tx.Branch, len(page))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(purgeAsks)
	for i, row := range page {
		if row.ending != "" && now.Sub(row.ended) < s.opts.Keep {
			continue
		}
		group.Go(func() error {
			verdict, err := s.ask(ctx, row.Branch)
			over := verdict == tx.VerdictCommit || verdict == tx.VerdictAbort || verdict == tx.VerdictManual ||
				verdict == tx.VerdictUnknown && now.Sub(row.Began) >= s.opts.KeepUnknown
			switch {
			case !over:
				return err
			case row.ending != "":
				keys[i] = row.key
				return nil
			}
			// A prepare that failed, and heard no more. Once barred, it goes in a later purge.
			// If it is prepared after all, the bar leaves it to the sweep.
			return s.resource.withBranch(ctx, prefix+string(row.key), func(b *branch, ctx context.Context) error {
				_, err := b.bar(ctx, "its transaction ended without it")
				return err
			})
		})
	}
	err := group.Wait()
	return slices.DeleteFunc(keys, func(key tx.Branch) bool { return key == "" }), err
}
