package xa

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Asker learns how a transaction ended for one participant. An entente.Client is one.
type Asker interface {
	Ask(ctx context.Context, ref tx.Ref, participant string) (tx.Verdict, error)
}

// SweepOptions describe a [Sweeper]. The zero value is safe.
type SweepOptions struct {
	// Unknown is told, on every pass, of a prepared branch whose outcome can't be learned:
	// the verdict is [tx.VerdictUnknown] or [tx.VerdictManual]. The branch keeps its
	// locks until it is settled, which Unknown may do with [Resource.Commit] or
	// [Resource.Rollback]. The default logs a warning.
	Unknown func(ctx context.Context, b Branch, verdict tx.Verdict)
	// PresumeAbort rolls a branch back if its transaction is terminated or missing,
	// in place of telling Unknown. If that transaction had decided to commit, this splits it.
	PresumeAbort bool
	// Error is told of a branch that could not be settled. [Sweeper.Run] also tells
	// it, with the zero Branch, of a pass that failed. The default logs an error.
	Error func(ctx context.Context, b Branch, err error)

	// Interval is the wait between the sweeps of [Sweeper.Run]. It defaults to 10 seconds.
	Interval time.Duration
	// Keep is how long an ended branch's rows go on barring late calls. It defaults to a day.
	// Keep it below the namespace's retention, after which no transaction can be asked.
	Keep time.Duration
	// KeepUnknown is how long they stay if the transaction is terminated or missing,
	// since it may yet be recovered. It defaults to 90 days, or Keep if that is longer.
	KeepUnknown time.Duration
}

// Sweeper settles the branches that no coordinator will call again, and purges old
// rows. Any number may run at once. Each namespace that uses the database needs one.
type Sweeper struct {
	resource *Resource
	asker    Asker
	opts     SweepOptions
}

// NewSweeper returns a sweeper of r that asks asker.
func NewSweeper(r *Resource, asker Asker, opts SweepOptions) (*Sweeper, error) {
	if r == nil || asker == nil {
		return nil, &tx.InvalidError{Problem: "a sweeper needs a resource, and a client to ask"}
	}
	err := errors.Join(notNegative("Interval", opts.Interval), notNegative("Keep", opts.Keep), notNegative("KeepUnknown", opts.KeepUnknown))
	if err != nil {
		return nil, err
	}
	const day = 24 * time.Hour
	opts.Interval = cmp.Or(opts.Interval, 10*time.Second)
	opts.Keep = cmp.Or(opts.Keep, day)
	opts.KeepUnknown = max(cmp.Or(opts.KeepUnknown, 90*day), opts.Keep)
	if opts.Unknown == nil {
		opts.Unknown = func(ctx context.Context, b Branch, verdict tx.Verdict) {
			logger(b).WarnContext(ctx, "a prepared branch holds its locks, and its outcome can't be learned: "+
				"recover the transaction, or settle the branch by hand", "verdict", verdict)
		}
	}
	if opts.Error == nil {
		opts.Error = func(ctx context.Context, b Branch, err error) {
			logger(b).ErrorContext(ctx, "sweep failed", "error", err)
		}
	}
	return &Sweeper{resource: r, asker: asker, opts: opts}, nil
}

func logger(b Branch) *slog.Logger {
	if b.Name == "" {
		return slog.Default()
	}
	return slog.With("transaction", b.Transaction.ID, "participant", b.Participant, "branch", b.Name)
}

// Swept counts what one sweep did with the prepared branches that it found.
type Swept struct {
	Committed, RolledBack int
	// Left belong to an open transaction, or to another namespace.
	Left int
	// Unknown and Failed went to the handlers in [SweepOptions].
	Unknown, Failed int
}

// Sweep asks about each prepared branch once, and settles those whose transaction
// has ended. It returns an error only if it could not list them, or ctx ended.
func (s *Sweeper) Sweep(ctx context.Context) (Swept, error) {
	var swept Swept
	branches, err := s.resource.Prepared(ctx)
	if err != nil {
		return swept, fmt.Errorf("list the prepared branches: %w", err)
	}
	for _, b := range branches {
		count, err := s.settle(ctx, b, &swept)
		if ctx.Err() != nil {
			return swept, ctx.Err()
		}
		if err != nil {
			count = &swept.Failed
			s.opts.Error(ctx, b, err)
		}
		*count++
	}
	return swept, nil
}

// settle deals with one branch, and returns the count that it belongs to.
func (s *Sweeper) settle(ctx context.Context, b Branch, swept *Swept) (*int, error) {
	if b.Transaction.ID == "" {
		return nil, errors.New("its row in entente_xa_branches is gone, so its transaction can't be asked: settle it by hand")
	}
	switch verdict, err := s.ask(ctx, b); {
	case err != nil:
		return nil, err
	case verdict == tx.VerdictOpen, verdict == tx.VerdictForeign:
		return &swept.Left, nil
	case verdict == tx.VerdictCommit:
		return &swept.Committed, s.resource.Commit(ctx, b)
	case verdict == tx.VerdictAbort, verdict == tx.VerdictUnknown && s.opts.PresumeAbort:
		return &swept.RolledBack, s.resource.Rollback(ctx, b)
	default:
		s.opts.Unknown(ctx, b, verdict)
		return &swept.Unknown, nil
	}
}

func (s *Sweeper) ask(ctx context.Context, b Branch) (tx.Verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, s.resource.timeout)
	defer cancel()
	verdict, err := s.asker.Ask(ctx, b.Transaction, b.Participant)
	if err != nil {
		return "", fmt.Errorf("ask about transaction %s: %w", b.Transaction.ID, err)
	}
	return verdict, nil
}

// Run sweeps at once and then at every Interval, and purges now and then, until ctx ends.
func (s *Sweeper) Run(ctx context.Context) {
	// A long purge must not delay the release of an orphan's locks.
	purged := make(chan struct{})
	go func() {
		defer close(purged)
		s.repeat(ctx, max(s.opts.Keep/24, s.opts.Interval), func() error { _, err := s.Purge(ctx); return err })
	}()
	s.repeat(ctx, s.opts.Interval, func() error { _, err := s.Sweep(ctx); return err })
	<-purged
}

func (s *Sweeper) repeat(ctx context.Context, interval time.Duration, pass func() error) {
	for {
		if err := pass(); err != nil && ctx.Err() == nil {
			s.opts.Error(ctx, Branch{}, err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}
