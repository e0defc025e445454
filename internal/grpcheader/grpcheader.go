package grpcheader

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"go.temporal.io/sdk/client"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

const routing = "temporal-resource-id"

// Escape makes a client that is dialed with o percent-encode the header where it must.
func Escape(o *client.Options) {
	dial := &o.ConnectionOptions.DialOptions
	*dial = append(slices.Clip(*dial), grpc.WithChainUnaryInterceptor(escape))
}

func escape(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	headers, _ := metadata.FromOutgoingContext(ctx) // a copy
	for i, value := range headers[routing] {
		if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }) {
			headers[routing][i] = url.PathEscape(value)
			ctx = metadata.NewOutgoingContext(ctx, headers)
		}
	}
	return invoke(ctx, method, request, reply, conn, opts...)
}

// Refused reports whether err comes from a client that needed [Escape]. gRPC gives that error no type.
func Refused(err error) bool {
	return err != nil && strings.Contains(err.Error(), `"`+routing+`" contains value with non-printable`)
}
