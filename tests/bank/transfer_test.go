package bank

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tests/bank/books"
	"github.com/entente-tx/entente/tx"
)

// Short limits, so that a fault stalls little.
const (
	callTimeout = 2 * time.Second
	deadline    = 20 * time.Second
)

// services are the teller's. With settles, work stands only after a further call.
var services = map[string]struct {
	kind    tx.Kind
	settles bool
}{
	"at": {tx.Atomic, false}, "ba": {tx.BusinessActivity, true}, "saga": {tx.Saga, false}, "tcc": {tx.Saga, true},
}

// shape is a way to make a transfer.
type shape struct {
	service string
	mode    mode
}

type mode string

const (
	planned  mode = "plan"
	fast     mode = "fast"
	enlisted mode = "enlisted" // begin, enlist each side, then commit or close
)

var shapes = []shape{
	{"at", planned}, {"at", fast}, {"at", enlisted},
	{"ba", planned}, {"ba", fast}, {"ba", enlisted},
	{"saga", planned}, {"saga", fast}, {"tcc", planned}, {"tcc", fast},
}

func (s shape) String() string { return s.service + "-" + string(s.mode) }

// transfer is one transaction. Its postings are in the order of the cluster's branches.
type transfer struct {
	shape
	postings [2]books.Posting
	// bad is set if one side must refuse.
	bad bool
	// cancelAfter, unless it is zero, is when the client changes its mind.
	cancelAfter       time.Duration
	timeout, deadline time.Duration

	status tx.Status
	err    error
	took   time.Duration
}

func newTransfer(n int, s shape, from, to, amount int) *transfer {
	return &transfer{shape: s, timeout: callTimeout, deadline: deadline, postings: [2]books.Posting{
		{Transfer: n, Account: from, Amount: -amount}, {Transfer: n, Account: to, Amount: amount},
	}}
}

// calmTransfer has no reason to abort.
func calmTransfer(n int, s shape) *transfer {
	tr := newTransfer(n, s, n%accounts, n%accounts, 1)
	tr.timeout, tr.deadline = patience/4, patience
	return tr
}

func randomTransfer(n int, random *rand.Rand) *transfer {
	amount := (1 + random.IntN(100)) * (1 - 2*random.IntN(2))
	tr := newTransfer(n, shapes[n%len(shapes)], random.IntN(accounts), random.IntN(accounts), amount)
	switch side := random.IntN(2); random.IntN(20) {
	case 0:
		tr.bad, tr.postings[side].Account = true, accounts // there is no such account
	case 1:
		// An overdraft. Its credit stays small: a saga shows that until it is undone,
		// and a large one could pay for another overdraft meanwhile.
		tr.bad = true
		tr.postings[side].Amount, tr.postings[1-side].Amount = -1<<30, 100
	case 2:
		tr.cancelAfter = time.Duration(1+random.IntN(300)) * time.Millisecond
	}
	return tr
}

func (tr *transfer) id() tx.ID { return tx.ID(fmt.Sprint(tr.shape, "-", tr.postings[0].Transfer)) }

func (tr *transfer) plan(c *cluster) tx.Plan {
	plan := tx.Plan{
		Kind: services[tr.service].kind, Fast: tr.mode == fast, Timeout: tr.deadline,
		Retry: tx.Retry{Attempts: 6, Interval: 100 * time.Millisecond, MaxInterval: time.Second},
	}
	for i, b := range c.branches {
		url, data := c.front.url+"/"+b.name+"/"+tr.service, tx.JSON(tr.postings[i])
		at := func(verb tx.Verb) tx.Endpoint { return tx.Endpoint{URL: url + "/" + string(verb)} }
		step := tx.Step{Name: b.name, Data: data, Timeout: tr.timeout, Do: at(tx.VerbDo)}
		switch tr.service {
		case "saga":
			step.Undo = at(tx.VerbUndo)
			plan.Steps = append(plan.Steps, step)
		case "tcc":
			step.After, step.Confirm, step.Cancel = []string{}, at(tx.VerbConfirm), at(tx.VerbCancel)
			plan.Steps = append(plan.Steps, step)
		default:
			plan.Participants = append(plan.Participants, tx.Participant{Name: b.name, URL: url, Data: data, Timeout: tr.timeout})
		}
	}
	return plan
}

// run repeats the whole request until it learns how the transfer ended, as a careful client would.
func (tr *transfer) run(ctx context.Context, c *cluster) {
	ctx, stop := context.WithTimeout(ctx, patience)
	defer stop()
	defer func(began time.Time) { tr.took = time.Since(began) }(time.Now())
	if tr.cancelAfter > 0 {
		canceled := make(chan struct{})
		defer func() { <-canceled }()
		time.AfterFunc(tr.cancelAfter, func() {
			defer close(canceled)
			if status, _ := c.client.Transaction(tr.id()).Cancel(ctx); status.ID != "" { // it may be too early or too late
				c.ledger.Told(status)
			}
		})
	}
	for ctx.Err() == nil {
		tr.status, tr.err = tr.attempt(ctx, c)
		if errors.Is(tr.err, tx.ErrWrongState) { // the deadline or the cancel came first
			tr.status, tr.err = c.client.Transaction(tr.id()).Wait(ctx)
		}
		if !errors.Is(tr.err, tx.ErrNoServer) && !errors.Is(tr.err, tx.ErrNoWorker) {
			return
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func (tr *transfer) attempt(ctx context.Context, c *cluster) (tx.Status, error) {
	plan := tr.plan(c)
	if tr.mode != enlisted {
		return c.client.Run(ctx, plan, entente.RunOptions{ID: tr.id()})
	}
	options := entente.Options{ID: tr.id(), Timeout: plan.Timeout, Retry: plan.Retry}
	var err error
	if plan.Kind == tx.Atomic {
		_, err = c.client.BeginAtomic(ctx, options)
	} else {
		_, err = c.client.BeginActivity(ctx, options)
	}
	for _, p := range plan.Participants {
		if err == nil {
			_, err = c.client.Transaction(tr.id()).Enlist(ctx, p)
		}
	}
	switch {
	case err != nil:
		return tx.Status{}, err
	case plan.Kind == tx.Atomic:
		return c.client.Atomic(tr.id()).Commit(ctx)
	default:
		return c.client.Activity(tr.id()).Close(ctx)
	}
}
