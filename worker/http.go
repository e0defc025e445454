package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/entente-tx/entente/internal/httpguard"
)

// requestGrace is how long requests get to finish, at each of the two steps of a stop.
// One that waits for an outcome may take days, and is safe to repeat elsewhere.
const requestGrace = 2 * time.Second

// httpPort is the worker's HTTP server. The zero value is one that is turned off.
type httpPort struct {
	// url reaches it from this machine.
	url   string
	guard *httpguard.Guard

	listener   net.Listener
	server     *http.Server
	endWaiting context.CancelFunc
}

func listenHTTP(ctx context.Context, s *settings) (*httpPort, error) {
	p := &httpPort{}
	if s.httpPort != 0 && s.token == "" && !s.mayBeOpen() {
		return nil, usage("--listen %s would open the HTTP APIs to anyone: set %s or --api-token-file, or give --allow-unauthenticated", s.listen, envToken)
	}
	address, scheme := netip.AddrPortFrom(s.listen, s.httpPort), "http://"
	if s.tls != nil {
		scheme = "https://"
	}
	publicURL := s.publicURL
	if publicURL == "" {
		publicURL = scheme + address.String()
		if name, err := os.Hostname(); err == nil && s.listen.IsUnspecified() {
			publicURL = scheme + net.JoinHostPort(name, strconv.Itoa(int(s.httpPort)))
		}
	}
	var err error
	if p.guard, err = httpguard.New(httpguard.Options{Token: s.token, PublicURL: publicURL}); err != nil {
		return nil, usage("%v", err)
	}
	if s.httpPort == 0 {
		return p, nil
	}

	if p.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", address.String()); err != nil {
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err
		}
		return nil, fmt.Errorf("can't listen for HTTP on %s (%w): choose another --http-port, or 0 to turn it off", address, err)
	}
	if s.tls != nil {
		p.listener = tls.NewListener(p.listener, s.tls)
	}
	if s.listen.IsUnspecified() {
		address = netip.AddrPortFrom(loopback, s.httpPort) // the guard refuses the Host 0.0.0.0
	}
	p.url, p.server = scheme+address.String(), httpguard.NewServer(nil)
	// Anyone can cause these lines, such as a failed handshake.
	p.server.ErrorLog = zap.NewStdLog(s.log.Named("http"))
	requests, cancel := context.WithCancel(context.WithoutCancel(ctx))
	p.server.BaseContext, p.endWaiting = func(net.Listener) context.Context { return requests }, cancel
	return p, nil
}

func (p *httpPort) serve(h http.Handler, fail func(error)) {
	if p.server != nil {
		p.server.Handler = h
		go func() { fail(fmt.Errorf("serve HTTP: %w", p.server.Serve(p.listener))) }()
	}
}

// drain takes no more requests, and lets the quick ones finish.
func (p *httpPort) drain() {
	if p.server != nil {
		ctx, cancel := context.WithTimeout(context.Background(), requestGrace)
		defer cancel()
		_ = p.server.Shutdown(ctx) // close ends what is left
	}
}

// close ends the requests that are left. It may be called more than once.
func (p *httpPort) close() {
	if p.server != nil {
		p.endWaiting()
		p.drain()
		_ = p.server.Close()
		_ = p.listener.Close() // for a server that never served
	}
}
