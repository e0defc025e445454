package main

import (
	"github.com/spf13/cobra"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/tx"
)

func (a *app) retry() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "retry ID [NAME]",
		Short: "Send a parked or backed-off call again now",
		Long:  "Send a parked or backed-off call again now, to one participant or to all. It lifts attention until that call is answered.",
		Example: `  starter retry order-7 card --reason "the gateway is back"
  starter retry order-7 && starter wait order-7`,
	}
	r := tx.Request{Message: tx.RetryNow}
	repairFlags(cmd, &r)
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return a.tell(cmd, args, r) }
	return cmd
}

func (a *app) resolve() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resolve ID NAME --as done|failed --reason TEXT",
		Short: "Settle one participant by hand",
		Long: `Settle one participant by hand. It can't reverse a decision.

done says that what it was asked to do has been done by other means.
failed says that it never will be; after a decision, the outcome is then heuristic.`,
		Example: `  starter resolve order-7 card --as done --reason "refunded by hand, ticket 4411"`,
	}
	r := tx.Request{Message: tx.Resolve}
	wordFlag(cmd, &r.As, "as", control.Resolutions, "how it was settled")
	repairFlags(cmd, &r)
	requireFlags(cmd, "as", "reason")
	result := cmd.Flags().String("result", "", "what a step that is done would have answered: `JSON`, or @FILE")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if r.Result, err = planfile.Argument("--result", *result, cmd.InOrStdin()); err != nil {
			return err
		}
		return a.tell(cmd, args, r)
	}
	return cmd
}

func (a *app) move() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "move ID NAME (--url BASE | --go NAME | --queue QUEUE)",
		Short: "Give a participant a new address",
		Long: `Give a participant a new address, and send its call there.

For a saga's HTTP step, a URL that is only a scheme and a host moves all its verbs.
A longer one replaces the URL of the call that it has to answer.`,
		Example: `  starter move night-17 taxi --url http://127.0.0.1:9005/rides --reason "it has a new port"
  starter move order-7 mail --queue mail-v2`,
	}
	r := tx.Request{Message: tx.Move}
	addressFlags(cmd, &r)
	repairFlags(cmd, &r)
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return a.tell(cmd, args, r) }
	return cmd
}

func (a *app) recover() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "recover ID",
		Short:   "Finish a transaction that was terminated",
		Long:    "Finish a transaction that was terminated. It keeps a decision that was made, and aborts if there was none.",
		Example: `  starter recover order-7 --reason "terminated by mistake"`,
	}
	r := &tx.Request{Message: tx.Recover}
	repairFlags(cmd, r)
	return a.ending(cmd, r)
}
