package activities

import (
	"context"
	"sync"

	"go.temporal.io/sdk/activity"

	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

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
