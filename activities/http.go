package activities

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"

	"go.opentelemetry.io/otel/propagation"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

type httpCaller struct {
	opts HTTPOptions
	// transports has one entry for each key of opts.Hosts, and one under "" for the rest.
	transports map[string]*http.Transport
	traffic    trafficByHost
}

func newHTTPCaller(opts HTTPOptions) *httpCaller {
	opts.MaxPerHost = cmp.Or(opts.MaxPerHost, defaultMaxPerHost)
	h := &httpCaller{opts: opts, transports: make(map[string]*http.Transport)}
	add := func(key string, host Host) {
		// No proxy is set: the allow list must hold for the connection that is really made.
		h.transports[key] = &http.Transport{
			DialContext: h.dial, TLSClientConfig: host.TLS.Clone(), ForceAttemptHTTP2: true,
			MaxIdleConnsPerHost: opts.MaxPerHost, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10,
		}
	}
	add("", Host{})
	for key, host := range opts.Hosts {
		add(key, host)
	}
	return h
}

func (h *httpCaller) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if err := h.opts.allows(address); err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: time.Minute, Control: func(_, resolved string, _ syscall.RawConn) error {
		if ip, _ := netip.ParseAddrPort(resolved); len(h.opts.AllowHosts) == 0 && !ip.Addr().IsLoopback() {
			return h.opts.allows(resolved)
		}
		return nil
	}}
	return dialer.DialContext(ctx, network, address)
}

func (h *httpCaller) call(ctx context.Context, d wire.Delivery) machine.Reply {
	req, err := httpwire.NewRequest(ctx, d.Endpoint, d.Call)
	if err != nil {
		return machine.Reply{Answer: tx.AnswerOf(tx.Refuse("%v", err)), Unsent: true}
	}
	return h.exchange(req, func(resp *http.Response) machine.Reply {
		// A redirect may well follow work that was done.
		return machine.Reply{Answer: httpwire.ReadAnswer(d.Kind, d.Call.Verb, resp), Doubt: resp.StatusCode/100 == 3}
	})
}

// exchange makes one request, within the allow list and the host's bound, and has read classify the response.
func (h *httpCaller) exchange(req *http.Request, read func(*http.Response) machine.Reply) machine.Reply {
	address := addressOf(req.URL)
	if err := h.opts.allows(address); err != nil {
		return machine.Reply{Answer: tx.AnswerOf(tx.Refuse("%v", err)), Unsent: true}
	}
	host := h.traffic.to(address, h.opts.MaxPerHost, time.Now())
	reply := machine.Reply{Unsent: true, Free: true}
	if host.enter(req.Context()) {
		reply = h.roundTrip(req, address, read)
		host.leave()
	} else {
		reply.Answer = tx.AnswerOf(fmt.Errorf("%s already has %d calls in flight", address, h.opts.MaxPerHost))
	}
	if reply.Kind == tx.AnswerUnknown {
		reply.RetryAfter = max(reply.RetryAfter, host.failed(req.Header.Get(httpwire.HeaderKey)+req.URL.String(), time.Now()))
	} else {
		host.answered()
	}
	return reply
}

func (h *httpCaller) roundTrip(req *http.Request, address string, read func(*http.Response) machine.Reply) machine.Reply {
	key := h.opts.hostKey(address)
	secrets := h.opts.Hosts[key].Header
	for name, values := range secrets {
		req.Header[http.CanonicalHeaderKey(name)] = values
	}
	req.Header.Set("User-Agent", "entente")
	propagation.TraceContext{}.Inject(req.Context(), propagation.HeaderCarrier(req.Header))
	// A bare transport follows no redirect.
	resp, err := h.transports[key].RoundTrip(req)
	if err != nil {
		if urlErr, ok := errors.AsType[*url.Error](err); ok {
			err = urlErr.Err
		}
		return machine.Reply{Answer: tx.Answer{Kind: tx.AnswerUnknown, Reason: string(redact([]byte(err.Error()), secrets))}}
	}
	defer resp.Body.Close()
	if len(secrets) > 0 {
		body, err := io.ReadAll(io.LimitReader(resp.Body, 2*tx.MaxData))
		if err != nil {
			return machine.Reply{Answer: tx.AnswerOf(err)}
		}
		resp.Body = io.NopCloser(bytes.NewReader(redact(body, secrets)))
	}
	return read(resp)
}

// minSecret keeps short values, such as an API's version, from being struck out of honest answers.
const minSecret = 8

// redact strikes out the credentials that a service has echoed, with or without their scheme.
func redact(text []byte, secrets http.Header) []byte {
	for _, values := range secrets {
		for _, value := range values {
			if secret := value[strings.LastIndexByte(value, ' ')+1:]; len(secret) >= minSecret {
				text = bytes.ReplaceAll(text, []byte(secret), []byte("[redacted]"))
			}
		}
	}
	return text
}
