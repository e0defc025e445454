package ententetest

import (
	"context"
	"errors"
	"fmt"
	"sync"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/temporal"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// maxAttempts ends a call that fails of itself, which a coordinator would repeat for ever.
const maxAttempts = 4 * outage

var errInjected = errors.New("a fault injected by ententetest")

// network stands between the coordinator and the participants for one run.
type network struct {
	interceptor.WorkerInterceptorBase
	faults []Fault

	mu       sync.Mutex
	attempts map[point]int
	worked   map[string]bool
	points   []point
	calls    []string
	late     []func()
	stuck    error
}

func newNetwork(faults []Fault) *network {
	return &network{faults: faults, attempts: map[point]int{}, worked: map[string]bool{}}
}

// carry makes one attempt of a call through deliver, unless a fault is due. It returns
// the error that the coordinator gets in place of the participant's answer, if any.
func (n *network) carry(ctx context.Context, call tx.Call, deliver func(context.Context) tx.Answer) error {
	fault, attempt := n.admit(call)
	land := func(ctx context.Context, remark string) tx.Answer {
		answer := deliver(ctx)
		n.record(call, answer, remark)
		return answer
	}
	switch fault {
	case Refused:
		n.record(call, tx.Answer{Kind: tx.AnswerRefused}, " (injected)")
		return tx.Refuse("%v", errInjected)
	case Fails:
		n.record(call, tx.Answer{Kind: tx.AnswerUnknown}, " (injected)")
		return errInjected
	case LosesReply:
		land(ctx, " (reply lost)")
		return errInjected
	case TimesOut:
		n.record(call, tx.Answer{Kind: tx.AnswerUnknown}, " (held up)")
		if attempt == 1 {
			n.locked(func() { n.late = append(n.late, func() { land(context.WithoutCancel(ctx), " (late)") }) })
		}
		return temporal.NewTimeoutError(enumspb.TIMEOUT_TYPE_START_TO_CLOSE, nil)
	default:
	}
	if answer := land(ctx, ""); attempt >= maxAttempts && (answer.Kind == tx.AnswerUnknown || answer.Kind == tx.AnswerWorking) {
		n.locked(func() {
			n.stuck = fmt.Errorf("%s %s was still not done after %d attempts: %s", call.Participant, call.Verb, maxAttempts, answer.Reason)
		})
		return tx.Refuse("ententetest gave up")
	}
	return nil
}

func (n *network) locked(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
}

func (n *network) admit(call tx.Call) (fault FaultKind, attempt int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	at := point{participant: call.Participant, verb: call.Verb}
	n.attempts[at]++
	if attempt = n.attempts[at]; attempt == 1 {
		at.worked = n.worked[call.Participant]
		n.points = append(n.points, at)
	}
	for _, f := range n.faults {
		if f.Participant == call.Participant && f.Verb == call.Verb {
			fault = f.Kind.once(attempt)
		}
	}
	return fault, attempt
}

func (n *network) record(call tx.Call, answer tx.Answer, remark string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if call.Verb.FirstPhase() && answer.Kind == tx.AnswerDone {
		n.worked[call.Participant] = true
	}
	if answer.Reason != "" {
		remark = ": " + answer.Reason + remark
	}
	n.calls = append(n.calls, fmt.Sprint(call.Participant, " ", call.Verb, " → ", answer.Kind, remark))
}

// wrap puts the network in front of a Go participant.
func (n *network) wrap(h tx.Handler) tx.Handler {
	wrapped := h
	wrapped.Verbs = make(map[tx.Verb]tx.HandlerFunc)
	for verb := range h.Verbs {
		wrapped.Verbs[verb] = func(ctx context.Context, call tx.Call) tx.Answer {
			var answer tx.Answer
			if err := n.carry(ctx, call, func(ctx context.Context) tx.Answer {
				answer = h.Handle(ctx, call)
				return answer
			}); err != nil {
				return tx.AnswerOf(err)
			}
			return answer
		}
	}
	return wrapped
}

// InterceptActivity puts the network in front of the user's own activities that run as steps.
func (n *network) InterceptActivity(_ context.Context, next interceptor.ActivityInboundInterceptor) interceptor.ActivityInboundInterceptor {
	return &stepInterceptor{interceptor.ActivityInboundInterceptorBase{Next: next}, n}
}

type stepInterceptor struct {
	interceptor.ActivityInboundInterceptorBase
	network *network
}

func (s *stepInterceptor) ExecuteActivity(ctx context.Context, in *interceptor.ExecuteActivityInput) (any, error) {
	call, isStep := entente.CallFrom(ctx)
	if !isStep {
		return s.Next.ExecuteActivity(ctx, in)
	}
	var result any
	var failure error
	if err := s.network.carry(ctx, call, func(ctx context.Context) tx.Answer {
		result, failure = s.execute(ctx, in)
		answer := tx.AnswerOf(failure)
		if app, ok := errors.AsType[*temporal.ApplicationError](failure); ok && app.NonRetryable() {
			answer.Kind = tx.AnswerRefused
		}
		return answer
	}); err != nil {
		return nil, err
	}
	return result, failure
}

// execute turns a panic into an error, as a worker does, since a late call runs outside of one.
func (s *stepInterceptor) execute(ctx context.Context, in *interceptor.ExecuteActivityInput) (result any, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return s.Next.ExecuteActivity(ctx, in)
}
