package activities

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// briskly is how long a batch goes on within one activity, where its pauses are too
// short for Temporal's timers. It fits in the grace that the driver adds to a call's time-out.
const briskly = 500 * time.Millisecond

// deliverOne returns every answer as a result, because the coordinator decides what
// is repeated. It fails only to have Temporal make the next attempt of a batch.
func (c *courier) deliverOne(ctx context.Context, d wire.Delivery) (wire.Report, error) {
	if d.Batch == nil {
		return c.deliver(ctx, d), nil
	}
	b, began, before := d.Batch, time.Now(), int(activity.GetInfo(ctx).Attempt)-1
	for repeats := before; ; repeats++ {
		report := c.deliver(ctx, d)
		report.Repeats = repeats
		alike := !report.Final() && !report.Mismatch && (report.Kind == tx.AnswerWorking) == (b.While == machine.Working)
		pause := machine.Wait(b.Retry, b.Streak+repeats+1, report.Answer, string(d.Call.Branch))
		switch {
		case alike && time.Since(began)+pause < briskly && remote.Sleep(ctx, pause):
		case !alike || repeats > before || repeats+1 >= b.Attempts:
			return report, nil
		default:
			return report, temporal.NewApplicationErrorWithOptions(fmt.Sprint(report.Kind, " ", report.Reason), "Repeat",
				temporal.ApplicationErrorOptions{NextRetryDelay: pause, Category: temporal.ApplicationErrorCategoryBenign, Details: []any{report}})
		}
	}
}

func (c *courier) deliverAll(ctx context.Context, deliveries []wire.Delivery) ([]wire.Report, error) {
	reports := make([]wire.Report, len(deliveries))
	var wg sync.WaitGroup
	for i, d := range deliveries {
		wg.Go(func() { reports[i] = c.deliver(ctx, d) })
	}
	wg.Wait()
	return reports, nil
}

func (c *courier) deliver(ctx context.Context, d wire.Delivery) wire.Report {
	limit := d.Timeout
	if d.Quick {
		limit = min(limit, wire.QuickLimit)
	}
	began := time.Now()
	callCtx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	reply := c.route(callCtx, d)
	if reply.Kind == tx.AnswerUnknown && !reply.Unsent && errors.Is(callCtx.Err(), context.DeadlineExceeded) {
		reply.Reason, reply.TimedOut = fmt.Sprintf("no answer within %s", limit), true
		if limit < d.Timeout {
			reply.Reason, reply.TimedOut, reply.Again = "", false, true
		}
	}
	reply.Reason = machine.Clip(reply.Reason)
	if !d.Call.Verb.FirstPhase() && d.Call.Verb != tx.VerbRecover {
		reply.Result = nil
	} else if err := tx.ValidateData("", reply.Result); err != nil {
		reply.Result, reply.Reason = nil, machine.Clip("its result was dropped: "+err.Error())
	}
	observe(ctx, d, reply, time.Since(began))
	return wire.Report{Participant: d.Call.Participant, Verb: d.Call.Verb, Reply: reply}
}

func (c *courier) route(ctx context.Context, d wire.Delivery) machine.Reply {
	conn := c.temporal(ctx)
	if conn != nil {
		var err error
		if d.Call.Transaction.Namespace, err = conn.Namespace(ctx); err != nil {
			return machine.Reply{Answer: tx.AnswerOf(err), Unsent: true, Free: true}
		}
	}
	switch {
	case d.Go != "":
		return c.callGo(ctx, d)
	case d.Callback != nil:
		return c.http.callback(ctx, d)
	case d.Child == "":
		return c.http.call(ctx, d)
	case conn == nil:
		return machine.Reply{Answer: tx.AnswerOf(tx.Refuse("a nested transaction needs a Temporal server")), Unsent: true}
	}
	reply, err := conn.CallChild(ctx, d.Child, wire.ParentCall{Parent: d.Call.Transaction, Verb: d.Call.Verb})
	if err != nil {
		// A child that is missing or terminated has not aborted: its participants may hold work.
		return machine.Reply{Answer: tx.AnswerOf(err), Alarm: errors.Is(err, tx.ErrNotFound) || errors.Is(err, tx.ErrWrongState)}
	}
	if reply.Kind == tx.AnswerWorking {
		reply.RetryAfter = time.Millisecond // the wait has been done here
	}
	return reply
}

func (c *courier) callGo(ctx context.Context, d wire.Delivery) machine.Reply {
	handler, ok := c.handlers[d.Go]
	if !ok {
		return machine.Reply{Unsent: true, Answer: tx.Answer{Kind: tx.AnswerUnknown, Reason: fmt.Sprintf(
			"the worker on task queue %q has no Go participant %q: register it, or name its queue", activity.GetInfo(ctx).TaskQueue, d.Go)}}
	}
	var reply machine.Reply
	if d.Kind == tx.Saga {
		reply.Traits = &machine.Traits{Verbs: slices.Sorted(maps.Keys(handler.Verbs)), Once: handler.NotIdempotent, NoUndo: handler.NoUndo}
		// The coordinator has not heard from this step yet, and has guessed wrong about it.
		blind := d.Call.Verb == tx.VerbDo && handler.NotIdempotent && d.Repeat
		if d.Call.Verb == tx.VerbDo && d.Quick && !reply.Traits.MayRunUnrecorded() {
			reply.Kind, reply.Unsent, reply.Again = tx.AnswerUnknown, true, true
			return reply
		}
		if blind || d.Call.Verb != tx.VerbDo && reply.Traits.Declines(d.Call.Verb, d.Guess) {
			reply.Kind, reply.Unsent, reply.Mismatch = tx.AnswerUnknown, true, true
			return reply
		}
	}
	// A handler that ignores its context must not hold up the calls that share this activity.
	answered := make(chan tx.Answer, 1)
	go func() { answered <- handler.Handle(ctx, d.Call) }()
	select {
	case reply.Answer = <-answered:
	case <-ctx.Done():
		reply.Answer = tx.AnswerOf(ctx.Err())
	}
	return reply
}

func observe(ctx context.Context, d wire.Delivery, reply machine.Reply, took time.Duration) {
	metrics := activity.GetMetricsHandler(ctx).WithTags(map[string]string{"kind": string(d.Kind), "verb": string(d.Call.Verb)})
	metrics.WithTags(map[string]string{"answer": string(reply.Kind)}).Counter("entente_calls").Inc(1)
	metrics.Timer("entente_call_duration").Record(took)
	log := activity.GetLogger(ctx).Debug
	if reply.Kind == tx.AnswerUnknown || reply.Kind == tx.AnswerRefused {
		log = activity.GetLogger(ctx).Info
	}
	// The reason is left out: it may quote a participant's data, which a codec keeps out of sight.
	log("call answered", "transaction", string(d.Call.Transaction.ID), "participant", d.Call.Participant,
		"verb", string(d.Call.Verb), "answer", string(reply.Kind), "took", took)
}
