package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/internal/version"
	"github.com/entente-tx/entente/tx"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	tuning.Process()

	err := newCommand().ExecuteContext(ctx)
	if err == nil || ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return 0
	}
	fmt.Fprintln(os.Stderr, "worker:", text.Terminal(strings.ReplaceAll(err.Error(), "\n", "; ")))
	if errors.Is(err, tx.ErrInvalid) {
		return exitUsage
	}
	return exitFailed
}

func newCommand() *cobra.Command {
	var f flags
	command := func(c *cobra.Command, run func(context.Context, *settings) error) *cobra.Command {
		c.Args = func(c *cobra.Command, args []string) error {
			if len(args) > 0 {
				return usage("%q is not a command or a flag: see %s --help", args[0], c.CommandPath())
			}
			return nil
		}
		c.RunE = func(c *cobra.Command, _ []string) error {
			s, err := f.load(c)
			if err != nil {
				return err
			}
			return run(c.Context(), s)
		}
		return c
	}
	root := command(&cobra.Command{
		Use:   "worker",
		Short: "Run Entente's coordinator. With no address, it embeds a Temporal server and its UI.",
		Example: `  worker demo                        book a night out, four ways
  worker                             everything in one process, on loopback
  worker --address temporal:7233 --allow-host payments:8443`,
		Version: version.String(), SilenceErrors: true, SilenceUsage: true,
	}, serve)
	root.Flags().Bool("version", false, "print the version") // cobra's own would take -v too
	demo := command(&cobra.Command{Use: "demo", Short: "Book a night out on a real Temporal server, and show each step."}, runDemo)
	demo.Flags().BoolVar(&f.keep, "keep", false, "leave the Temporal UI up afterwards")
	server := command(&cobra.Command{Use: "server", Short: "Run only the embedded Temporal and its UI, for workers in other processes."}, serveTemporal)
	root.AddCommand(demo, server)
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error { return usage("%v: see %s --help", err, c.CommandPath()) })
	f.register(root, server, demo)
	return root
}

// usage is an error in what the user gave, found before anything was started.
func usage(format string, args ...any) error {
	return &tx.InvalidError{Problem: fmt.Sprintf(format, args...)}
}
