package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/entente-tx/entente/tx"
)

// Run is what happened under one seed.
type Run struct {
	Kind          tx.Kind
	Outcome       tx.Outcome
	Steps, Faults int
}

// maxSteps is far beyond any run of a generated case that ends.
const maxSteps = 3000

// Simulate draws a case and a run of it from seed: first with faults, then with none,
// until all is quiet. The same seed gives the same run. The error is a [Failure].
func Simulate(seed uint64) (Run, error) {
	run, _, err := simulate(seed, nil)
	if err == nil {
		return run, nil
	}
	var script []string
	_, c, _ := simulate(seed, &script)
	return run, &Failure{c, script, fmt.Errorf("seed %d: %w", seed, err)}
}

// Script returns the run of a seed in the form that [Play] reads.
func Script(seed uint64) []string {
	var script []string
	_, c, _ := simulate(seed, &script) // playing it shows any failure
	return append([]string{c.String()}, script...)
}

func simulate(seed uint64, script *[]string) (Run, *Case, error) {
	dice := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // it must repeat
	c := generate(dice)
	w, err := NewWorld(c)
	if err != nil {
		return Run{}, c, err
	}
	// Each run has its own few kinds of fault, so that rare ones meet, and one kind can go on for long.
	budget, rate, allowed := dice.IntN(24), 2+dice.IntN(8), dice.Uint64()&dice.Uint64()|1<<lose
	if dice.IntN(2) == 0 {
		allowed &= dice.Uint64() | 1<<refuse
	}
	run := Run{Kind: c.Kind}
	w.hasty = seed%8 != 0
	var space [2][96]Action
	for ; err == nil && w.breach == nil; run.Steps++ {
		actions := w.Actions(space[0][:0])
		if !slices.ContainsFunc(actions, Action.needed) {
			if err = w.Judge(true); len(actions) == 0 {
				break
			}
		}
		if w.faults < budget && dice.IntN(rate) == 0 {
			faults := slices.DeleteFunc(w.Faults(space[1][:0]), func(a Action) bool { return allowed&(1<<a.kind) == 0 })
			if len(faults) > 0 {
				actions = faults
			}
		}
		a := actions[dice.IntN(len(actions))]
		if script != nil {
			*script = append(*script, w.Describe(a))
		}
		if w.Apply(a); run.Steps == maxSteps {
			err = errEndless
		}
	}
	if err == nil {
		err = w.breach
	}
	run.Outcome, run.Faults = w.nodes[root].Outcome, w.faults
	return run, c, err
}
