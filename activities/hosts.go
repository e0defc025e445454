package activities

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// HTTPOptions says how a worker calls HTTP participants. The zero value allows loopback only.
type HTTPOptions struct {
	// AllowHosts are the only hosts that participants may be on, each HOST or HOST:PORT,
	// spelt as in their URLs. Empty means loopback.
	AllowHosts []string
	// Hosts holds credentials and CAs, by HOST or HOST:PORT.
	Hosts map[string]Host
	// MaxPerHost bounds the calls in flight to one host and port, so that a slow
	// participant can't take all of a worker's slots. It defaults to 128.
	MaxPerHost int
}

// Host is what calls to one host carry. None of it enters a history or a log.
type Host struct {
	// Header is added to each request. Its values are struck from answers that repeat them.
	Header http.Header
	// TLS holds its CAs, and the worker's own certificate. Nil means the system's CAs.
	TLS *tls.Config
}

const defaultMaxPerHost = 128

// Validate returns a [tx.InvalidError] for each setting that is wrong.
func (o HTTPOptions) Validate() error {
	var errs []error
	for _, pattern := range slices.Concat(o.AllowHosts, slices.Sorted(maps.Keys(o.Hosts))) {
		host, port := splitHost(pattern)
		number, err := strconv.ParseUint(cmp.Or(port, "1"), 10, 16)
		_, notIP := netip.ParseAddr(host)
		if host == "" || notIP != nil && strings.ContainsAny(host, ":/@*?#, ") || err != nil || number == 0 {
			errs = append(errs, &tx.InvalidError{Field: "host", Problem: fmt.Sprintf("%q is not HOST or HOST:PORT: leave out any scheme, path or wildcard", pattern)})
		}
	}
	if o.MaxPerHost < 0 {
		errs = append(errs, &tx.InvalidError{Field: "max per host", Problem: "is negative: give 1 or more"})
	}
	return errors.Join(errs...)
}

// Allows returns a [tx.InvalidError] if a participant may not be at rawURL.
func (o HTTPOptions) Allows(rawURL string) error {
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" {
		return &tx.InvalidError{Field: "url", Problem: "is not an absolute URL"}
	}
	return o.allows(addressOf(u))
}

func (o HTTPOptions) allows(address string) error {
	host, _ := splitHost(address)
	ip, _ := netip.ParseAddr(host)
	if len(o.AllowHosts) == 0 && (host == "localhost" || ip.IsLoopback()) ||
		slices.ContainsFunc(o.AllowHosts, func(pattern string) bool { return matches(pattern, address) }) {
		return nil
	}
	return &tx.InvalidError{Field: "url", Problem: fmt.Sprintf("host %s is not allowed: add it to the worker's --allow-host", address)}
}

// hostKey returns the key of Hosts that fits address best, or "".
func (o HTTPOptions) hostKey(address string) (best string) {
	for pattern := range o.Hosts {
		if matches(pattern, address) && len(pattern) > len(best) {
			best = pattern
		}
	}
	return best
}

func matches(pattern, address string) bool {
	wantHost, wantPort := splitHost(pattern)
	host, port := splitHost(address)
	return host == wantHost && (wantPort == "" || wantPort == port)
}

func splitHost(address string) (host, port string) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return strings.ToLower(host), port
}

func addressOf(u *url.URL) string {
	port := "80"
	if u.Scheme == "https" {
		port = "443"
	}
	return net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), port))
}
