package xa_test

import (
	"context"
	"crypto/rand"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

var temporal = testenv.SharedTemporal(testenv.TemporalOptions{})

// coordinator is a real worker that serves some handlers, each as a participant of its name.
type coordinator struct {
	*entente.Client
	t        *testing.T
	temporal client.Client
	names    []string
}

type handlers map[string]tx.Handler

func coordinate(t *testing.T, hs handlers) *coordinator {
	return coordinateIn(t, testenv.Namespace, hs)
}

func coordinateIn(t *testing.T, namespace string, hs handlers) *coordinator {
	c := &coordinator{t: t, temporal: temporal(t).Dial(t, client.Options{Namespace: namespace})}
	queue := rand.Text()
	var options []entente.RegisterOption
	for name, h := range hs {
		c.names, options = append(c.names, name), append(options, entente.Participant(name, h))
	}
	w := worker.New(c.temporal, queue, worker.Options{DeadlockDetectionTimeout: patience})
	entente.Register(w, options...)
	require.NoError(t, w.Start())
	t.Cleanup(w.Stop)
	c.Client = entente.NewClient(c.temporal, entente.ClientOptions{TaskQueue: queue})
	return c
}

func (c *coordinator) plan(data change) tx.Plan {
	plan := tx.Plan{Kind: tx.Atomic, Timeout: 5 * patience, Retry: tx.Retry{Interval: 50 * time.Millisecond, MaxInterval: time.Second}}
	for _, name := range c.names {
		plan.Participants = append(plan.Participants, tx.Participant{Name: name, Go: name, Data: tx.JSON(data), Timeout: patience})
	}
	return plan
}

// start runs a transaction in which every participant makes the change. An empty ID is made up.
func (c *coordinator) start(id tx.ID, data change) *entente.Transaction {
	transaction, err := c.Start(c.t.Context(), c.plan(data), entente.RunOptions{ID: id})
	require.NoError(c.t, err)
	return transaction
}

func (c *coordinator) ends(transaction *entente.Transaction, outcome tx.Outcome) tx.Status {
	c.t.Helper()
	status, err := transaction.Wait(c.t.Context())
	require.Equal(c.t, outcome, status.Outcome, "%v", err)
	return status
}

// gate is a participant whose vote the test gives, to hold the others prepared until then.
type gate struct{ votes [10]chan tx.AnswerKind }

func newGate() *gate {
	g := new(gate)
	for account := range g.votes {
		g.votes[account] = make(chan tx.AnswerKind, 1)
	}
	return g
}

func (g *gate) vote(account int, outcome tx.Outcome) {
	g.votes[account] <- map[tx.Outcome]tx.AnswerKind{tx.Committed: readOnly, tx.Aborted: aborted}[outcome]
}

func (g *gate) handler(t *testing.T) tx.Handler {
	agree := func(context.Context, tx.Call) tx.Answer { return tx.Answer{Kind: done} }
	return tx.Handler{Kind: tx.Atomic, Verbs: map[tx.Verb]tx.HandlerFunc{
		commit: agree, rollback: agree,
		prepare: typed.Serve(func(_ context.Context, c change, _ *struct{}) tx.Answer {
			select {
			case kind := <-g.votes[c.Account]:
				g.votes[c.Account] <- kind // for a repeat
				return tx.Answer{Kind: kind}
			case <-t.Context().Done():
				return tx.Answer{Kind: unknown}
			}
		}),
	}}
}

// before returns h with a hook that runs before each call of verb.
func before(h tx.Handler, verb tx.Verb, hook func()) tx.Handler {
	serve := h.Verbs[verb]
	h.Verbs = maps.Clone(h.Verbs)
	h.Verbs[verb] = func(ctx context.Context, call tx.Call) tx.Answer {
		hook()
		return serve(ctx, call)
	}
	return h
}

// awaitVotes waits until the coordinator has heard the named participants vote.
func (c *coordinator) awaitVotes(transaction *entente.Transaction, names ...string) {
	for _, name := range names {
		eventually(c.t, "the vote", func() bool {
			status, _ := transaction.Status(c.t.Context())
			p, _ := status.Participant(name)
			return p.State == "Prepared"
		})
	}
}
