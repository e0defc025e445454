package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/internal/terminal"
	"github.com/entente-tx/entente/tx"
)

func (a *app) conform() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "conform URL --kind saga|ba|at",
		Short: "Test an HTTP participant with repeats, reordering and races; needs no server",
		Long: `Test the HTTP participant at URL/VERB with repeats, reordering and races, and say which rule it broke.
It exits with 4 if it broke one, and with 1 if it could not be judged.

Use a test instance: the calls are real, and the work of up to ten transactions stands afterwards.`,
		Example: `  starter conform http://127.0.0.1:9000/seats --kind ba --data '{"seats": 2}' \
      --refused-data '{"seats": 9999}' --probe http://127.0.0.1:9000/stock
  starter conform http://127.0.0.1:9001/card --kind saga --verbs do,confirm,cancel`,
	}
	var (
		kind  tx.Kind
		probe string
	)
	wordFlag(cmd, &kind, "kind", control.Kinds, "the kind of transaction that it takes part in")
	requireFlags(cmd, "kind")
	textFlag(cmd, &probe, "probe", "`URL` whose JSON counts its effects, such as the stock; without it only answers are judged")
	verbs := cmd.Flags().StringSlice("verbs", nil, "the `VERBS` of a saga step (default do,undo)")
	data := cmd.Flags().String("data", "", "`JSON` or @FILE that it does work for; ${n} becomes a number that differs by transaction")
	refused := cmd.Flags().String("refused-data", "", "`JSON` or @FILE that it refuses")
	rounds := cmd.Flags().Int("rounds", 0, "race work and undo `N` times (default 20)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p := conform.Participant{Rounds: *rounds}
		var badData, badRefused, badHandler error
		p.Data, badData = planfile.Argument("--data", *data, cmd.InOrStdin())
		p.RefusedData, badRefused = planfile.Argument("--refused-data", *refused, cmd.InOrStdin())
		p.Handler, badHandler = participantAt(args[0], kind, *verbs)
		if err := errors.Join(badHandler, badData, badRefused); err != nil {
			return err
		}
		if probe != "" {
			p.Probe = conform.ProbeURL(nil, probe)
		}
		report, err := conform.Check(cmd.Context(), p)
		if err != nil {
			return err
		}
		if a.print.Conformance(report); len(report.Findings()) > 0 {
			return terminal.ExitAttention
		}
		return nil
	}
	return cmd
}

func participantAt(url string, kind tx.Kind, words []string) (tx.Handler, error) {
	errs := []error{tx.Participant{Name: "tested", URL: url}.Validate()}
	if len(words) > 0 && kind != tx.Saga {
		errs = append(errs, &tx.InvalidError{Field: "--verbs", Problem: "is only for a saga step: remove it"})
	}
	var verbs []tx.Verb
	for _, word := range words {
		verb, err := control.Word("--verbs", word, []tx.Verb{tx.VerbDo, tx.VerbConfirm, tx.VerbCancel, tx.VerbUndo, tx.VerbRecover})
		verbs, errs = append(verbs, verb), append(errs, err)
	}
	return conform.URL(nil, kind, url, verbs...), errors.Join(errs...)
}
