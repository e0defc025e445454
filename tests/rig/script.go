package rig

import (
	"math"
	"sync"
	"testing"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Act is what a party does with one call, in place of simply serving it.
type Act struct {
	times  int
	delay  time.Duration
	gate   *Gate
	answer *tx.Answer
	// skip keeps the call from taking effect. mute breaks the connection, and hang leaves it open.
	skip, mute, hang bool
}

// The usual acts. Each is good for one call, unless Times or Always says otherwise.
var (
	// Serve serves the call.
	Serve = Act{}
	// Drop breaks the connection, and the call has no effect.
	Drop = Act{skip: true, mute: true}
	// LoseReply lets the call take effect, and breaks the connection.
	LoseReply = Act{mute: true}
	// Hang lets the call take effect, and never answers.
	Hang = Act{mute: true, hang: true}
	// Fail answers 500, with no effect.
	Fail = Answer(tx.Answer{Kind: tx.AnswerUnknown, Reason: "scripted failure"})
	// Refuse answers 409, with no effect.
	Refuse = Answer(tx.Answer{Kind: tx.AnswerRefused, Reason: "scripted refusal"})
	// Working answers 202 with Retry-After: 0, and has no effect.
	Working = Answer(tx.Answer{Kind: tx.AnswerWorking, RetryAfter: time.Millisecond})
	// ReadOnly answers that it holds nothing.
	ReadOnly = Answer(tx.Answer{Kind: tx.AnswerReadOnly})
	// VoteAborted answers prepare with an aborted vote.
	VoteAborted = Answer(tx.Answer{Kind: tx.AnswerAborted, Reason: "scripted vote"})
)

// Answer gives that answer in place of serving the call. A read-only or aborted one bars
// the branch; a heuristic commit or rollback does what it says.
func Answer(answer tx.Answer) Act { return Act{skip: true, answer: &answer} }

// Delay serves the call after d, even if the caller has gone by then.
func Delay(d time.Duration) Act { return Act{delay: d} }

// Times repeats the act for n calls.
func (a Act) Times(n int) Act { a.times = n; return a }

// Always repeats the act until the verb is scripted anew.
func (a Act) Always() Act { return a.Times(math.MaxInt) }

// On scripts the next calls of verb, in place of any earlier script. Later ones are served.
func (p *Party) On(verb tx.Verb, acts ...Act) *Party {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.script[verb] = append([]Act(nil), acts...)
	return p
}

func (p *Party) nextAct(verb tx.Verb) Act {
	acts := p.script[verb]
	if len(acts) == 0 {
		return Serve
	}
	if acts[0].times--; acts[0].times <= 0 {
		p.script[verb] = acts[1:]
	}
	return acts[0]
}

// Gate holds every call of one verb until it is opened, even those whose caller has gone.
type Gate struct {
	what         string
	afterEffect  bool
	reach, leave sync.Once
	reached      chan struct{}
	opened       chan struct{}
	dropped      bool
}

// Hold stops calls of verb before they take effect.
func (p *Party) Hold(verb tx.Verb) *Gate { return p.hold(verb, false) }

// HoldReply lets calls of verb take effect, and stops their answers.
func (p *Party) HoldReply(verb tx.Verb) *Gate { return p.hold(verb, true) }

func (p *Party) hold(verb tx.Verb, afterEffect bool) *Gate {
	g := &Gate{what: p.Name + " " + string(verb), afterEffect: afterEffect, reached: make(chan struct{}), opened: make(chan struct{})}
	p.On(verb, Act{gate: g}.Always())
	p.mu.Lock()
	defer p.mu.Unlock()
	p.gates = append(p.gates, g)
	return g
}

func (p *Party) eachGate(do func(*Gate)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, g := range p.gates {
		do(g)
	}
}

// Reached waits until a call has come to the gate.
func (g *Gate) Reached(t testing.TB) {
	t.Helper()
	select {
	case <-g.reached:
	case <-time.After(Patience):
		t.Fatalf("no call came to the gate at %s", g.what)
	}
}

// Release lets the held calls, and all later ones, go on.
func (g *Gate) Release() { g.leave.Do(func() { close(g.opened) }) }

// Drop loses the held calls, and lets later ones through.
func (g *Gate) Drop() { g.leave.Do(func() { g.dropped = true; close(g.opened) }) }

// pass reports whether the call goes on.
func (g *Gate) pass(afterEffect bool) bool {
	if g == nil || g.afterEffect != afterEffect {
		return true
	}
	select {
	case <-g.opened:
		return true
	default:
	}
	g.reach.Do(func() { close(g.reached) })
	<-g.opened
	return !g.dropped
}
