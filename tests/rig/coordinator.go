package rig

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tx"
)

// Quick is a retry policy that keeps tests short.
var Quick = tx.Retry{Interval: 20 * time.Millisecond, MaxInterval: 250 * time.Millisecond}

var serial atomic.Int64

// ID returns a fresh transaction ID that names the test.
func ID(t testing.TB) tx.ID { return tx.ID(fmt.Sprint(text.Clip(t.Name(), 100), "-", serial.Add(1))) }

// Context ends with the test, or when its Patience does.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*Patience)
	t.Cleanup(cancel)
	return ctx
}

// Coordinator is a task queue of its own on a server, and a client for it.
type Coordinator struct {
	*entente.Client
	Temporal client.Client
	Server   *testenv.Temporal
	Queue    string
}

// NewCoordinator returns a coordinator that has no worker yet.
func NewCoordinator(t testenv.TB, server *testenv.Temporal) *Coordinator {
	t.Helper()
	temporal := server.Dial(t, client.Options{
		Identity: "rig", ConnectionOptions: client.ConnectionOptions{GrpcCompression: &client.GrpcCompressionNone{}},
	})
	c := &Coordinator{Temporal: temporal, Server: server, Queue: fmt.Sprint("queue-", serial.Add(1))}
	c.Client = entente.NewClient(temporal, entente.ClientOptions{TaskQueue: c.Queue})
	return c
}

// Serve runs a worker in the test's process, until it is stopped or the test ends.
func (c *Coordinator) Serve(t testenv.TB, opts ...entente.RegisterOption) (stop func()) {
	t.Helper()
	return c.ServeWith(t, func(w worker.Worker) { entente.Register(w, opts...) })
}

// ServeWith is Serve for a worker on which the test registers what it likes.
func (c *Coordinator) ServeWith(t testenv.TB, register func(worker.Worker)) (stop func()) {
	t.Helper()
	options := tuning.Worker()
	options.WorkerStopTimeout, options.BuildID = 0, "rig" //nolint:staticcheck // saves hashing the binary
	w := worker.New(c.Temporal, c.Queue, options)
	register(w)
	if err := w.Start(); err != nil {
		t.Fatalf("start a worker: %v", err)
	}
	var stopped atomic.Bool
	stop = func() {
		if !stopped.Swap(true) {
			w.Stop()
		}
	}
	t.Cleanup(stop)
	return stop
}

// Spawn runs the worker command as a process, which can be killed and restarted.
func (c *Coordinator) Spawn(t testenv.TB, args ...string) *testenv.Process {
	t.Helper()
	return testenv.Start(t, testenv.Command{
		Path: testenv.Build(t, "./worker"), Ready: "ready",
		Args: append([]string{"--address", c.Server.Address, "--task-queue", c.Queue, "--http-port", "0"}, args...),
	})
}

// Await returns the transaction's status once it is as wanted. It waits out a missing server or worker.
func (c *Coordinator) Await(t testing.TB, id tx.ID, wanted func(tx.Status) bool) (status tx.Status) {
	t.Helper()
	var err error
	met := false
	defer func() {
		if !met {
			t.Logf("the last status was %+v, with error %v", status, err)
		}
	}()
	Until(t, "the status of "+string(id)+" is as wanted", func() bool {
		status, err = c.Transaction(id).Status(t.Context())
		met = err == nil && wanted(status)
		return met || err == nil && status.State == tx.Ended
	})
	require.True(t, met, "%s ended before its status was as wanted", id)
	return status
}

// In is a condition for Await.
func In(state tx.State) func(tx.Status) bool {
	return func(s tx.Status) bool { return s.State == state }
}

// Ends waits until the transaction has ended, requires that outcome, and judges it by its parties.
func (c *Coordinator) Ends(t testing.TB, id tx.ID, want tx.Outcome, parties ...*Party) tx.Status {
	t.Helper()
	status := c.Await(t, id, In(tx.Ended))
	require.Equal(t, want, status.Outcome, "%+v", status)
	Judge(t, status, parties...)
	return status
}
