package activities

import (
	"context"
	"sync"

	"go.temporal.io/sdk/activity"

	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Options says whom a worker can call.
type Options struct {
	// Participants are the Go participants that this worker serves, by name.
	Participants map[string]tx.Handler
	HTTP         HTTPOptions
}

// Registry is a Temporal worker, or the SDK's test environment.
type Registry interface {
	RegisterActivityWithOptions(fn any, options activity.RegisterOptions)
}

// Register adds Entente's activities to a worker. Like the SDK's own registration,
// it panics on options that are not valid.
func Register(w Registry, opts Options) {
	if err := opts.HTTP.Validate(); err != nil {
		panic("entente: " + err.Error())
	}
	c := &courier{handlers: opts.Participants, http: newHTTPCaller(opts.HTTP)}
	for _, verb := range wire.Verbs {
		w.RegisterActivityWithOptions(c.deliverOne, activity.RegisterOptions{Name: wire.Activity(verb)})
	}
	w.RegisterActivityWithOptions(c.deliverAll, activity.RegisterOptions{Name: wire.SharedActivity})
	w.RegisterActivityWithOptions(c.watch, activity.RegisterOptions{Name: wire.WatchActivity})
}

// courier is the state that a worker's deliveries share.
type courier struct {
	handlers map[string]tx.Handler
	http     *httpCaller

	dial sync.Once
	conn *remote.Conn
}

// testNamespace is that of the SDK's test environment, whose client ends the process when it is used.
const testNamespace = "default-test-namespace"

// temporal returns the worker's own connection, or nil where there is no server.
func (c *courier) temporal(ctx context.Context) *remote.Conn {
	c.dial.Do(func() {
		if activity.GetInfo(ctx).Namespace != testNamespace {
			c.conn = remote.New(activity.GetClient(ctx), nil)
		}
	})
	return c.conn
}

func (c *courier) watch(ctx context.Context, q wire.Question) (wire.Fate, error) {
	if conn := c.temporal(ctx); conn != nil {
		return conn.Ask(ctx, q)
	}
	return wire.Fate{Verdict: tx.VerdictOpen}, nil
}
