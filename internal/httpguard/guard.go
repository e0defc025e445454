package httpguard

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/entente-tx/entente/internal/problem"
)

// Options configures a [Guard]. The zero value suits loopback.
type Options struct {
	// Token, if set, must come with every request, as "Authorization: Bearer TOKEN".
	Token string
	// PublicURL is the base URL by which clients know this server. With no token, its
	// host is the only one besides loopback's that a request over loopback may name.
	PublicURL string
}

// Guard decides which requests reach an API.
type Guard struct {
	// token is a digest, so that comparing it takes the same time whatever the lengths.
	token      []byte
	publicHost string
}

// New checks the options, and returns their guard.
func New(o Options) (*Guard, error) {
	g := &Guard{}
	if o.Token != "" {
		if strings.ContainsFunc(o.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, errors.New("the bearer token has a space or a character that is not printable ASCII: remove it")
		}
		g.token = digest(o.Token)
	}
	if o.PublicURL != "" {
		u, err := url.Parse(o.PublicURL)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
			return nil, errors.New("the public URL is not absolute: begin it with http:// or https:// and a host")
		}
		g.publicHost = hostname(u.Host)
	}
	return g, nil
}

// Wrap returns next behind the guard. By the time next runs, the whole body has
// arrived and is at most [MaxBody] bytes. It may take as long as it needs to answer.
func (g *Guard) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if g.admit(w, r) && receive(w, r) {
			servePaced(next, w, r)
		}
	})
}

func (g *Guard) admit(w http.ResponseWriter, r *http.Request) bool {
	if g.token != nil {
		return g.authenticate(w, r)
	}
	if cause := g.fromWebPage(r); cause != "" {
		problem.Write(w, http.StatusForbidden, "forbidden", cause)
		return false
	}
	return true
}

func (g *Guard) authenticate(w http.ResponseWriter, r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	challenge, detail := `Bearer realm="entente"`, `the bearer token is missing: send "Authorization: Bearer TOKEN"`
	if strings.EqualFold(scheme, "Bearer") {
		if subtle.ConstantTimeCompare(digest(strings.TrimSpace(token)), g.token) == 1 {
			return true
		}
		challenge, detail = challenge+`, error="invalid_token"`, "the bearer token is wrong: send the one that the worker was started with"
	}
	w.Header().Set("WWW-Authenticate", challenge)
	problem.Write(w, http.StatusUnauthorized, "unauthorized", detail)
	return false
}

// fromWebPage says what shows that a web page made the request, or returns "".
// The worker serves no page, so no origin is its own.
func (g *Guard) fromWebPage(r *http.Request) string {
	const cure = ": with no bearer token set, web pages may not use this API"
	if len(r.Header.Values("Origin")) > 0 {
		return "the request has an Origin header" + cure
	}
	// Images, frames and links carry no Origin. "none" is an address that the user typed.
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "none" {
		return "the Sec-Fetch-Site header says that a page made the request" + cure
	}
	// A page whose own name was pointed at loopback sends neither header, but must send that name.
	if host := hostname(r.Host); overLoopback(r) && !isLoopback(host) && (host == "" || host != g.publicHost) {
		return fmt.Sprintf("the Host header, %.80q, is not loopback: use 127.0.0.1, or give the worker that name with --public-url", r.Host)
	}
	return ""
}

// overLoopback errs on the side of yes, which is the stricter.
func overLoopback(r *http.Request) bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return !ok || local.IP.IsLoopback()
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.Unmap().IsLoopback()
}

func hostname(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}

func digest(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}
