package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/terminal"
	"github.com/entente-tx/entente/tx"
)

// tell sends r to the transaction that args[0] names, about the participant args[1] if there is one.
func (a *app) tell(cmd *cobra.Command, args []string, r tx.Request) error {
	if len(args) > 1 {
		r.Participant = args[1]
	}
	if err := control.Validate(r); err != nil {
		return err
	}
	return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
		return a.show(control.Tell(ctx, c, tx.ID(args[0]), r))
	})
}

// ending makes cmd send r, and wait for the outcome unless it is detached.
func (a *app) ending(cmd *cobra.Command, r *tx.Request) *cobra.Command {
	detach := detachFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *detach {
			return a.tell(cmd, args, *r)
		}
		return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
			id := tx.ID(args[0])
			return a.finish(ctx, c.Transaction(id), r.Message, control.Finish(c, id, *r))
		})
	}
	return cmd
}

func detachFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("detach", false, "return once it is accepted, without waiting for the outcome")
}

// finish shows progress, then the outcome. Its error holds the exit code.
func (a *app) finish(ctx context.Context, t *entente.Transaction, sent tx.Message, wait control.Wait) error {
	stop := a.print.Progress(ctx, t.Status)
	s, err := wait(ctx)
	stop()
	if err := a.show(s, err); err != nil {
		return err
	}
	return terminal.Judge(sent, s)
}

func (a *app) show(s tx.Status, err error) error {
	if err == nil {
		a.print.Status(s)
	}
	return err
}
