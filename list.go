package entente

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/tx"
)

// ListOptions picks transactions. A zero field picks all.
type ListOptions struct {
	// State picks terminated transactions too, if it is [tx.Attention].
	State tx.State
	Kind  tx.Kind
	// OlderThan picks those that began at least that long ago.
	OlderThan time.Duration
}

// maxDetailed is how many transactions a list asks a worker about.
const maxDetailed = 100

// List yields transactions, open ones first, and then the latest first. It reads
// Temporal's index, which lags a little, so never decide anything from it. Only the
// first 100 that need attention come with their participants, if a worker is there.
func (c *Client) List(ctx context.Context, opts ListOptions) iter.Seq2[tx.Status, error] {
	return func(yield func(tx.Status, error) bool) {
		filter, err := opts.filter()
		detailed, more := 0, true
		if err == nil {
			err = c.conn.List(ctx, filter, func(status tx.Status) bool {
				if status.State == tx.Attention && detailed < maxDetailed {
					full, err := c.conn.Status(ctx, status.ID)
					if detailed++; err == nil {
						status = full
					} else if errors.Is(err, tx.ErrNoWorker) {
						detailed = maxDetailed
					}
				}
				more = opts.State != "" && opts.State != status.State || yield(status, nil)
				return more
			})
		}
		if err != nil && more {
			yield(tx.Status{}, err)
		}
	}
}

func (o ListOptions) filter() (remote.Filter, error) {
	filter := remote.Filter{State: o.State, Kind: o.Kind}
	if o.OlderThan > 0 {
		filter.Before = time.Now().Add(-o.OlderThan)
	}
	if !slices.Contains([]tx.State{"", tx.Active, tx.Committing, tx.Aborting, tx.Attention, tx.Ended}, o.State) {
		return filter, &tx.InvalidError{Field: "state", Problem: fmt.Sprintf("%.40q is not known: use one of active, committing, aborting, attention, ended", o.State)}
	}
	return filter, tx.Plan{Kind: o.Kind}.Validate()
}

// CountAttention returns how many transactions need attention, terminated ones included. It needs no worker.
func (c *Client) CountAttention(ctx context.Context) (n int, err error) {
	err = c.conn.List(ctx, remote.Filter{State: tx.Attention}, func(tx.Status) bool { n++; return true })
	return n, err
}
