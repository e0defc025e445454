package main

import (
	"context"
	"errors"
	"fmt"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/embedded"
	"github.com/entente-tx/entente/internal/wire"
)

// serveTemporal is the server command.
func serveTemporal(ctx context.Context, s *settings) error {
	if s.given("address") {
		return usage("worker server is a Temporal server, so it takes no --address: give --listen and --port")
	}
	if !s.mayBeOpen() {
		return errOpenTemporal(s)
	}
	server, err := startTemporal(ctx, s.embedded())
	if err != nil {
		return err
	}
	printReady(s.out, "temporal", server.Address(), "ui", server.UIURL(), "namespace", s.temporal.Options.Namespace)
	<-ctx.Done()
	return server.Stop()
}

func errOpenTemporal(s *settings) error {
	return usage("the embedded Temporal has no authentication, so --listen %s needs --allow-unauthenticated", s.listen)
}

func (s *settings) embedded() embedded.Config {
	config := embedded.Config{
		DataDir: s.data, Port: int(s.port), UIPort: int(s.uiPort), Retention: s.retention,
		Namespaces: []string{s.temporal.Options.Namespace}, Logger: s.log,
		SearchAttributes: map[string]enumspb.IndexedValueType{
			wire.KindAttribute.GetName():    enumspb.INDEXED_VALUE_TYPE_KEYWORD,
			wire.StateAttribute.GetName():   enumspb.INDEXED_VALUE_TYPE_KEYWORD,
			wire.OutcomeAttribute.GetName(): enumspb.INDEXED_VALUE_TYPE_KEYWORD,
		},
	}
	// Otherwise it stays on loopback, behind the HTTP port and its token.
	if s.mayBeOpen() {
		config.IP = s.listen
	}
	return config
}

// startTemporal names the flag that mends a failure.
func startTemporal(ctx context.Context, config embedded.Config) (*embedded.Server, error) {
	server, err := embedded.Start(ctx, config)
	port, isPort := errors.AsType[*embedded.PortError](err)
	switch {
	case isPort && port.InUse() && port.UI:
		err = fmt.Errorf("%w with --ui-port", err)
	case isPort && port.InUse():
		err = fmt.Errorf("%w with --port; if that is a Temporal server, use it with --address", err)
	case errors.Is(err, embedded.ErrDataDirInUse):
		err = fmt.Errorf("%w with --data", err)
	}
	return server, err
}

// local points config at the embedded server, which takes neither TLS nor a key.
func local(config connect.Config, server *embedded.Server) connect.Config {
	config.Options.HostPort = server.Address()
	config.Options.ConnectionOptions, config.Options.Credentials = client.ConnectionOptions{}, nil
	return config
}
