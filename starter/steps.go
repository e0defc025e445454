package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/tx"
)

func (a *app) begin() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "begin ba|at",
		Short: "Begin a business activity (ba) or an atomic transaction (at)",
		Example: `  starter begin ba --id night-17 --timeout 10m
  id=$(starter begin at --json | jq -r .id)`,
	}
	var o entente.Options
	a.identityFlags(cmd, &o.ID, &o.Parent)
	durationFlag(cmd, &o.Timeout, "timeout", "time to reach the decision, after which it aborts (default: 1m for at, none for ba)")
	durationFlag(cmd, &o.AttentionAfter, "attention-after", "how long a call may fail before it needs attention (default 5m)")
	cmd.Flags().BoolVar(&o.Mixed, "mixed", false, "let a business activity close some participants and compensate others")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		kind, err := control.Word("kind", args[0], control.OpenKinds)
		if err != nil {
			return err
		}
		if err := (tx.Plan{Kind: kind, Timeout: o.Timeout, AttentionAfter: o.AttentionAfter, Mixed: o.Mixed}).Validate(); err != nil {
			return err
		}
		return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
			t, err := control.Begin(ctx, c, kind, o)
			if err != nil {
				return err
			}
			a.started(cmd, t)
			return a.show(t.Status(ctx))
		})
	}
	return cmd
}

func (a *app) enlist() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "enlist ID NAME (--url BASE | --go NAME [--queue QUEUE])",
		Short: "Add a participant",
		Example: `  starter enlist night-17 theatre --url http://127.0.0.1:9000/seats --data '{"row": 3}'
  starter enlist night-17 taxi --go taxi --protocol participant-completion`,
	}
	r := tx.Request{Message: tx.Enlist}
	addressFlags(cmd, &r)
	wordFlag(cmd, &r.Protocol, "protocol", control.Protocols, "its protocol (default: coordinator-completion for ba, durable for at)")
	durationFlag(cmd, &r.Timeout, "timeout", "limit on one attempt of one call (default 10s)")
	data := cmd.Flags().String("data", "", "what each call carries: `JSON`, or @FILE")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if r.Data, err = planfile.Argument("--data", *data, cmd.InOrStdin()); err != nil {
			return err
		}
		return a.tell(cmd, args, r)
	}
	return cmd
}

func (a *app) signal() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "signal ID NAME " + strings.Join(control.Strings(control.Reports), "|"),
		Short: "Report on behalf of a participant",
		Long: `Report on behalf of a participant.

In a business activity: completed; exit (it has no part after all); fail or cannot-complete (the activity must abort).
In an atomic transaction: read-only (it has no part after all) or aborted.`,
		Example: `  starter signal night-17 taxi completed --result '{"car": 12}'
  starter signal night-17 taxi fail --reason "no cars"`,
	}
	var r tx.Request
	textFlag(cmd, &r.Reason, "reason", "`TEXT` that says why")
	result := cmd.Flags().String("result", "", "what came of completed work: `JSON`, or @FILE")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var badWord, badResult error
		r.Message, badWord = control.Word("message", args[2], control.Reports)
		r.Result, badResult = planfile.Argument("--result", *result, cmd.InOrStdin())
		if err := errors.Join(badWord, badResult); err != nil {
			return err
		}
		return a.tell(cmd, args, r)
	}
	return cmd
}

func (a *app) complete() *cobra.Command {
	return &cobra.Command{
		Use:     "complete ID",
		Short:   "Ask coordinator-completion participants to complete",
		Long:    "Ask coordinator-completion participants to complete. The activity stays open, and the command doesn't wait for their answers.",
		Example: "  starter complete night-17",
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.tell(cmd, args, tx.Request{Message: tx.Complete})
		},
	}
}

func (a *app) close() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "close ID",
		Short: "End a business activity, and keep its work",
		Example: `  starter close night-17
  starter close quotes-4 --compensate dear-taxi    # it began with --mixed`,
	}
	r := &tx.Request{Message: tx.Close}
	cmd.Flags().StringArrayVar(&r.Compensate, "compensate", nil, "`NAME` of a participant to undo, in a mixed activity; repeatable")
	completeFlag(cmd, "compensate", a.completeName)
	return a.ending(cmd, r)
}

func (a *app) cancel() *cobra.Command {
	return a.aborting(tx.Cancel, "Abort a business activity or a saga, and undo its work", `night-17 --reason "the guest is ill"`)
}

func (a *app) rollback() *cobra.Command {
	return a.aborting(tx.Rollback, "Abort an atomic transaction", "transfer-9")
}

func (a *app) aborting(message tx.Message, short, example string) *cobra.Command {
	cmd := &cobra.Command{Use: string(message) + " ID", Short: short, Example: "  starter " + string(message) + " " + example}
	r := &tx.Request{Message: message}
	textFlag(cmd, &r.Reason, "reason", "`TEXT` that says why")
	return a.ending(cmd, r)
}

func (a *app) commit() *cobra.Command {
	cmd := &cobra.Command{Use: "commit ID", Short: "End an atomic transaction, and keep its work", Example: "  starter commit transfer-9"}
	return a.ending(cmd, &tx.Request{Message: tx.Commit})
}
