package embedded

import (
	"context"
	"net"
	"net/netip"

	uiserver "github.com/temporalio/ui-server/v2/server"
	uiconfig "github.com/temporalio/ui-server/v2/server/config"
	uioptions "github.com/temporalio/ui-server/v2/server/server_options"
	"go.uber.org/zap"
)

type webUI struct {
	server  *uiserver.Server
	address netip.AddrPort
}

func startUI(cfg Config, temporalAddress string) (*webUI, error) {
	host := cfg.IP.String()
	if cfg.IP.Is6() {
		host = "[" + host + "]"
	}
	server := uiserver.NewServer(uioptions.WithConfigProvider(&uiconfig.Config{
		TemporalGRPCAddress: temporalAddress,
		Host:                host,
		Port:                cfg.UIPort,
		EnableUI:            true,
		DefaultNamespace:    cfg.Namespaces[0],
		CORS:                uiconfig.CORS{CookieInsecure: true}, // served over plain HTTP
		HideLogs:            true,
		// Both would call out.
		DisableNewsFetch:   true,
		NotifyOnNewVersion: false,
	}))
	address := addrPort(cfg.IP, cfg.UIPort)
	if err := probe(address); err != nil {
		return nil, &PortError{Address: address, UI: true, Err: err}
	}
	go func() {
		if err := server.Start(); err != nil {
			cfg.Logger.Error("the Temporal UI stopped", zap.Error(err))
		}
	}()
	return &webUI{server: server, address: dialable(address)}, nil
}

func (u *webUI) ping(ctx context.Context) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", u.address.String())
	if err != nil {
		return err
	}
	return conn.Close()
}
