package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// A shell waits for completions, so they come from the newest transactions only.
const (
	completionTime  = 5 * time.Second
	completionLimit = 1000
)

func completeFlag(cmd *cobra.Command, name string, complete cobra.CompletionFunc) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, complete))
}

func (a *app) completeID(cmd *cobra.Command, _ []string, begun string) ([]string, cobra.ShellCompDirective) {
	looksOnly := slices.Contains([]string{"status", "wait", "history"}, cmd.Name())
	return a.lookUp(cmd, begun, func(ctx context.Context, c *entente.Client, offer func(word, about string)) {
		for s, err := range control.List(ctx, c, entente.ListOptions{}, completionLimit) {
			if err == nil && (looksOnly || s.State != tx.Ended) {
				offer(string(s.ID), fmt.Sprint(s.Kind, ", ", s.State))
			}
		}
	})
}

func (a *app) completeName(cmd *cobra.Command, args []string, begun string) ([]string, cobra.ShellCompDirective) {
	if len(args) == 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.lookUp(cmd, begun, func(ctx context.Context, c *entente.Client, offer func(word, about string)) {
		s, _ := c.Transaction(tx.ID(args[0])).Status(ctx) // an error leaves nothing to offer
		for _, p := range s.Participants {
			offer(p.Name, p.State)
		}
	})
}

func (a *app) lookUp(cmd *cobra.Command, begun string, find func(context.Context, *entente.Client, func(word, about string))) ([]string, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), completionTime)
	defer cancel()
	cmd.SetContext(ctx)
	var found []string
	_ = a.withClient(cmd, func(ctx context.Context, c *entente.Client) error { // with no server there is nothing to offer
		find(ctx, c, func(word, about string) {
			// The shell's completion script may expand a word, so one that needs quotes is not offered.
			if strings.HasPrefix(word, begun) && text.Shell(word) == word {
				found = append(found, cobra.CompletionWithDesc(word, text.Terminal(about)))
			}
		})
		return nil
	})
	return found, cobra.ShellCompDirectiveNoFileComp
}
