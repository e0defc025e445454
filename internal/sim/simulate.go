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
	w, err := newWorld(c, nil)
	if err != nil {
		return Run{}, c, err
	}
	storm := newStorm(dice, len(c.members))
	run := Run{Kind: c.Kind}
	w.hasty = seed%16 != 0
	var space [2][96]Action
	for ; err == nil && w.breach == nil; run.Steps++ {
		actions := w.Actions(space[0][:0])
		if !slices.ContainsFunc(actions, Action.needed) {
			if err = w.Judge(true); len(actions) == 0 {
				break
			}
		}
		if w.faults < storm.budget && dice.IntN(storm.oneIn) == 0 {
			if faults := storm.narrow(w, w.Faults(space[1][:0])); len(faults) > 0 {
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

// storm is the faults of one run. Each run has its own few kinds, and some have one
// victim, so that rare faults meet, and one kind can go on for long.
type storm struct {
	budget, oneIn int
	kinds         uint64
	// victim, unless negative, is the one member whose calls go wrong.
	victim int
}

func newStorm(dice *rand.Rand, members int) storm {
	s := storm{budget: dice.IntN(24), oneIn: 2 + dice.IntN(8), kinds: dice.Uint64() & dice.Uint64(), victim: -1}
	if dice.IntN(2) == 0 {
		s.kinds &= dice.Uint64()
	}
	s.kinds |= 1 << [...]actionKind{lose, lose, refuse, busy}[dice.IntN(4)]
	if dice.IntN(4) == 0 {
		s.victim, s.oneIn = dice.IntN(members), 1+dice.IntN(3)
	}
	return s
}

func (s storm) narrow(w *World, faults []Action) []Action {
	return slices.DeleteFunc(faults, func(a Action) bool {
		// The kinds up to veto happen to a call.
		return s.kinds&(1<<a.kind) == 0 || s.victim >= 0 && a.kind <= veto && w.calls[a.index].member != s.victim
	})
}
