package main

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/internal/spec"
)

const inputUsage = "what ${input.…} reads: `JSON`, or @FILE, or @- for standard input"

func (a *app) run() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run PLAN",
		Short: "Run a plan; show its progress, then its outcome",
		Long: `Run a plan file, YAML or JSON; - is standard input. The plan is checked whole before anything starts.

With the same --id, plan and input, a repeat attaches to the first run and reports its outcome.
Ctrl-C stops the waiting, and not the transaction.`,
		Example: `  starter run order.yaml --id order-7 --input '{"sku": "A1", "count": 2}'
  starter run order.yaml --input @order-7.json --detach --json`,
	}
	var o entente.RunOptions
	a.identityFlags(cmd, &o.ID, &o.Parent)
	input, detach := cmd.Flags().String("input", "", inputUsage), detachFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, values, err := planfile.Load(args[0], cmp.Or(*input, "{}"), cmd.InOrStdin())
		if err != nil {
			return err
		}
		o.Input = values
		return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
			t, wait, err := control.Run(ctx, c, plan, o)
			if err != nil {
				return err
			}
			a.started(cmd, t)
			switch {
			case *detach:
				return a.show(t.Status(ctx))
			case t.Existed():
				a.print.Note("attached to %s, which was started before", t.ID())
			default:
				a.print.Note("started %s", t.ID())
			}
			return a.finish(ctx, t, "", wait)
		})
	}
	return cmd
}

func (a *app) check() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check PLAN",
		Short: "Validate a plan; needs no server",
		Long:  "Validate a plan file, and list what it reads from its input. With --input, check that all of that is there.",
		Example: `  starter check order.yaml --input @order-7.json
  starter check order.yaml --mermaid > order.mmd`,
	}
	input := cmd.Flags().String("input", "", inputUsage)
	mermaid := cmd.Flags().Bool("mermaid", false, "print the plan as a Mermaid flowchart")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, _, err := planfile.Load(args[0], *input, cmd.InOrStdin())
		if err != nil {
			return err
		}
		summary := planfile.Summarize(plan)
		if *mermaid {
			summary.Mermaid = planfile.Flowchart(plan)
		}
		a.print.Plan(args[0], summary)
		return nil
	}
	return cmd
}

func (a *app) schema() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of plan files, for editors",
		Example: "  starter schema > plan.schema.json",
		Run:     func(*cobra.Command, []string) { a.print.Result(json.RawMessage(spec.PlanSchema), spec.PlanSchema) },
	}
}
