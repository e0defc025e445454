package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente"
)

func (a *app) setup() *cobra.Command {
	return &cobra.Command{
		Use:   "setup",
		Short: "Register Entente's search attributes in a namespace",
		Long: `Register Entente's search attributes, so that the Temporal UI can filter by kind, state and outcome.
The embedded server has them already, and everything runs without them.`,
		Example: "  starter setup --namespace payments",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withClient(cmd, func(ctx context.Context, c *entente.Client) error {
				if err := c.RegisterSearchAttributes(ctx); err != nil {
					return err
				}
				a.print.Result(map[string]bool{"registered": true}, "EntenteKind, EntenteState and EntenteOutcome are registered\n")
				return nil
			})
		},
	}
}
