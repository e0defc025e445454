package remote

import (
	"context"
	"errors"
	"fmt"
	"strings"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Begin starts a transaction whose definition has been checked, or attaches to the
// same one if it exists. It returns the ID of the run that it found or made.
func (c *Conn) Begin(ctx context.Context, id tx.ID, queue string, def machine.Definition) (runID string, existed bool, err error) {
	fingerprint := def.Fingerprint()
	runID, err = c.start(ctx, def.Plan.Kind, wire.Start{Definition: def}, client.StartWorkflowOptions{
		ID: string(id), TaskQueue: queue, StaticSummary: summary(def), Memo: map[string]any{wire.FingerprintMemo: fingerprint},
		WorkflowIDReusePolicy: enumspb.WORKFLOW_ID_REUSE_POLICY_REJECT_DUPLICATE,
	})
	if !is[*serviceerror.WorkflowExecutionAlreadyStarted](err) {
		return runID, false, err
	}
	run, err := c.Describe(ctx, id)
	if err == nil && c.fingerprint(run) != fingerprint {
		err = fmt.Errorf("%w: the ID %q belongs to a transaction with another kind, plan, input or options: choose another ID", tx.ErrConflict, id)
	}
	return run.ID(), true, err
}

func (c *Conn) fingerprint(run Run) (fingerprint string) {
	if payload := run.GetWorkflowExecutionInfo().GetMemo().GetFields()[wire.FingerprintMemo]; payload != nil {
		_ = c.Converter.FromPayload(payload, &fingerprint) // one that can't be read matches nothing
	}
	return fingerprint
}

func (c *Conn) start(ctx context.Context, kind tx.Kind, start wire.Start, options client.StartWorkflowOptions) (runID string, err error) {
	searchable, err := c.Searchable(ctx)
	if err != nil {
		return "", err
	}
	switch {
	case searchable && start.Plan.Fast:
		// It may end without ever writing its state, so it must not begin with one.
		options.TypedSearchAttributes = temporal.NewSearchAttributes(wire.KindAttribute.ValueSet(string(kind)))
	case searchable:
		options.TypedSearchAttributes = temporal.NewSearchAttributes(wire.KindAttribute.ValueSet(string(kind)), wire.StateAttribute.ValueSet(string(tx.Active)))
	}
	options.WorkflowExecutionErrorWhenAlreadyStarted, options.EnableEagerStart = true, true
	err = c.Do(ctx, func(ctx context.Context) error {
		run, err := c.Client.ExecuteWorkflow(ctx, options, wire.Workflow(kind), start)
		if err == nil {
			runID = run.GetRunID()
		}
		return err
	})
	return runID, err
}

var titles = map[tx.Kind]string{tx.Saga: "Saga", tx.BusinessActivity: "Business activity", tx.Atomic: "Atomic transaction"}

// summary is the workflow's headline in the Temporal UI.
func summary(def machine.Definition) string {
	if def.LRA.URL != "" {
		return text.Clip(strings.TrimSpace("LRA "+text.Markdown(def.LRA.ClientID)), 200)
	}
	plan := def.Plan
	const most = 8
	var names []string
	for _, step := range plan.Steps[:min(most, len(plan.Steps))] {
		names = append(names, step.Name)
	}
	for _, p := range plan.Participants[:min(most, len(plan.Participants))] {
		names = append(names, p.Name)
	}
	if len(plan.Steps)+len(plan.Participants) > most {
		names = append(names, "…")
	}
	return text.Clip(strings.TrimSuffix(titles[plan.Kind]+": "+text.Markdown(strings.Join(names, ", ")), ": "), 200)
}

// BeginChild is Begin for a nested transaction, which it also enlists in its parent.
//
// The child starts first, so that a parent never calls one that does not exist. If the
// caller dies in between, the child finds that its parent ended without it, and aborts.
// A child is always younger than its parent, so there can be no cycle.
func (c *Conn) BeginChild(ctx context.Context, id tx.ID, queue string, def machine.Definition) (runID string, existed bool, err error) {
	switch {
	case id == def.Parent.ID:
		return "", false, &tx.InvalidError{Field: "parent", Problem: "a transaction can't be its own parent"}
	case len(id) > tx.MaxName:
		return "", false, &tx.InvalidError{Field: "id", Limit: true, Problem: fmt.Sprintf("a nested transaction's ID has at most %d bytes: shorten it", tx.MaxName)}
	}
	parent, err := c.Status(ctx, def.Parent.ID)
	if err != nil {
		return "", false, err
	}
	if parent.Kind != def.Plan.Kind {
		return "", false, &tx.InvalidError{Field: "parent", Problem: fmt.Sprintf("%s is of kind %s: a transaction nests only in one of its own kind", parent.ID, parent.Kind)}
	}
	def.Parent.Incarnation, def.Depth = parent.Incarnation, parent.Depth+1
	if _, err := protocols.Begin(tx.Ref{ID: id}, def, 1); err != nil {
		return "", false, err
	}
	_, known := parent.Participant(string(id))
	if !known && (parent.Decision != "" || parent.Terminated) {
		return "", false, machine.WrongState("it is too late to join transaction %s, which is %s", parent.ID, parent.State)
	}
	if runID, existed, err = c.Begin(ctx, id, queue, def); err != nil || known && existed && parent.State == tx.Ended {
		return runID, existed, err
	}
	_, err = Update[tx.Receipt](ctx, c, parent.ID, wire.AdoptUpdate, wire.Adoption{Incarnation: parent.Incarnation, Child: id, Kind: def.Plan.Kind})
	// Only the parent's own word proves that it will never call. Otherwise the child finds out by asking.
	if _, refused := errors.AsType[*wire.Fault](err); refused && !existed && !errors.Is(err, tx.ErrNotFound) {
		_, _ = Update[machine.Reply](ctx, c, id, wire.ParentMessage, wire.ParentCall{Parent: def.Parent, Verb: tx.VerbCancel})
	}
	return runID, existed, err
}
