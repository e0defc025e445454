package embedded

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/server/common/dynamicconfig"
	"go.temporal.io/server/temporal"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

const (
	launchAttempts = 3
	readyTimeout   = 2 * time.Minute
	readyInterval  = 10 * time.Millisecond
)

// Server is a running Temporal server.
type Server struct {
	cfg     Config
	log     *serverLog
	store   *store
	address netip.AddrPort

	temporal temporal.Server // nil until it has been started
	ui       *webUI          // nil when off

	stopOnce sync.Once
	stopErr  error
}

// Start returns a server that is ready to serve. The context bounds the start
// only. A port that is taken gives a *PortError, and a folder that is taken
// gives ErrDataDirInUse.
func Start(ctx context.Context, cfg Config) (*Server, error) {
	cfg, err := cfg.prepared()
	if err != nil {
		return nil, err
	}
	dynamic, err := settings(cfg)
	if err != nil {
		return nil, err
	}
	s := &Server{cfg: cfg, log: newServerLog(cfg.Logger)}
	if s.store, err = openStore(ctx, cfg); err != nil {
		return nil, err
	}
	if err := s.start(ctx, dynamic); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	s.log.serving.Store(true)
	return s, nil
}

func (s *Server) start(ctx context.Context, dynamic dynamicconfig.Client) error {
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()

	for _, name := range s.cfg.Namespaces {
		if err := s.EnsureNamespace(ctx, name); err != nil {
			return err
		}
	}
	if err := s.launch(dynamic, pickHosts); err != nil {
		return err
	}
	if err := waitUntil(ctx, "the Temporal server", s.ping); err != nil {
		return err
	}
	if s.cfg.UIPort == 0 {
		return nil
	}
	var err error
	if s.ui, err = startUI(s.cfg, s.Address()); err != nil {
		return err
	}
	return waitUntil(ctx, "the Temporal UI", s.ui.ping)
}

// launch starts Temporal's services, again on other ports if some program took
// one just after it was picked.
func (s *Server) launch(dynamic dynamicconfig.Client, pick func(Config) (hosts, error)) error {
	for attempt := 1; ; attempt++ {
		if err := probeConfigured(s.cfg); err != nil {
			return err
		}
		h, err := pick(s.cfg)
		if err != nil {
			return err
		}
		server, err := newTemporal(h, s.store, dynamic, s.log)
		if fatal := new(fatalError); errors.As(err, &fatal) && fatal.lostPort() && attempt < launchAttempts {
			continue
		}
		if err == nil {
			s.temporal, s.address = server, dialable(h.frontend())
			err = server.Start()
		}
		if err != nil {
			return fmt.Errorf("start the Temporal server: %w", err)
		}
		return nil
	}
}

func (s *Server) ping(ctx context.Context) error {
	conn, err := grpc.NewClient(s.Address(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	if err != nil {
		return err
	}
	_, err = workflowservice.NewWorkflowServiceClient(conn).DescribeNamespace(ctx,
		&workflowservice.DescribeNamespaceRequest{Namespace: s.cfg.Namespaces[0]})
	return errors.Join(err, conn.Close())
}

func waitUntil(ctx context.Context, what string, ping func(context.Context) error) error {
	for {
		err := ping(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%s did not become ready: %w (%w)", what, ctx.Err(), err)
		case <-time.After(readyInterval):
		}
	}
}

// Address is the HOST:PORT that clients connect to.
func (s *Server) Address() string { return s.address.String() }

// UIURL is the web UI's address, without a final slash. It is empty when the UI
// is off.
func (s *Server) UIURL() string {
	if s.ui == nil {
		return ""
	}
	return "http://" + s.ui.address.String()
}

// Stop shuts the server down and frees its ports and its store. It may be
// called more than once.
func (s *Server) Stop() error {
	s.stopOnce.Do(func() {
		s.log.serving.Store(false)
		if s.ui != nil {
			s.ui.server.Stop()
		}
		if s.temporal != nil {
			s.stopErr = s.temporal.Stop()
		}
		s.stopErr = errors.Join(s.stopErr, s.store.close())
	})
	return s.stopErr
}
