package embedded

import (
	"net/netip"

	"go.temporal.io/server/common/authorization"
	"go.temporal.io/server/common/cluster"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/dynamicconfig"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/common/membership/static"
	"go.temporal.io/server/common/metrics"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/temporal"
)

const clusterName = "active"

// hosts says where each of Temporal's services listens.
type hosts map[primitives.ServiceName]netip.AddrPort

func (h hosts) frontend() netip.AddrPort { return h[primitives.FrontendService] }

func pickHosts(cfg Config) (hosts, error) {
	// Nothing connects to the worker service, so the system may choose its port.
	// It binds after the frontend, whose port a failed attempt would not give back.
	picked := hosts{primitives.WorkerService: addrPort(loopback, 0)}
	taken := []int{cfg.Port, cfg.UIPort}
	for service, address := range (hosts{
		primitives.FrontendService: addrPort(cfg.IP, cfg.Port),
		primitives.HistoryService:  addrPort(loopback, 0),
		primitives.MatchingService: addrPort(loopback, 0),
	}) {
		if address.Port() == 0 {
			var err error
			if address, err = pickPort(address.Addr(), taken); err != nil {
				return nil, err
			}
		}
		picked[service] = address
		taken = append(taken, int(address.Port()))
	}
	return picked, nil
}

// newTemporal builds the services, which binds their ports.
func newTemporal(h hosts, st *store, dynamic dynamicconfig.Client, logger log.Logger) (server temporal.Server, err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case *fatalError:
			err = p
		default:
			panic(p)
		}
	}()

	frontend := dialable(h.frontend()).String()
	cfg := &config.Config{
		Persistence: st.persistence(),
		ClusterMetadata: &cluster.Config{
			FailoverVersionIncrement: 10,
			MasterClusterName:        clusterName,
			CurrentClusterName:       clusterName,
			ClusterInformation: map[string]cluster.ClusterInformation{
				clusterName: {Enabled: true, InitialFailoverVersion: 1, RPCAddress: frontend},
			},
		},
		DCRedirectionPolicy: config.DCRedirectionPolicy{Policy: "noop"},
		PublicClient:        config.PublicClient{HostPort: frontend},
		Services:            map[string]config.Service{},
	}
	// Temporal gives its services twice this to start. Its own 15 s is too little for
	// a busy machine that comes back from a crash to a backlog.
	cfg.Global.Membership.MaxJoinDuration = readyTimeout / 2
	// Fixed members: there is no ring to join, and so none to wait for after a crash.
	members := map[primitives.ServiceName]static.Hosts{}
	for service, address := range h {
		cfg.Services[string(service)] = config.Service{
			RPC: config.RPC{GRPCPort: int(address.Port()), BindOnIP: address.Addr().String()},
		}
		members[service] = static.SingleLocalHost(dialable(address).String())
	}
	return temporal.NewServer(
		temporal.WithConfig(cfg),
		temporal.ForServices(temporal.DefaultServices),
		temporal.WithStaticHosts(members),
		temporal.WithDynamicConfigClient(dynamic),
		temporal.WithLogger(logger),
		temporal.WithCustomMetricsHandler(metrics.NoopMetricsHandler),
		temporal.WithAuthorizer(authorization.NewNoopAuthorizer()),
		temporal.WithClaimMapper(func(*config.Config) authorization.ClaimMapper {
			return authorization.NewNoopClaimMapper()
		}),
	)
}
