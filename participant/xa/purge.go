package xa

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente/tx"
)

const (
	purgeBatch = 200
	// purgeAsks leaves half of the control connections to live calls.
	purgeAsks = controlConns / 2
)

// Purged counts what [Sweeper.Purge] did with the branches that began long enough ago.
type Purged struct {
	Dropped int
	// Kept branches may still be needed.
	Kept int
}

// Purge drops the rows of branches that ended more than Keep ago, in small batches. It asks
// about each, and keeps those of a transaction that is open, however old, or of another
// namespace. After an error, the counts say how far it came. If the coordinator is there
// but can't tell about some transaction, Purge keeps those rows, goes on, and returns the
// first such error at the end.
func (s *Sweeper) Purge(ctx context.Context) (Purged, error) {
	p := &purge{Sweeper: s}
	if err := errors.Join(p.run(ctx), p.unanswered); err != nil {
		return p.count, fmt.Errorf("purge: %w", err)
	}
	return p.count, nil
}

// purge is the state of one call of [Sweeper.Purge].
type purge struct {
	*Sweeper
	// now is by the database's clock.
	now   time.Time
	count Purged
	// unanswered is the first error about a single transaction.
	unanswered error
	first      sync.Once
}

func (p *purge) run(ctx context.Context) (err error) {
	if _, err := p.resource.scope(ctx); err != nil {
		return err
	}
	tables := p.resource.tables
	if p.now, err = tables.now(ctx); err != nil {
		return err
	}
	for last := (record{Branch: Branch{Began: time.UnixMilli(0)}}); ; {
		page, err := tables.page(ctx, last, p.now.Add(-p.opts.Keep), purgeBatch)
		if err != nil || len(page) == 0 {
			return err
		}
		last = page[len(page)-1]
		keys, err := p.expired(ctx, page)
		if err == nil {
			err = tables.drop(ctx, keys)
		}
		if err != nil {
			return err
		}
		p.count.Dropped += len(keys)
		p.count.Kept += len(page) - len(keys)
	}
}

// expired returns those of the records that nothing needs any more.
func (p *purge) expired(ctx context.Context, page []record) ([]tx.Branch, error) {
	keys := make([]tx.Branch, len(page))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(purgeAsks)
	for i, row := range page {
		if row.ending != "" && p.now.Sub(row.ended) < p.opts.Keep {
			continue
		}
		group.Go(func() error {
			switch over, err := p.over(ctx, row.Branch); {
			case !over:
				return err
			case row.ending != "":
				keys[i] = row.key
				return nil
			}
			return p.bar(ctx, row.key)
		})
	}
	err := group.Wait()
	return slices.DeleteFunc(keys, func(key tx.Branch) bool { return key == "" }), err
}

// over reports whether b's transaction will call no more. One that can't be asked about is no
// error yet. That may last, as when its result can't be read, and every purge would stop at the same row.
func (p *purge) over(ctx context.Context, b Branch) (bool, error) {
	switch verdict, err := p.ask(ctx, b); {
	case err == nil:
		return verdict == tx.VerdictCommit || verdict == tx.VerdictAbort || verdict == tx.VerdictManual ||
			verdict == tx.VerdictUnknown && p.now.Sub(b.Began) >= p.opts.KeepUnknown, nil
	case ctx.Err() != nil, errors.Is(err, tx.ErrNoServer):
		return false, err
	default:
		p.first.Do(func() { p.unanswered = err })
		return false, nil
	}
}

// bar ends a prepare that failed, and heard no more, so that it goes in a later purge.
// If it is prepared after all, the bar leaves it to the sweep.
func (p *purge) bar(ctx context.Context, key tx.Branch) error {
	ctx, cancel := context.WithTimeout(ctx, p.resource.timeout)
	defer cancel()
	b, err := p.resource.branch(ctx, key)
	if err == nil {
		_, err = b.bar(ctx, "its transaction ended without it")
	}
	return p.resource.explain(err)
}
