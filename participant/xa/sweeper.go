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

// Coordinator is a sweeper's way to its transactions. An entente.Client is one.
type Coordinator interface {
	// Ask says what became of a participant's work. An error is no verdict.
	Ask(ctx context.Context, ref tx.Ref, participant string) (tx.Verdict, error)
}

// SweeperOptions describe a [Sweeper]. The zero value is safe.
type SweeperOptions struct {
	// OnUnknown is told, on each pass, of a prepared branch whose transaction is missing or
	// was terminated. It may return [tx.VerdictCommit] or [tx.VerdictAbort] to settle it;
	// anything else leaves it waiting, with its locks. The default logs a warning.
	OnUnknown func(ctx context.Context, b Branch) tx.Verdict
	// PresumeAbort rolls such a branch back, in place of OnUnknown. If its transaction
	// had decided to commit, this splits it.
	PresumeAbort bool
	// OnError is told, on each pass, of a branch that could not be settled, or that an operator
	// took over and has left prepared. [Sweeper.Run] also tells it, with the zero Branch,
	// of a pass that failed. The default logs an error.
	OnError func(ctx context.Context, b Branch, err error)
	// Logger defaults to [slog.Default].
	Logger *slog.Logger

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
	resource    *Resource
	coordinator Coordinator
	opts        SweeperOptions
}

// NewSweeper returns a sweeper of r that asks c. It returns a [tx.InvalidError] for bad options.
func NewSweeper(r *Resource, c Coordinator, opts SweeperOptions) (*Sweeper, error) {
	switch {
	case r == nil || c == nil:
		return nil, &tx.InvalidError{Problem: "a sweeper needs a resource, and a coordinator to ask"}
	case opts.PresumeAbort && opts.OnUnknown != nil:
		return nil, &tx.InvalidError{Field: "PresumeAbort", Problem: "takes the place of OnUnknown: set one of them"}
	}
	err := errors.Join(notNegative("Interval", opts.Interval), notNegative("Keep", opts.Keep), notNegative("KeepUnknown", opts.KeepUnknown))
	if err != nil {
		return nil, err
	}
	const day = 24 * time.Hour
	opts.Interval = cmp.Or(opts.Interval, 10*time.Second)
	opts.Keep = cmp.Or(opts.Keep, day)
	opts.KeepUnknown = max(cmp.Or(opts.KeepUnknown, 90*day), opts.Keep)
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	return &Sweeper{resource: r, coordinator: c, opts: opts}, nil
}

// Swept counts what one sweep did with the prepared branches that it found.
type Swept struct {
	Committed, RolledBack int
	// Left belong to an open transaction, or to another namespace.
	Left int
	// Unknown are still in doubt, and Failed went to OnError.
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
			s.alarm(ctx, b, err)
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
	verdict, err := s.ask(ctx, b)
	if err != nil {
		return nil, err
	}
	if verdict == tx.VerdictUnknown {
		verdict = s.presume(ctx, b)
	}
	switch verdict {
	case tx.VerdictOpen, tx.VerdictForeign:
		return &swept.Left, nil
	case tx.VerdictCommit:
		return &swept.Committed, s.resource.Commit(ctx, b)
	case tx.VerdictAbort:
		return &swept.RolledBack, s.resource.Rollback(ctx, b)
	case tx.VerdictManual:
		return nil, errors.New("an operator took it out of its transaction's hands, and it is still prepared: settle it by hand")
	default:
		return &swept.Unknown, nil
	}
}

// presume returns the verdict on a transaction that the coordinator doesn't know.
func (s *Sweeper) presume(ctx context.Context, b Branch) tx.Verdict {
	switch {
	case s.opts.PresumeAbort:
		s.logger(b).WarnContext(ctx, "the transaction is missing or was terminated, and is presumed to have aborted")
		return tx.VerdictAbort
	case s.opts.OnUnknown == nil:
		s.logger(b).WarnContext(ctx, "a prepared branch holds its locks, and its transaction is missing or was terminated: "+
			"recover the transaction, or settle the branch by hand")
	default:
		if verdict := s.opts.OnUnknown(ctx, b); verdict == tx.VerdictCommit || verdict == tx.VerdictAbort {
			return verdict
		}
	}
	return tx.VerdictUnknown
}

func (s *Sweeper) alarm(ctx context.Context, b Branch, err error) {
	if s.opts.OnError != nil {
		s.opts.OnError(ctx, b, err)
		return
	}
	s.logger(b).ErrorContext(ctx, "sweep failed", "error", err)
}

func (s *Sweeper) logger(b Branch) *slog.Logger {
	if b.Name == "" {
		return s.opts.Logger
	}
	return s.opts.Logger.With("transaction", b.Transaction.ID, "participant", b.Participant, "branch", b.Name)
}

func (s *Sweeper) ask(ctx context.Context, b Branch) (tx.Verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, s.resource.timeout)
	defer cancel()
	verdict, err := s.coordinator.Ask(ctx, b.Transaction, b.Participant)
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
			s.alarm(ctx, Branch{}, err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}
