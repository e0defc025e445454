package entente

import (
	"fmt"

	"github.com/entente-tx/entente/activities"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

// Registry is a Temporal worker, or the SDK's test environment.
type Registry interface {
	workflows.Registry
	activities.Registry
}

// RegisterOption is a setting of [Register]: a [Participant], or [HTTP].
type RegisterOption interface{ apply(*activities.Options) }

type registerOption func(*activities.Options)

func (f registerOption) apply(o *activities.Options) { f(o) }

// Register makes w a coordinator, and a host to Go participants. Call it once, before
// the worker starts. Like the SDK's own registration, it panics on a mistake.
func Register(w Registry, opts ...RegisterOption) {
	options := activities.Options{Participants: make(map[string]tx.Handler)}
	for _, opt := range opts {
		opt.apply(&options)
	}
	workflows.Register(w)
	activities.Register(w, options)
}

// Participant serves a Go participant under the given name. Its handler comes from
// ba.Handler, at.Handler, a saga step's Handler method, or package participant. All
// workers on one task queue must serve the same participants.
func Participant(name string, handler tx.Handler) RegisterOption {
	return registerOption(func(o *activities.Options) {
		if _, taken := o.Participants[name]; taken {
			panic(fmt.Sprintf("entente: participant %q is registered twice", name))
		}
		if err := (tx.Participant{Name: name, Go: name}).Validate(); err != nil {
			panic(fmt.Sprintf("entente: participant %q: %v", name, err))
		}
		o.Participants[name] = handler
	})
}

// HTTP says how the worker calls HTTP participants. Without it they must be on loopback.
func HTTP(opts activities.HTTPOptions) RegisterOption {
	return registerOption(func(o *activities.Options) { o.HTTP = opts })
}
