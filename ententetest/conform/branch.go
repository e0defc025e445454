package conform

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"time"

	"github.com/entente-tx/entente/tx"
)

const (
	// attemptTimeout is a coordinator's default for one attempt.
	attemptTimeout = 10 * time.Second
	// An unknown answer is allowed, for a while: these attempts span about five seconds.
	attempts     = 12
	firstBackoff = 10 * time.Millisecond
	maxBackoff   = time.Second
	// firstAttempts makes a participant that is down known at once.
	firstAttempts = 3
	// patience bounds a call that keeps answering "still working".
	patience = time.Minute
)

// branch is the participant's part in one transaction.
type branch struct {
	trial    *trial
	label    string
	template tx.Call
	result   atomic.Pointer[json.RawMessage]
}

// sibling returns a branch that differs from b only as change says.
func (b *branch) sibling(label string, change func(*tx.Call)) *branch {
	call := b.template
	change(&call)
	return b.trial.newBranch(" ("+label+")", call)
}

func (b *branch) forgetResult() {
	b.result.Store(nil)
	b.trial.note("(that reply is lost)")
}

func (b *branch) attempt(ctx context.Context, verb tx.Verb) tx.Answer {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	call := b.template
	call.Verb = verb
	if result := b.result.Load(); result != nil && !verb.FirstPhase() {
		call.Result = *result
	}
	answer := b.trial.Handler.Handle(ctx, call)
	if answer.Kind == tx.AnswerDone && (verb.FirstPhase() || verb == tx.VerbRecover) {
		b.result.CompareAndSwap(nil, &answer.Result)
	}
	return answer
}

// send repeats a call as a coordinator does, and returns its last answer.
func (b *branch) send(verb tx.Verb, attempts int) (answer tx.Answer) {
	t := b.trial
	if t.stopped() {
		return answer
	}
	if verb == tx.VerbDo && t.Handler.NotIdempotent {
		attempts = 1
	}
	deadline := time.Now().Add(patience)
	for backoff := firstBackoff; ; backoff = min(2*backoff, maxBackoff) {
		if answer = b.attempt(t.ctx, verb); answer.Kind == tx.AnswerUnknown {
			attempts--
		}
		wait := max(backoff, answer.RetryAfter)
		if definite(answer) || attempts == 0 || time.Until(deadline) < wait || t.stopped() {
			t.note(string(verb) + b.label + " → " + string(answer.Kind))
			return answer
		}
		pause(t.ctx, wait)
	}
}

// call needs a definite answer, whichever it is.
func (b *branch) call(verb tx.Verb) tx.Answer {
	answer := b.send(verb, attempts)
	if !definite(answer) {
		b.wrong(verb, answer)
	}
	return answer
}

func (b *branch) succeeds(verb tx.Verb) tx.Answer {
	answer := b.call(verb)
	if answer.Kind != tx.AnswerDone {
		b.wrong(verb, answer)
	}
	return answer
}

func (b *branch) refuses(verb tx.Verb) tx.Answer {
	answer := b.call(verb)
	// A step that says "read-only" holds nothing, which is all that a refusal promises.
	if answer.Kind == tx.AnswerDone || answer.Kind == tx.AnswerReadOnly && !verb.FirstPhase() {
		b.wrong(verb, answer)
	}
	return answer
}

// kept makes the work final, if the protocol has a call for that.
func (b *branch) kept() {
	if b.trial.keep != "" {
		b.succeeds(b.trial.keep)
	}
}

// released takes the work back, and returns the verb that did it.
func (b *branch) released() tx.Verb {
	verb := b.trial.release
	switch answer := b.call(verb); {
	case answer.Kind == tx.AnswerCompleted && b.trial.Handler.Kind == tx.BusinessActivity:
		verb = tx.VerbCompensate
		b.succeeds(verb)
	case answer.Kind != tx.AnswerDone:
		b.wrong(verb, answer)
	}
	return verb
}

func (b *branch) wrong(verb tx.Verb, answer tx.Answer) {
	b.trial.fail("%s%s %s", verb, b.label, describe(answer))
}

func definite(answer tx.Answer) bool {
	return answer.Kind != tx.AnswerUnknown && answer.Kind != tx.AnswerWorking
}

func describe(answer tx.Answer) string {
	var said string
	switch answer.Kind {
	case tx.AnswerDone:
		return "succeeded"
	case tx.AnswerWorking:
		return "never got past \"still working\""
	case tx.AnswerRefused:
		said = "was refused"
	case tx.AnswerUnknown:
		said = "kept failing, which a coordinator takes as \"try again\""
	default:
		said = "answered \"" + string(answer.Kind) + "\""
	}
	if answer.Reason != "" {
		said += " (" + shown(answer.Reason) + ")"
	}
	return said
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
