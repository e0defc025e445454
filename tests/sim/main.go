package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/entente-tx/entente/internal/sim"
	"github.com/entente-tx/entente/tx"
)

func main() {
	// Little is live at any time, so at the default the collector would run all the time.
	debug.SetGCPercent(400)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	// A first interrupt ends the run with its figures, and a second ends the process.
	context.AfterFunc(ctx, stop)
	if command().ExecuteContext(ctx) != nil {
		os.Exit(1)
	}
}

func command() *cobra.Command {
	var span time.Duration
	var seed uint64
	var faults int
	var kind string
	root := &cobra.Command{
		Use: "sim", Short: "Simulate random transactions, and check every promise", Args: cobra.NoArgs, SilenceUsage: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch given := cmd.Flags().Changed; {
			case given("seed") && !given("for"):
				return play(cmd.OutOrStdout(), strings.Join(append(sim.Script(seed), "status"), "\n"))
			case !given("seed"):
				seed = uint64(rand.Uint32()) << 16
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), span)
			defer cancel()
			return simulate(ctx, cmd.OutOrStdout(), seed)
		},
	}
	root.Flags().DurationVar(&span, "for", 10*time.Second, "how long to run")
	root.Flags().Uint64Var(&seed, "seed", 0, "the seed to show; with --for, the first to run")
	explorer := &cobra.Command{
		Use: "explore [CASE]...", Short: "Try every order of events in small cases",
		RunE: func(cmd *cobra.Command, cases []string) error {
			return explore(cmd.Context(), cmd.OutOrStdout(), studies(cases, kind), faults)
		},
	}
	explorer.Flags().IntVar(&faults, "faults", 0, "the most faults in one run (default: each case's own bound, or 2)")
	explorer.Flags().StringVar(&kind, "kind", "", "explore only the cases of this kind: saga, ba or at")
	root.AddCommand(explorer, &cobra.Command{
		Use: "play FILE", Short: "Run a script, and show what happens", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			script, err := os.ReadFile(args[0])
			if err != nil {
				return err
			}
			return play(cmd.OutOrStdout(), string(script))
		},
	})
	return root
}

func play(out io.Writer, script string) error {
	trace, err := sim.Play(script)
	fmt.Fprint(out, trace)
	return err
}

func simulate(ctx context.Context, out io.Writer, first uint64) error {
	fmt.Fprintln(out, "first seed", first)
	began, outcomes := time.Now(), map[tx.Outcome]int{}
	var runs, steps, faults int
	for seed := first; ctx.Err() == nil; seed++ {
		run, err := sim.Simulate(seed)
		if err != nil {
			return err
		}
		runs, steps, faults = runs+1, steps+run.Steps, faults+run.Faults
		outcomes[run.Outcome]++
	}
	took := time.Since(began)
	fmt.Fprintf(out, "%d transactions in %s (%.0f a second), %d steps, %d faults, no violation\n",
		runs, took.Round(time.Second), float64(runs)/took.Seconds(), steps, faults)
	fmt.Fprintf(out, "%d committed, %d aborted, %d mixed, %d heuristic\n",
		outcomes[tx.Committed], outcomes[tx.Aborted], outcomes[tx.Mixed], outcomes[tx.Heuristic])
	return nil
}

func studies(cases []string, kind string) (chosen []sim.Study) {
	for _, text := range cases {
		chosen = append(chosen, sim.Study{Case: text, Long: 2})
	}
	if chosen == nil {
		chosen = sim.Studies()
	}
	return slices.DeleteFunc(chosen, func(s sim.Study) bool { return !strings.HasPrefix(s.Case, kind) })
}

func explore(ctx context.Context, out io.Writer, studies []sim.Study, faults int) error {
	if len(studies) == 0 {
		return errors.New("no case is of that kind: use saga, ba or at")
	}
	fmt.Fprintf(out, "%6s %10s %10s %8s  %s\n", "faults", "states", "steps", "time", "case")
	var total sim.Coverage
	var failures []error
	for _, study := range studies {
		c, err := sim.Parse(study.Case)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return errors.Join(append(failures, err)...)
		}
		began, bound := time.Now(), cmp.Or(faults, study.Long)
		seen, err := sim.Explore(c, bound)
		fmt.Fprintf(out, "%6d %10d %10d %8s  %s\n", bound, seen.States, seen.Steps, time.Since(began).Round(100*time.Millisecond), c)
		total.States, total.Steps, total.Restored = total.States+seen.States, total.Steps+seen.Steps, total.Restored+seen.Restored
		failures = append(failures, err)
	}
	if err := errors.Join(failures...); err != nil {
		return err
	}
	fmt.Fprintf(out, "%d cases, %d states, %d steps, %d coordinator states saved and restored, no violation\n",
		len(studies), total.States, total.Steps, total.Restored)
	return nil
}
