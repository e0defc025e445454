package remote

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"
)

// Conn is a Temporal client, with what has been learnt about its namespace.
type Conn struct {
	Client client.Client
	// Converter reads payloads that the SDK hands over raw. It must be the client's own.
	Converter converter.DataConverter

	// usualWait is a moving average of how long Wait takes, in nanoseconds.
	usualWait atomic.Int64
	// answered is when the server last answered any request.
	answered atomic.Pointer[time.Time]

	mu         sync.Mutex
	name, uuid string
	searchable bool
	probed     time.Time
}

// New wraps c. A nil converter means the SDK's default.
func New(c client.Client, dc converter.DataConverter) *Conn {
	if dc == nil {
		dc = converter.GetDefaultDataConverter()
	}
	return &Conn{Client: c, Converter: dc}
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
