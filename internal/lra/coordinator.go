package lra

import (
	"cmp"
	"net/http"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"

	"github.com/entente-tx/entente/activities"
	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/tx"
)

// Options are the coordinator's settings. The zero value suits loopback.
type Options struct {
	// TaskQueue is where new LRAs run, and lists look. It defaults to [tx.DefaultTaskQueue].
	TaskQueue string
	// DataConverter must be the Temporal client's, if that is not the default one.
	DataConverter converter.DataConverter
	// PublicURL is the base of new LRAs' ids, without [Path]. It defaults to the host that each start names.
	PublicURL string
	// HTTP must be the worker's. Links and parents on other coordinators are held to its allow list.
	HTTP activities.HTTPOptions
	// Patience is how long close and cancel wait for the first round of callbacks. It
	// defaults to 7 s, because Narayana's client gives up after 10.
	Patience time.Duration
	// Turn is how long one participant's compensate may hold up the next. It defaults to 2 s.
	Turn time.Duration
}

type coordinator struct {
	Options
	store   store
	parents http.RoundTripper
	mux     *http.ServeMux
}

// New returns the handler for [Path] and all below it.
func New(c client.Client, o Options) http.Handler {
	o.TaskQueue = cmp.Or(o.TaskQueue, tx.DefaultTaskQueue)
	o.Patience, o.Turn = cmp.Or(o.Patience, 7*time.Second), cmp.Or(o.Turn, 2*time.Second)
	co := &coordinator{Options: o, store: store{remote.New(c, o.DataConverter), o.TaskQueue}, parents: o.HTTP.Transport()}
	co.mux = co.routes()
	return co
}
