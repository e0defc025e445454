package activities

import (
	"go.temporal.io/sdk/activity"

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
