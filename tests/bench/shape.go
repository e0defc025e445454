package main

import (
	"context"
	"slices"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
)

// ending is how a transaction is made to end.
type ending string

const (
	commit ending = "commit"
	// abort has the last participant refuse its first call.
	abort ending = "abort"
)

// A shape is one way to run a transaction over the three participants.
type shape struct {
	name string
	// register adds what the shape needs to the one worker. It may be nil.
	register func(worker.Worker, *rig)
	// run carries out one transaction and returns when it has ended. An abort
	// that was asked for is no error.
	run func(context.Context, *rig, job) error
	// calls is what the participants must get, by ending. A shape is not run
	// for an ending that is missing.
	calls   map[ending]calls
	targets []target
	// stock runs it on a second server, which has Temporal's default settings.
	stock bool
}

// job is one transaction.
type job struct {
	// ID must be the workflow ID, and go to the participants as Entente-Transaction.
	ID     string
	Ending ending
	// Participants are base URLs; a call is a POST to BASE/VERB.
	Participants [3]string
}

// calls lists calls as "PARTICIPANT/VERB", where the participants are 0, 1 and 2.
type calls struct {
	must []string
	// may is what is harmless, such as the rollback of a participant that refused.
	may []string
}

// target is a bound on the ratio of a shape's figure to another shape's.
type target struct {
	versus string
	// rate is the least ratio of rates. It is judged with more than one client.
	rate float64
	// median is the greatest ratio of medians. It is judged with one client.
	median float64
	// aim marks a hope, which is shown but can't be missed.
	aim bool
}

// rig is a server with the worker on it.
type rig struct {
	client    client.Client
	entente   *entente.Client
	taskQueue string
}

var (
	sagaCalls = map[ending]calls{
		commit: {must: []string{"0/do", "1/do", "2/do"}},
		abort:  {must: []string{"0/do", "1/do", "2/do", "1/undo", "0/undo"}, may: []string{"2/undo"}},
	}
	twoPhaseCalls = map[ending]calls{
		commit: {must: []string{"0/prepare", "1/prepare", "2/prepare", "0/commit", "1/commit", "2/commit"}},
		// An early refusal may overtake the other prepares.
		abort: {must: []string{"2/prepare", "0/rollback", "1/rollback"}, may: []string{"0/prepare", "1/prepare", "2/rollback"}},
	}
)

// shapes lists every shape, in the table's order.
func shapes() []shape { return slices.Concat(floorShapes(), handShapes(), ententeShapes()) }
