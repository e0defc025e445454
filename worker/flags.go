package main

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/embedded"
	"github.com/entente-tx/entente/internal/tuning"
)

const envToken = "ENTENTE_API_TOKEN" //nolint:gosec // The name of a variable.

// flags are as the user typed them. Every command takes them all, so that one
// list of flags serves a whole script, but its help shows those that matter to it.
type flags struct {
	connection connect.Flags

	data         string
	port, uiPort uint16
	retention    time.Duration

	listen               netip.Addr
	allowUnauthenticated bool

	httpPort          uint16
	tokenFile         string
	certFile, keyFile string
	publicURL         string

	allowHosts   []string
	hostsFile    string
	maxPerHost   int
	drainTimeout time.Duration

	logLevel, logFormat string

	keep bool
}

// flagGroup is one heading of the help.
type flagGroup struct {
	title    string
	set      *pflag.FlagSet
	commands []*cobra.Command
}

func (f *flags) register(root, server, demo *cobra.Command) {
	var groups []flagGroup
	group := func(title string, commands ...*cobra.Command) *pflag.FlagSet {
		set := pflag.NewFlagSet(title, pflag.ContinueOnError)
		set.SortFlags = false
		groups = append(groups, flagGroup{title, set, commands})
		return set
	}

	set := group("The embedded Temporal", root, server)
	set.StringVar(&f.data, "data", ".entente", "`DIR` of its SQLite files")
	set.Uint16Var(&f.port, "port", 7233, "its gRPC `PORT`; 0 picks a free one")
	set.Uint16Var(&f.uiPort, "ui-port", 8233, "its web UI's `PORT`; 0 turns the UI off")
	set.DurationVar(&f.retention, "retention", embedded.DefaultRetention, "`TIME` that a new namespace keeps an ended transaction, and so its ID")

	set = group("Network", root, server)
	set.TextVar(&f.listen, "listen", loopback, "`IP` to listen on")
	set.BoolVar(&f.allowUnauthenticated, "allow-unauthenticated", false, "let what has no authentication listen beyond loopback")

	set = group("HTTP: health, metrics and the APIs", root)
	set.Uint16Var(&f.httpPort, "http-port", 8080, "its `PORT`; 0 turns it off")
	set.StringVar(&f.tokenFile, "api-token-file", "", "`FILE` with the APIs' bearer token, or the token in "+envToken)
	set.StringVar(&f.certFile, "http-cert-file", "", "PEM `FILE` of the certificate, to serve HTTPS")
	set.StringVar(&f.keyFile, "http-key-file", "", "PEM `FILE` of its key")
	set.StringVar(&f.publicURL, "public-url", "", "base `URL` by which clients reach this port")

	set = group("Participants", root)
	set.StringArrayVar(&f.allowHosts, "allow-host", nil, "a `HOST[:PORT]` that HTTP participants may be on; repeatable (default loopback)")
	set.StringVar(&f.hostsFile, "hosts-file", "", "YAML `FILE` of headers, CAs and client certificates, by host")
	set.IntVar(&f.maxPerHost, "max-per-host", 0, "most calls in flight to one host, `N` (default 128)")
	set.DurationVar(&f.drainTimeout, "drain-timeout", tuning.DrainTimeout, "`TIME` that a stop waits for calls in flight")

	f.connection.Register(group("An existing Temporal", root, demo))

	set = group("Logs", root, server, demo)
	set.StringVar(&f.logLevel, "log-level", "warn", "`LEVEL`: debug, info, warn or error")
	set.StringVar(&f.logFormat, "log-format", "text", "`FORMAT`: text or json")

	for _, g := range groups {
		root.PersistentFlags().AddFlagSet(g.set)
	}
	root.PersistentFlags().Lookup("address").Usage = "its `HOST:PORT`, or TEMPORAL_ADDRESS; with none, one is embedded"
	root.SetUsageFunc(func(c *cobra.Command) error {
		printUsage(c, groups)
		return nil
	})
}

func printUsage(c *cobra.Command, groups []flagGroup) {
	out := c.OutOrStderr()
	fmt.Fprintf(out, "Usage:\n  %s\n", c.UseLine())
	for _, sub := range c.Commands() {
		if sub.IsAvailableCommand() {
			fmt.Fprintf(out, "  %-20s %s\n", sub.CommandPath(), sub.Short)
		}
	}
	if c.HasExample() {
		fmt.Fprintf(out, "\nExamples:\n%s\n", c.Example)
	}
	fmt.Fprintf(out, "\nFlags:\n%s", c.LocalNonPersistentFlags().FlagUsages())
	for _, g := range groups {
		if slices.Contains(g.commands, c) {
			fmt.Fprintf(out, "\n%s:\n%s", g.title, g.set.FlagUsages())
		}
	}
}
