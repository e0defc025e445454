package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/terminal"
	"github.com/entente-tx/entente/tx"
)

func (a *app) status() *cobra.Command {
	return &cobra.Command{
		Use:   "status ID",
		Short: "Show how a transaction stands",
		Long:  "Show how a transaction stands. It exits with 0 whatever the state; wait gives the outcome as an exit code.",
		Example: `  starter status night-17
  starter status night-17 --json | jq -r .state`,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
				return a.show(c.Transaction(tx.ID(args[0])).Status(ctx))
			})
		},
	}
}

func (a *app) wait() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "wait ID",
		Short:   "Wait until a transaction has ended or needs attention",
		Example: "  starter wait order-7 --timeout 1m && echo committed",
	}
	var timeout time.Duration
	durationFlag(cmd, &timeout, "timeout", "give up waiting after this long, with exit code 1 (default: never)")
	detach := cmd.Flags().Bool("detach", false, "don't wait: the same as status")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id := tx.ID(args[0])
		return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
			if *detach {
				return a.show(c.Transaction(id).Status(ctx))
			}
			ctx, over := control.Within(ctx, timeout)
			err := a.finish(ctx, c.Transaction(id), "", control.Finish(c, id, tx.Request{}))
			if over() && !errors.As(err, new(terminal.ExitCode)) {
				return fmt.Errorf("transaction %s has not ended after %s: wait again, or see `starter status`", id, timeout)
			}
			return err
		})
	}
	return cmd
}

func (a *app) list() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List transactions, open ones first, then the latest",
		Example: `  starter list --state attention
  starter list --state active --older-than 1h --json | jq -r '.[].id'`,
	}
	var o entente.ListOptions
	wordFlag(cmd, &o.State, "state", control.States, "only those in this state")
	wordFlag(cmd, &o.Kind, "kind", control.Kinds, "only those of this kind")
	durationFlag(cmd, &o.OlderThan, "older-than", "only those that began longer ago than this")
	limit := cmd.Flags().Int("limit", 0, "at most `N` of them (default: all)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *limit < 1 && cmd.Flags().Changed("limit") {
			return &tx.InvalidError{Field: "--limit", Problem: "is not a count: give 1 or more"}
		}
		return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
			return a.print.List(control.List(ctx, c, o, *limit))
		})
	}
	return cmd
}

func (a *app) history() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history ID",
		Short: "Show who was told what, and when",
		Example: `  starter history night-17
  starter history night-17 --mermaid > night-17.mmd`,
	}
	mermaid := cmd.Flags().Bool("mermaid", false, "print it as a Mermaid sequence diagram")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
			events, err := c.Transaction(tx.ID(args[0])).History(ctx)
			switch {
			case err != nil:
				return err
			case *mermaid:
				diagram := terminal.Sequence(tx.ID(args[0]), events)
				a.print.Result(map[string]string{"mermaid": diagram}, diagram)
			default:
				a.print.History(events)
			}
			return nil
		})
	}
	return cmd
}
