package workflows

import (
	"errors"
	"fmt"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// listenToKin sets up the handlers by which parents and children reach each other.
func (h *host) listenToKin(ctx workflow.Context) error {
	if !h.coordinator {
		return nil
	}
	d := h.drivers[0]
	return errors.Join(
		handle(ctx, h, wire.AdoptUpdate, func(wire.Adoption) *driver { return d },
			func(m machine.Machine, now machine.Time, a wire.Adoption) (tx.Receipt, error) {
				err := m.Adopt(now, a.Incarnation, a.Child, a.Kind)
				return m.Receipt(string(a.Child)), err
			}),
		handle(ctx, h, wire.ParentMessage, func(wire.ParentCall) *driver { return d },
			func(m machine.Machine, now machine.Time, call wire.ParentCall) (machine.Reply, error) {
				return m.FromParent(now, call.Parent, call.Verb), nil
			}),
		workflow.SetQueryHandler(ctx, wire.ParentMessage, func(call wire.ParentCall) (machine.Reply, error) {
			return d.m.ReplyToParent(call.Verb), nil
		}),
	)
}

const (
	firstWatch = 2 * time.Second
	lastWatch  = time.Minute
)

// serveParent asks now and then what has become of a child's parent, which may have
// ended without it, or been terminated, and so never call.
func (d *driver) serveParent(ctx workflow.Context) {
	if workflow.GetInfo(ctx).ParentWorkflowExecution != nil {
		workflow.Go(ctx, d.voteAsStep)
	}
	ctx = workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		StartToCloseTimeout: slowCall, RetryPolicy: &temporal.RetryPolicy{MaximumAttempts: 1}, Summary: "ask about the parent",
	})
	for pause := firstWatch; d.m.Decision == ""; pause = min(2*pause, lastWatch) {
		_ = workflow.NewTimerWithOptions(ctx, pause, workflow.TimerOptions{Summary: "wait for the parent"}).Get(ctx, nil)
		var fate wire.Fate
		// A parent that can't be reached has not aborted, so an error changes nothing.
		err := workflow.ExecuteActivity(ctx, wire.WatchActivity, wire.Question{Transaction: d.m.Parent, Participant: d.m.As}).Get(ctx, &fate)
		d.change(ctx, func(now machine.Time) {
			if err == nil {
				d.m.HearOfParent(now, fate.Verdict, fate.Stopped)
			}
		})
	}
}

// voteAsStep serves a saga that started this transaction as a step: the start is its
// do, and a signal is the answer.
func (d *driver) voteAsStep(ctx workflow.Context) {
	d.change(ctx, func(now machine.Time) { d.m.FromParent(now, d.m.Parent, tx.VerbDo) })
	if workflow.Await(ctx, func() bool { return d.m.Ready && !d.m.Frozen }) == nil && d.m.Decision == "" {
		workflow.SignalExternalWorkflow(ctx, string(d.m.Parent.ID), "", wire.ReadySignal, d.m.Ref.ID)
	}
}

// DoTransaction runs a business activity or an atomic transaction as a step of the
// saga in ctx, and returns once all its participants have completed or prepared. It
// then stands or is undone with the saga, so an atomic one holds its locks until the
// saga's decision. It runs as a child workflow, so the worker needs entente.Register.
func DoTransaction(ctx workflow.Context, name string, plan tx.Plan) error {
	s, err := scopeOf(ctx)
	if err != nil {
		return err
	}
	d := s.driver
	name = s.uniqueName(name)
	def := machine.Definition{Plan: plan, Input: tx.JSON(struct{}{}), Parent: d.m.Ref, Depth: 1, As: name}
	if _, err := protocols.Begin(tx.Ref{}, def, 1); err != nil {
		return err
	}
	if len(plan.Participants) == 0 {
		return wire.ErrEmptyPlan(plan.Kind)
	}
	id := fmt.Sprintf("%s/%s-%.12s", text.Clip(string(d.m.Ref.ID), tx.MaxName-50), text.Clip(name, 30), d.m.Ref.Branch(name, 0))
	child := &childStep{scope: s, id: tx.ID(id), def: def}
	task := s.start(ctx, &machine.Spec{
		Name: name, Address: machine.Address{Child: child.id}, Traits: machine.Traits{Verbs: []tx.Verb{tx.VerbConfirm, tx.VerbCancel}},
	}, child.carry)
	return task.wait(ctx)
}

// childStep carries a saga's calls to a transaction that is one of its steps. It uses
// signals and no client, so that it works in the SDK's test environment.
type childStep struct {
	scope *scope
	id    tx.ID
	def   machine.Definition
	run   workflow.ChildWorkflowFuture
}

func (c *childStep) carry(ctx workflow.Context, dispatch machine.Dispatch) attempt {
	d := c.scope.driver
	switch {
	case c.run == nil:
		options := workflow.ChildWorkflowOptions{
			WorkflowID: string(c.id), TaskQueue: d.host.queue, ParentClosePolicy: enumspb.PARENT_CLOSE_POLICY_ABANDON,
			StaticSummary: d.summary(dispatch),
		}
		c.run = workflow.ExecuteChildWorkflow(workflow.WithChildOptions(ctx, options), wire.Workflow(c.def.Plan.Kind), wire.Start{Definition: c.def})
	case c.run.IsReady() && c.run.Get(ctx, nil) != nil:
		// It was terminated. If it has been recovered, that run is no child of this one.
		return d.carry(ctx, dispatch)
	}
	var reply machine.Reply
	done, settle := workflow.NewFuture(ctx)
	quiet, _ := workflow.NewDisconnectedContext(ctx)
	workflow.Go(quiet, func(ctx workflow.Context) {
		reply = c.await(ctx, dispatch)
		settle.SetValue(nil)
	})
	return attempt{done, func(workflow.Context) machine.Reply { return reply }}
}

// await passes a call on to the child, and waits for its answer.
func (c *childStep) await(ctx workflow.Context, dispatch machine.Dispatch) machine.Reply {
	d, ready := c.scope.driver, c.scope.saga.ready
	first := dispatch.Verb == tx.VerbDo
	if c.run.GetChildWorkflowExecution().Get(ctx, nil) == nil && !first && !c.run.IsReady() {
		workflow.SignalExternalWorkflow(ctx, string(c.id), "", wire.ParentMessage, wire.ParentCall{Parent: d.m.Ref, Verb: dispatch.Verb})
	}
	_ = workflow.Await(ctx, func() bool {
		return c.run.IsReady() || first && (ready[c.id] || !d.m.Parties[dispatch.Party].Wanted())
	})
	var result tx.Status
	switch {
	case first && ready[c.id] && !c.run.IsReady():
		return machine.Reply{Answer: tx.Answer{Kind: tx.AnswerDone}}
	case !c.run.IsReady():
		return machine.Reply{Answer: tx.Answer{Kind: tx.AnswerWorking}}
	case c.run.Get(ctx, &result) != nil:
		return machine.Reply{Answer: tx.Answer{Kind: tx.AnswerUnknown, Reason: "transaction " + string(c.id) + " was stopped: recover it"}, Alarm: true}
	}
	reply := machine.ChildReply(result, dispatch.Verb)
	reply.Doubt = result.Outcome == tx.Heuristic
	return reply
}
