package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"

	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/demo"
	"github.com/entente-tx/entente/internal/embedded"
)

// demoTries allows for the folder and both ports being taken, and for some bad luck.
const demoTries = 6

// runDemo is the demo command.
func runDemo(ctx context.Context, s *settings) (err error) {
	if s.embeds() && !s.mayBeOpen() {
		return errOpenTemporal(s)
	}
	defer func() {
		if errors.Is(err, context.Canceled) {
			err = errors.New("the demo was interrupted") // unlike a worker's stop, that is no success
		}
	}()
	dir, err := os.MkdirTemp("", "entente-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	config, ui := s.temporal, s.neighbourUI()
	if s.embeds() {
		server, failed := startDemoTemporal(ctx, s, filepath.Join(dir, "temporal"))
		if failed != nil {
			return failed
		}
		defer func() { err = errors.Join(err, server.Stop()) }()
		config, ui = local(config, server), server.UIURL()
	}
	conn, err := connect.Dial(ctx, config, "entente-demo", s.log)
	if err != nil {
		return err
	}
	defer conn.Close()

	return demo.Run(ctx, demo.Options{Conn: conn, Dir: dir, UIURL: ui, Out: s.out, Then: func() {
		fmt.Fprintln(s.out, "\nAll four ended as they should.")
		switch {
		case s.keep:
			fmt.Fprintln(s.out, "The links work until you press Ctrl-C.")
			printReady(s.out, "temporal", config.Options.HostPort, "ui", ui)
			<-ctx.Done()
		case s.embeds() && ui != "":
			fmt.Fprintln(s.out, "To follow the links into the Temporal UI, run this again with --keep.")
		}
	}})
}

// startDemoTemporal takes the ports and the folder that the user gave, if they are
// free, and otherwise others. So the demo runs beside a worker, and never in its way.
func startDemoTemporal(ctx context.Context, s *settings, dir string) (*embedded.Server, error) {
	config := s.embedded()
	if !s.given("data") {
		config.DataDir = dir
	}
	if !s.given("port") {
		config.Port = 0
	}
	pickUI := !s.given("ui-port")
	for try := 1; ; try++ {
		if pickUI {
			free, err := new(net.ListenConfig).Listen(ctx, "tcp", netip.AddrPortFrom(s.listen, 0).String())
			if err != nil {
				return nil, err
			}
			config.UIPort = int(netip.MustParseAddrPort(free.Addr().String()).Port())
			_ = free.Close() // if it stays taken, the next try picks another
		}
		server, err := embedded.Start(ctx, config)
		port, isPort := errors.AsType[*embedded.PortError](err)
		switch taken := isPort && port.InUse(); {
		case try == demoTries:
			return server, err
		case errors.Is(err, embedded.ErrDataDirInUse):
			config.DataDir = dir
		case taken && port.UI:
			pickUI = true
		case taken:
			config.Port = 0
		default:
			return server, err
		}
	}
}

// neighbourUI is where the UI of the configured Temporal is, if that is a worker's on this machine.
func (s *settings) neighbourUI() string {
	host, _, _ := net.SplitHostPort(s.temporal.Options.HostPort)
	ip, _ := netip.ParseAddr(host)
	if s.uiPort == 0 || !s.given("ui-port") && !ip.IsLoopback() && host != "localhost" {
		return ""
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(int(s.uiPort)))
}
