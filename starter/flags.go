package main

import (
	"cmp"
	"errors"
	"os"
	"os/user"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/tx"
)

type durationValue struct{ into *time.Duration }

func (durationValue) Type() string { return "duration" }

func (v durationValue) String() string {
	if *v.into == 0 {
		return ""
	}
	return v.into.String()
}

func (v durationValue) Set(text string) (err error) {
	if *v.into, err = document.ParseDuration(text); *v.into < 0 {
		return errors.New("it is negative: drop the sign")
	}
	return err
}

func durationFlag(cmd *cobra.Command, into *time.Duration, name, usage string) {
	cmd.Flags().Var(durationValue{into}, name, usage)
	completeFlag(cmd, name, cobra.NoFileCompletions)
}

type wordValue[W ~string] struct {
	into  *W
	known []W
}

func (wordValue[W]) Type() string     { return "word" }
func (v wordValue[W]) String() string { return string(*v.into) }

func (v wordValue[W]) Set(text string) (err error) {
	*v.into, err = control.Word("", text, v.known)
	return err
}

// wordFlag takes one of known, in any letter case.
func wordFlag[W ~string](cmd *cobra.Command, into *W, name string, known []W, usage string) {
	words := control.Strings(known)
	cmd.Flags().Var(wordValue[W]{into, known}, name, usage+": "+strings.Join(words, ", "))
	completeFlag(cmd, name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

func textFlag[S ~string](cmd *cobra.Command, into *S, name, usage string) {
	cmd.Flags().Var(textValue[S]{into}, name, usage)
	completeFlag(cmd, name, cobra.NoFileCompletions)
}

type textValue[S ~string] struct{ into *S }

func (textValue[S]) Type() string     { return "string" }
func (v textValue[S]) String() string { return string(*v.into) }

func (v textValue[S]) Set(text string) error {
	*v.into = S(text)
	if id, ok := any(v.into).(*tx.ID); ok && text != "" {
		return id.Validate()
	}
	return nil
}

func (a *app) identityFlags(cmd *cobra.Command, id, parent *tx.ID) {
	textFlag(cmd, id, "id", "the transaction's `ID`, which makes this safe to repeat (default: a fresh one)")
	cmd.Flags().Var(textValue[tx.ID]{parent}, "parent", "`ID` of the transaction that this one takes part in")
	completeFlag(cmd, "parent", a.completeID)
}

func addressFlags(cmd *cobra.Command, r *tx.Request) {
	textFlag(cmd, &r.URL, "url", "`BASE` URL of an HTTP participant; calls go to BASE/VERB")
	textFlag(cmd, &r.Go, "go", "`NAME` under which a Go participant is registered")
	textFlag(cmd, &r.Queue, "queue", "task `QUEUE` of a Go participant (default: the transaction's)")
}

func repairFlags(cmd *cobra.Command, r *tx.Request) {
	textFlag(cmd, &r.Reason, "reason", "`TEXT` that says why, for the record")
	r.By = whoAmI()
	textFlag(cmd, &r.By, "by", "`WHO` asks, for the record")
}

func whoAmI() string {
	name := os.Getenv("USER")
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	host, _ := os.Hostname() // the name alone will do
	return cmp.Or(name, "unknown") + "@" + cmp.Or(host, "unknown")
}

func requireFlags(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
}
