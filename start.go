package entente

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Options are the settings of a business activity or an atomic transaction.
type Options struct {
	// ID defaults to a random one. Beginning an ID again attaches to the first
	// transaction, or returns [tx.ErrConflict] if anything differs.
	ID tx.ID
	// Timeout is the time to reach the decision, after which the transaction aborts.
	// It defaults to a minute for an atomic transaction, and otherwise to none.
	Timeout time.Duration
	// AttentionAfter is how long a call may fail before it needs attention. It defaults to 5 minutes.
	AttentionAfter time.Duration
	Retry          tx.Retry
	// Mixed lets a business activity close some participants and compensate others.
	Mixed bool
	// Parent nests it in a transaction of the same kind, as a participant named by its ID.
	Parent tx.ID
}

// RunOptions are the settings of one run of a plan.
type RunOptions struct {
	// ID defaults to a random one. Running an ID again attaches to the first
	// transaction, or returns [tx.ErrConflict] if the plan or input differs.
	ID tx.ID
	// Input is what the plan's ${input.…} refer to. See [tx.JSON].
	Input json.RawMessage
	// Parent nests it in a transaction of the same kind, as a participant named by its ID.
	Parent tx.ID
}

// Check checks a whole plan with no server, and returns a [tx.InvalidError] for each
// fault. With a nil input, references to the input are taken on trust.
func Check(plan tx.Plan, input json.RawMessage) error {
	_, err := protocols.Begin(tx.Ref{}, machine.Definition{Plan: plan, Input: input}, 1)
	if len(plan.Steps)+len(plan.Participants) == 0 {
		err = errors.Join(err, wire.ErrEmptyPlan(plan.Kind))
	}
	return err
}

// Start starts a plan, and does not wait for it.
func (c *Client) Start(ctx context.Context, plan tx.Plan, opts RunOptions) (*Transaction, error) {
	if len(opts.Input) == 0 {
		opts.Input = json.RawMessage("{}")
	}
	if len(plan.Steps)+len(plan.Participants) == 0 {
		return nil, wire.ErrEmptyPlan(plan.Kind)
	}
	return c.begin(ctx, opts.ID, opts.Parent, machine.Definition{Plan: plan, Input: opts.Input})
}

// Run starts a plan, and waits as [Transaction.Wait] does. A nested one returns once it waits for its parent.
func (c *Client) Run(ctx context.Context, plan tx.Plan, opts RunOptions) (tx.Status, error) {
	t, err := c.Start(ctx, plan, opts)
	if err != nil {
		return tx.Status{}, err
	}
	return t.wait(ctx, opts.Parent != "")
}

// BeginActivity begins a business activity.
func (c *Client) BeginActivity(ctx context.Context, opts Options) (*Activity, error) {
	t, err := c.begin(ctx, opts.ID, opts.Parent, opts.definition(tx.BusinessActivity))
	if err != nil {
		return nil, err
	}
	return &Activity{t}, nil
}

// BeginAtomic begins an atomic transaction.
func (c *Client) BeginAtomic(ctx context.Context, opts Options) (*Atomic, error) {
	t, err := c.begin(ctx, opts.ID, opts.Parent, opts.definition(tx.Atomic))
	if err != nil {
		return nil, err
	}
	return &Atomic{t}, nil
}

func (o Options) definition(kind tx.Kind) machine.Definition {
	return machine.Definition{Plan: tx.Plan{Kind: kind, Timeout: o.Timeout, AttentionAfter: o.AttentionAfter, Retry: o.Retry, Mixed: o.Mixed}}
}

func (c *Client) begin(ctx context.Context, id, parent tx.ID, def machine.Definition) (*Transaction, error) {
	def.Plan.Kind, def.Parent.ID = cmp.Or(def.Plan.Kind, tx.Saga), parent
	t := c.Transaction(cmp.Or(id, tx.ID(fmt.Sprint(def.Plan.Kind, "-", uuid.NewString()))))
	_, err := protocols.Begin(tx.Ref{ID: t.id}, def, 1)
	if err := errors.Join(t.id.Validate(), err); err != nil {
		return nil, err
	}
	if parent != "" {
		t.run, t.existed, err = c.conn.BeginChild(ctx, t.id, c.queue, def)
	} else {
		t.run, t.existed, err = c.conn.Begin(ctx, t.id, c.queue, def)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}
