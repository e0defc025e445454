package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/observe"
	"github.com/entente-tx/entente/internal/terminal"
	"github.com/entente-tx/entente/internal/version"
	"github.com/entente-tx/entente/tx"
)

const about = `Run, inspect and repair Entente transactions. Every command is safe to repeat.

Exit codes:
  0  it went as asked
  1  it could not be done or found out: no server, no worker, no such transaction
  2  bad usage or a bad plan; nothing was started
  3  it aborted cleanly, after run, wait, close or commit
  4  it needs attention, or ended heuristic
  5  refused in this state, or the ID belongs to a different transaction`

// suggestion puts cobra's "did you mean" on one line.
var suggestion = strings.NewReplacer(` for "starter"`, "", "\n\nDid you mean this?\n\t", ": try ", "\n\t", " or ")

// app is what every command shares.
type app struct {
	connection connect.Flags
	print      terminal.Printer
	// running is set once the command line has been accepted.
	running bool
	// unnamed is the transaction that was started with no --id, if any.
	unnamed tx.ID
}

func main() {
	ctx, stop := signal.NotifyContext(observe.WithParentTrace(context.Background()), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C kills
	a := &app{print: terminal.Printer{Out: os.Stdout, Err: os.Stderr}}
	os.Exit(int(a.execute(ctx, os.Args[1:])))
}

func (a *app) execute(ctx context.Context, args []string) terminal.ExitCode {
	root := a.root()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil, errors.As(err, new(terminal.ExitCode)):
		return a.print.Exit(err)
	case !a.running:
		if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
			err = fmt.Errorf("--%s: %w", bad.GetFlag().Name, bad.Unwrap())
		}
		// Parsing stops at the first fault, which may come before --json.
		a.print.JSON = a.print.JSON || slices.Contains(args, "--json") || slices.Contains(args, "--json=true")
		said := suggestion.Replace(strings.TrimSpace(err.Error()))
		err = &tx.InvalidError{Problem: said + " (see `" + cmd.CommandPath() + " --help`)"}
	case ctx.Err() != nil:
		err = errors.New("interrupted: what was started goes on; see `starter wait ID`, or `starter cancel ID`")
	}
	if a.unnamed != "" {
		// Nothing else may have shown the ID, and a plain repeat would start a second transaction.
		err = fmt.Errorf("%w (it has started: to repeat this command, add --id %s)", err, a.unnamed)
	}
	return a.print.Exit(err)
}

func (a *app) root() *cobra.Command {
	var showVersion bool
	root := &cobra.Command{
		Use:  "starter",
		Long: about,
		Example: `  starter run order.yaml --id order-7 --input '{"sku": "A1"}'
  starter list --state attention`,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := cmp.Or(connect.RefuseEmpty(cmd.Flags(), "reason"), cmd.ValidateRequiredFlags())
			a.running = err == nil
			return err
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			if showVersion {
				a.print.Result(map[string]string{"version": version.String()}, "starter version "+version.String()+"\n")
				return nil
			}
			if !a.print.JSON {
				cmd.SetOut(a.print.Err)
				_ = cmd.Help() // never fails
			}
			return &tx.InvalidError{Problem: "give a command, such as run, status or list"}
		},
	}
	cobra.EnableCommandSorting = false
	root.Flags().BoolVar(&showVersion, "version", false, "print the version")
	root.PersistentFlags().BoolVar(&a.print.JSON, "json", false, "print one JSON document, for an error too")
	a.connection.Register(root.PersistentFlags())

	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			a.declareArguments(cmd)
			root.AddCommand(cmd)
		}
	}
	group("Plans", a.run(), a.check(), a.schema())
	group("Step by step", a.begin(), a.enlist(), a.signal(), a.complete(), a.close(), a.cancel(), a.commit(), a.rollback())
	group("Look", a.status(), a.wait(), a.list(), a.history())
	group("Repair", a.retry(), a.resolve(), a.move(), a.recover())
	group("Set up and test", a.setup(), a.conform())
	briefHelp(root)
	return root
}

// withClient connects, and runs do.
func (a *app) withClient(cmd *cobra.Command, do func(context.Context, *entente.Client) error) error {
	config, err := a.connection.Load()
	if err != nil {
		return err
	}
	conn, err := connect.Dial(cmd.Context(), config, "entente-starter", nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	a.print.Flags = a.connection.Args()
	return do(cmd.Context(), conn.Entente(config.TaskQueue))
}

// started notes a transaction whose ID the user did not choose.
func (a *app) started(cmd *cobra.Command, t *entente.Transaction) {
	if !cmd.Flags().Changed("id") {
		a.unnamed = t.ID()
	}
}

// briefHelp leaves the rarer connection flags to the root's help, so that a command's own fits a screen.
func briefHelp(root *cobra.Command) {
	full := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		root.PersistentFlags().VisitAll(func(f *pflag.Flag) {
			f.Hidden = cmd != root && !slices.Contains([]string{"address", "namespace", "task-queue", "json"}, f.Name)
		})
		full(cmd, args)
		if cmd != root {
			_, _ = fmt.Fprintln(cmd.OutOrStdout(), "\nFor TLS, profiles, keys and the exit codes, see `starter --help`.")
		}
	})
}
