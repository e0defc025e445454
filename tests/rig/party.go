package rig

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tx"
)

// Party is a participant of any protocol, in any number of transactions.
type Party struct {
	Name string
	// URL is its base: calls go to URL/VERB.
	URL string
	// Role tells Judge how it may differ from the others.
	Role checker.Role

	// path is the URL's. No other party has it, though names and ports are used again.
	path string

	mu       sync.Mutex
	reserves bool
	script   map[tx.Verb][]Act
	gates    []*Gate
	calls    []Call
	branches []*branch
	// busy counts the calls that may still take effect.
	busy int
}

// Call is a call that reached a party.
type Call struct {
	tx.Call
	// Order is its place among the calls to all parties.
	Order int64
}

var order atomic.Int64

func newParty(name, host string) *Party {
	path := "/" + name + "/" + rand.Text()[:8]
	return &Party{Name: name, URL: host + path, path: path, script: make(map[tx.Verb][]Act)}
}

// Participant returns it as a member of a business activity or an atomic transaction.
func (p *Party) Participant(protocol tx.Protocol) tx.Participant {
	if protocol == tx.Volatile {
		p.Role |= checker.Volatile
	}
	return tx.Participant{Name: p.Name, URL: p.URL, Protocol: protocol}
}

// Endpoint returns where verb goes.
func (p *Party) Endpoint(verb tx.Verb) tx.Endpoint {
	return tx.Endpoint{URL: p.URL + "/" + string(verb)}
}

// Step returns it as a saga step with do and undo.
func (p *Party) Step() tx.Step {
	return tx.Step{Name: p.Name, Do: p.Endpoint(tx.VerbDo), Undo: p.Endpoint(tx.VerbUndo)}
}

// Reservation returns it as a saga step with do, confirm and cancel. From then on its do only reserves.
func (p *Party) Reservation() tx.Step {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reserves = true
	return tx.Step{Name: p.Name, Do: p.Endpoint(tx.VerbDo), Confirm: p.Endpoint(tx.VerbConfirm), Cancel: p.Endpoint(tx.VerbCancel)}
}

// Steps returns each party's Step.
func Steps(parties ...*Party) (steps []tx.Step) {
	for _, p := range parties {
		steps = append(steps, p.Step())
	}
	return steps
}

// Plan returns a plan of the given kind, with quick retries, in which all the parties take part.
func Plan(kind tx.Kind, parties ...*Party) tx.Plan {
	plan := tx.Plan{Kind: kind, Retry: Quick, Timeout: time.Hour}
	if kind == tx.Saga {
		plan.Steps = Steps(parties...)
		return plan
	}
	for _, p := range parties {
		plan.Participants = append(plan.Participants, p.Participant(""))
	}
	return plan
}

// Handler returns it as a Go participant with the given verbs.
func (p *Party) Handler(kind tx.Kind, verbs ...tx.Verb) tx.Handler {
	h := tx.Handler{Kind: kind, Verbs: make(map[tx.Verb]tx.HandlerFunc)}
	for _, verb := range verbs {
		h.Verbs[verb] = func(ctx context.Context, call tx.Call) tx.Answer {
			if answer, answered := p.serve(ctx, call); answered {
				return answer
			}
			return tx.Answer{Kind: tx.AnswerUnknown, Reason: "the answer was lost"}
		}
	}
	return h
}

func (p *Party) serve(ctx context.Context, call tx.Call) (answer tx.Answer, answered bool) {
	p.mu.Lock()
	p.calls = append(p.calls, Call{call, order.Add(1)})
	p.busy++
	act := p.nextAct(call.Verb)
	p.mu.Unlock()

	time.Sleep(act.delay)
	passed := act.gate.pass(false)

	p.mu.Lock()
	b := p.branch(call.Transaction.ID, call.Branch)
	switch answer.Kind = tx.AnswerUnknown; {
	case act.answer != nil:
		answer = *act.answer
		b.live(answer)
	case passed && !act.skip:
		answer = b.serve(call.Verb, p.reserves)
	}
	b.Hear(call.Verb, answer.Kind)
	p.busy--
	p.mu.Unlock()

	if act.hang {
		<-ctx.Done()
	}
	return answer, passed && act.gate.pass(true) && !act.mute
}

// Calls returns the calls that have reached it, in order.
func (p *Party) Calls() []Call {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.calls)
}

// Heard returns the verbs that have reached it, in order, with repeats in a row counted once.
func (p *Party) Heard() (verbs []tx.Verb) {
	for _, call := range p.Calls() {
		verbs = append(verbs, call.Verb)
	}
	return slices.Compact(verbs)
}

// Count returns how many calls of verb have reached it.
func (p *Party) Count(verb tx.Verb) int {
	return len(slices.DeleteFunc(p.Calls(), func(call Call) bool { return call.Verb != verb }))
}

// Await waits until n calls of verb have reached it.
func (p *Party) Await(t testing.TB, verb tx.Verb, n int) {
	t.Helper()
	Until(t, p.Name+" hears "+string(verb), func() bool { return p.Count(verb) >= n })
}

// Story returns what the parties heard, as "a do", in the order in which each first did.
func Story(parties ...*Party) (lines []string) {
	var calls []Call
	for _, p := range parties {
		calls = append(calls, p.Calls()...)
	}
	slices.SortFunc(calls, func(a, b Call) int { return int(a.Order - b.Order) })
	for _, call := range calls {
		if line := call.Participant + " " + string(call.Verb); !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}

// Verbs are a protocol's words for the work, for keeping it, and for taking it back.
type Verbs struct{ Work, Keep, Undo tx.Verb }

// VerbsOf returns those of a kind. A saga's are those of a reservation.
func VerbsOf(kind tx.Kind) Verbs {
	return map[tx.Kind]Verbs{
		tx.Saga:             {tx.VerbDo, tx.VerbConfirm, tx.VerbCancel},
		tx.BusinessActivity: {tx.VerbComplete, tx.VerbClose, tx.VerbCompensate},
		tx.Atomic:           {tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback},
	}[kind]
}
