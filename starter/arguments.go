package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente/tx"
)

// declareArguments checks and completes a command's arguments as its usage line names them.
func (a *app) declareArguments(cmd *cobra.Command) {
	words := strings.Fields(cmd.Use)[1:]
	if flags := slices.IndexFunc(words, func(word string) bool { return strings.Contains(word, "--") }); flags >= 0 {
		words = words[:flags]
	}
	cmd.Args = func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) > len(words):
			return fmt.Errorf("%.40q is an argument too many: the form is `starter %s`", args[len(words)], cmd.Use)
		case len(args) < len(words) && !strings.HasPrefix(words[len(args)], "["):
			return fmt.Errorf("%s is missing: the form is `starter %s`", words[len(args)], cmd.Use)
		case slices.Contains(args, ""):
			return fmt.Errorf("%s is empty: give it a value", strings.Trim(words[slices.Index(args, "")], "[]"))
		case len(words) > 0 && words[0] == "ID":
			return tx.ID(args[0]).Validate()
		}
		return nil
	}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, begun string) ([]string, cobra.ShellCompDirective) {
		switch word := append(slices.Clip(words), "")[min(len(args), len(words))]; {
		case word == "PLAN":
			return []string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt
		case word == "ID":
			return a.completeID(cmd, args, begun)
		case strings.Trim(word, "[]") == "NAME" && cmd.Name() != "enlist":
			return a.completeName(cmd, args, begun)
		case strings.Contains(word, "|"):
			return strings.Split(word, "|"), cobra.ShellCompDirectiveNoFileComp
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
}
