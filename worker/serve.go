package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/internal/metrics"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/tuning"
)

// serve is the default command. It returns once ctx has ended and the work in flight has drained.
func serve(ctx context.Context, s *settings) (err error) {
	if s.embeds() && s.httpPort == 0 && !s.mayBeOpen() {
		return errOpenTemporal(s)
	}
	// First, so that a port in use is known before a server is started.
	web, err := listenHTTP(ctx, s)
	if err != nil {
		return err
	}
	defer web.close()

	config, ui := s.temporal, ""
	if s.embeds() {
		server, failed := startTemporal(ctx, s.embedded())
		if failed != nil {
			return failed
		}
		defer func() { err = errors.Join(err, server.Stop()) }()
		config, ui = local(config, server), server.UIURL()
	}
	registry := metrics.New()
	config.Options.MetricsHandler = registry.SDK()
	conn, err := connect.Dial(ctx, config, "entente-worker", s.log)
	if err != nil {
		return err
	}
	defer conn.Close()

	life, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	options := tuning.Worker()
	options.WorkerStopTimeout, options.OnFatalError = s.drainTimeout, fail
	w := worker.New(conn.Client, config.TaskQueue, options)
	entente.Register(w, entente.HTTP(s.participants))
	if err := w.Start(); err != nil {
		return err
	}
	c := conn.Entente(config.TaskQueue)
	web.serve(routes{
		client: c, participants: s.participants, guard: web.guard,
		metrics: registry, reachable: registry.Watch(conn.Ping, c.CountAttention),
		lra: lra.New(conn.Client, lra.Options{
			TaskQueue: config.TaskQueue, DataConverter: config.Options.DataConverter, PublicURL: s.publicURL, HTTP: s.participants,
		}),
	}.handler(), fail)
	printReady(s.out, "temporal", config.Options.HostPort, "ui", ui, "http", web.url,
		"namespace", config.Options.Namespace, "task-queue", config.TaskQueue)

	<-life.Done()
	s.log.Info("draining")
	web.drain() // requests need the worker, so they go first
	w.Stop()
	web.close()
	if ctx.Err() == nil {
		return context.Cause(life)
	}
	return nil
}

// printReady prints the line that scripts wait for, with each name=value that has a value.
func printReady(out io.Writer, pairs ...string) {
	line := "ready"
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			line += " " + pair[0] + "=" + text.Terminal(pair[1])
		}
	}
	fmt.Fprintln(out, line)
}
