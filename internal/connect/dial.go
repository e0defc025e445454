package connect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/grpcheader"
	"github.com/entente-tx/entente/internal/observe"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// dialTimeout bounds the wait for a server that takes the connection and says nothing.
const dialTimeout = 10 * time.Second

// Conn is an open connection.
type Conn struct {
	client.Client
	// Config is what was dialled, with the address filled in.
	Config  Config
	tracing *observe.Tracing
}

// Dial connects, and checks that the namespace exists. The error is one line that
// says what to do; it is [tx.ErrNoServer] unless the server itself said no. The
// service is the command's name in traces. The SDK logs to log, which may be nil.
func Dial(ctx context.Context, config Config, service string, log *zap.Logger) (*Conn, error) {
	tracing, err := observe.StartTracing(ctx, service, log)
	if err != nil {
		return nil, &tx.InvalidError{Problem: err.Error()}
	}
	options := &config.Options
	options.HostPort = cmp.Or(options.HostPort, defaultAddress)
	options.Namespace = cmp.Or(options.Namespace, client.DefaultNamespace)
	options.Logger = observe.SDKLogger(log)
	options.Interceptors = append(slices.Clip(options.Interceptors), tracing.Interceptor)
	options.ConnectionOptions.GetSystemInfoTimeout = dialTimeout
	grpcheader.Escape(options)
	if to, err := netip.ParseAddrPort(options.HostPort); err == nil && to.Addr().IsLoopback() {
		// The SDK's gzip only costs CPU here, at both ends.
		options.ConnectionOptions.GrpcCompression = &client.GrpcCompressionNone{}
	}

	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	c, err := client.DialContext(limited, *options)
	if err != nil {
		tracing.Close()
		return nil, cmp.Or(ctx.Err(), explain(*options, err))
	}
	conn := &Conn{Client: c, Config: config, tracing: tracing}
	if err := conn.Ping(limited); err != nil {
		conn.Close()
		return nil, cmp.Or(ctx.Err(), err)
	}
	return conn, nil
}

// Entente returns a client whose new transactions run on taskQueue.
func (c *Conn) Entente(taskQueue string) *entente.Client {
	return entente.NewClient(c.Client, entente.ClientOptions{TaskQueue: taskQueue, DataConverter: c.Config.Options.DataConverter})
}

// Ping asks Temporal about the namespace. Its errors are as those of [Dial].
func (c *Conn) Ping(ctx context.Context) error {
	_, err := c.WorkflowService().DescribeNamespace(ctx, &workflowservice.DescribeNamespaceRequest{Namespace: c.Config.Options.Namespace})
	if err != nil {
		return explain(c.Config.Options, err)
	}
	return nil
}

// Close ends the connection, and exports the last spans.
func (c *Conn) Close() {
	c.Client.Close()
	c.tracing.Close()
}

func explain(options client.Options, err error) error {
	address, cause := text.Terminal(options.HostPort), text.Terminal(err.Error())
	code := status.Code(err)
	if reply := serviceerror.ServiceError(nil); errors.As(err, &reply) {
		code, cause = reply.Status().Code(), text.Terminal(reply.Error())
	}
	has := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(cause, word) })
	}
	advice := "start one with `worker`, or give --address"
	switch {
	case code == codes.NotFound:
		return fmt.Errorf("the Temporal at %s has no namespace %q: create it, or give --namespace", address, options.Namespace)
	case code == codes.Unauthenticated, code == codes.PermissionDenied:
		return fmt.Errorf("the Temporal at %s refused our credentials (%s): check TEMPORAL_API_KEY, the client certificate and --namespace", address, cause)
	case has("refused"):
		cause = "connection refused"
	case code == codes.DeadlineExceeded, errors.Is(err, context.DeadlineExceeded):
		cause, advice = "it doesn't answer", "check --address and the network"
	case has("x509:"):
		advice = "check --tls-ca-path and --tls-server-name"
	case has("does not look like a TLS handshake"):
		cause, advice = "it doesn't speak TLS", "give --tls=false"
	case options.ConnectionOptions.TLS != nil && has("tls:", "reset", "broken pipe", "EOF", "closed"):
		advice = "if it wants a client certificate, check --tls-cert-path and --tls-key-path"
	case has("preface", "reset", "broken pipe"):
		advice = "check that this is its gRPC port, and give --tls if it uses TLS"
	}
	return fmt.Errorf("%w at %s (%s): %s", tx.ErrNoServer, address, cause, advice)
}
