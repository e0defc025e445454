package embedded

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"syscall"
)

// Picked ports lie below every system's ephemeral range, so that no outgoing
// connection takes one between our probe and Temporal's bind.
const (
	firstPickedPort = 10000
	pickedPorts     = 10000
	pickAttempts    = 100
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// PortError says that a configured port can't be listened on.
type PortError struct {
	Address netip.AddrPort
	// UI tells the UI's port from the server's.
	UI  bool
	Err error
}

// InUse reports whether another program holds the port.
func (e *PortError) InUse() bool {
	const windowsAddrInUse = syscall.Errno(10048)
	return errors.Is(e.Err, syscall.EADDRINUSE) || errors.Is(e.Err, windowsAddrInUse)
}

func (e *PortError) Error() string {
	who := "the Temporal server"
	if e.UI {
		who = "the Temporal UI"
	}
	if e.InUse() {
		return fmt.Sprintf("%s can't listen on %s: the port is in use; stop what holds it, or choose another", who, e.Address)
	}
	return fmt.Sprintf("%s can't listen on %s: %v", who, e.Address, e.Err)
}

func (e *PortError) Unwrap() error { return e.Err }

func addrPort(ip netip.Addr, port int) netip.AddrPort {
	return netip.AddrPortFrom(ip, uint16(port)) //nolint:gosec // Config.prepared checks the range.
}

// probe finds out whether address can be listened on. Temporal and its UI end
// the process when they can't listen, so they are only given probed ports.
func probe(address netip.AddrPort) error {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if op := new(net.OpError); errors.As(err, &op) {
		return op.Err // without the address, which PortError gives
	} else if err != nil {
		return err
	}
	return l.Close()
}

// probeConfigured checks the ports that the user chose.
func probeConfigured(cfg Config) error {
	for i, port := range []int{cfg.Port, cfg.UIPort} {
		if port == 0 {
			continue
		}
		address := addrPort(cfg.IP, port)
		if err := probe(address); err != nil {
			return &PortError{Address: address, UI: i == 1, Err: err}
		}
	}
	return nil
}

// pickPort returns a free port on ip that is not one of taken.
func pickPort(ip netip.Addr, taken []int) (netip.AddrPort, error) {
	var err error
	for range pickAttempts {
		port := firstPickedPort + rand.IntN(pickedPorts) //nolint:gosec // Not a secret.
		if slices.Contains(taken, port) {
			continue
		}
		if err = probe(addrPort(ip, port)); err == nil {
			return addrPort(ip, port), nil
		}
	}
	return netip.AddrPort{}, fmt.Errorf("found no free port on %s: %w", ip, err)
}

// dialable turns a listening address into one that a client can connect to.
func dialable(address netip.AddrPort) netip.AddrPort {
	if address.Addr().IsUnspecified() {
		return netip.AddrPortFrom(loopback, address.Port())
	}
	return address
}
