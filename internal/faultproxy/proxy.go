package faultproxy

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Fate is what becomes of one reply. The zero value delivers it.
type Fate struct {
	Delay time.Duration
	// Drop breaks the connection in place of delivering the reply, after any Delay.
	Drop bool
}

// Proxy forwards connections to one server.
type Proxy struct {
	// Address is the loopback HOST:PORT for clients.
	Address string

	listener net.Listener
	target   string
	decide   func(request []byte) Fate
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// Start forwards to target. It calls decide, from many goroutines, with each piece that a client sends.
func Start(target string, decide func(request []byte) Fate) (*Proxy, error) {
	ctx, stop := context.WithCancel(context.Background())
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		stop()
		return nil, err
	}
	p := &Proxy{Address: listener.Addr().String(), listener: listener, target: target, decide: decide, stop: stop}
	p.running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.running.Go(func() { p.serve(ctx, client) })
		}
	})
	return p, nil
}

// Close breaks every connection.
func (p *Proxy) Close() {
	_ = p.listener.Close()
	p.stop()
	p.running.Wait()
}

func (p *Proxy) serve(ctx context.Context, client net.Conn) {
	defer client.Close()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", p.target)
	if err != nil {
		return
	}
	defer server.Close()
	ctx, broken := context.WithCancel(ctx)
	var next atomic.Pointer[Fate]
	p.running.Go(func() {
		defer broken()
		pump(server, client, func(request []byte) bool {
			if fate := p.decide(request); fate != (Fate{}) {
				next.Store(&fate)
			}
			return true
		})
	})
	p.running.Go(func() {
		defer broken()
		pump(client, server, func([]byte) bool {
			fate := next.Swap(nil)
			if fate == nil {
				return true
			}
			select {
			case <-time.After(fate.Delay):
			case <-ctx.Done():
			}
			return !fate.Drop
		})
	})
	<-ctx.Done()
}

// pump copies until a side closes, or pass refuses a piece.
func pump(to, from net.Conn, pass func([]byte) bool) {
	buffer := make([]byte, 16<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil || !pass(buffer[:n]) {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
