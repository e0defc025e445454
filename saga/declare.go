package saga

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

// Declare checks the plan's graph and references, and adds its steps so that each
// stands behind those that it comes after.
func (coordinator) Declare(t *machine.Transaction, plan tx.Plan) error {
	g, err := newGraph(plan.Steps)
	if g == nil {
		return err
	}
	errs := []error{err}
	place := make([]int, len(plan.Steps))
	pivot := -1
	t.Parties = slices.Grow(t.Parties, len(plan.Steps))
	for at, i := range g.order {
		step := plan.Steps[i]
		place[i] = at
		spec := specOf(step)
		for _, before := range g.after[i] {
			spec.After = append(spec.After, place[before])
			spec.Beyond = spec.Beyond || t.Parties[place[before]].Beyond || plan.Steps[before].Pivot
		}
		if step.Pivot && pivot >= 0 {
			errs = append(errs, machine.Blame(fmt.Errorf("%s is the pivot already: a saga can have only one", plan.Steps[pivot].Name), "steps[%d].pivot", i))
		} else if step.Pivot {
			pivot = i
		}
		check := referenceCheck{t: t, graph: g, step: i}
		errs = append(errs, check.run())
		// A lost workflow task takes its results with it, so such a step's undo must need none.
		spec.Fast = plan.Fast && !check.undoNeedsResult && !spec.Once && !spec.Pivot && !spec.Beyond && spec.Queue == "" &&
			(!spec.NoUndo && (spec.Go != "" || step.Undo.URL != "") || step.Cancel.URL != "")
		if err := errors.Join(t.Reserve(check.growth), t.Add(machine.Party{Spec: spec, State: steps.Waiting})); err != nil {
			return machine.Blame(err, "steps[%d]", i)
		}
	}
	return errors.Join(errs...)
}

func specOf(step tx.Step) *machine.Spec {
	spec := &machine.Spec{
		Name: step.Name, Address: machine.Address{Go: step.Go, Queue: step.Queue}, Data: step.Data,
		Timeout: step.Timeout, Retry: step.Retry, Hold: step.Hold, Optional: step.Optional, Pivot: step.Pivot,
		Traits: machine.Traits{Once: step.Idempotent != nil && !*step.Idempotent, NoUndo: step.Undo.URL == tx.NoUndo},
	}
	if step.Go == "" {
		spec.Routes = make(map[tx.Verb]tx.Endpoint)
		for verb, endpoint := range step.Endpoints {
			if endpoint.URL != tx.NoUndo {
				spec.Routes[verb] = endpoint
			}
		}
	}
	return spec
}

// graph is the order of a plan's steps, by their places in the plan.
type graph struct {
	steps []tx.Step
	index map[string]int
	after [][]int
	order []int
}

// newGraph returns no graph if there is a cycle. It leaves out links to unknown steps, and reports them.
func newGraph(plan []tx.Step) (*graph, error) {
	g := &graph{steps: plan, index: make(map[string]int, len(plan)), after: make([][]int, len(plan))}
	for i, step := range plan {
		g.index[step.Name] = i
	}
	var errs []error
	for i, step := range plan {
		if step.After == nil && i > 0 {
			g.after[i] = []int{i - 1}
		}
		for _, name := range step.After {
			if before, ok := g.index[name]; ok {
				g.after[i] = append(g.after[i], before)
			} else {
				errs = append(errs, machine.Blame(fmt.Errorf("there is no step %.128q: name one of the plan's steps", name), "steps[%d].after", i))
			}
		}
	}
	placed := make([]bool, len(plan))
	for i := range plan {
		if err := g.place(i, placed, nil); err != nil {
			return nil, errors.Join(append(errs, err)...)
		}
	}
	return g, errors.Join(errs...)
}

// place puts step i in the order, behind all that it comes after. path holds the steps that wait for it.
func (g *graph) place(i int, placed []bool, path []int) error {
	if placed[i] {
		return nil
	}
	if start := slices.Index(path, i); start >= 0 {
		var names []string
		for _, j := range append(path[start:], i) {
			names = append(names, g.steps[j].Name)
		}
		return machine.Blame(fmt.Errorf("these steps wait for each other in a cycle: %s: remove one of the links (a step with no after follows the one above)",
			machine.Clip(strings.Join(names, " after "))), "steps[%d].after", i)
	}
	for _, before := range g.after[i] {
		if err := g.place(before, placed, append(path, i)); err != nil {
			return err
		}
	}
	placed[i], g.order = true, append(g.order, i)
	return nil
}

// ancestors marks every step that is done before step i starts.
func (g *graph) ancestors(i int, marks []bool) {
	for _, before := range g.after[i] {
		if !marks[before] {
			marks[before] = true
			g.ancestors(before, marks)
		}
	}
}

// referenceCheck tries out the references of one step.
type referenceCheck struct {
	t         *machine.Transaction
	graph     *graph
	step      int
	ancestors []bool

	undoNeedsResult bool
	// growth is how much larger the data is with the input filled in.
	growth int
}

var endpointKeys = map[tx.Verb]string{tx.VerbTimeout: "on_timeout", tx.VerbSagaTimeout: "on_saga_timeout"}

func (c *referenceCheck) run() error {
	step := c.graph.steps[c.step]
	var misses machine.Misses
	data, err := machine.FillData(step.Data, misses.Of(c.lookup(true, false), "steps[%d].data", c.step))
	c.growth = max(0, len(data)-len(step.Data))
	errs := []error{machine.Blame(err, "steps[%d].data", c.step)}
	for verb, endpoint := range step.Endpoints {
		afterDo := verb == tx.VerbConfirm || verb == tx.VerbForget || verb.Undoes()
		field := "steps[%d]." + cmp.Or(endpointKeys[verb], string(verb))
		if _, err := refs.URL(endpoint.URL, misses.Of(c.lookup(verb.Undoes(), afterDo), field, c.step)); err != nil {
			errs = append(errs, machine.Blame(err, field, c.step))
		}
	}
	return errors.Join(append(misses, errs...)...)
}

func (c *referenceCheck) lookup(forUndo, ownResult bool) refs.Lookup {
	return func(ref refs.Ref) (json.RawMessage, error) {
		if ref.Step == "" {
			return c.t.InputValue(ref)
		}
		c.undoNeedsResult = c.undoNeedsResult || forUndo
		if c.ancestors == nil {
			c.ancestors = make([]bool, len(c.graph.steps))
			c.graph.ancestors(c.step, c.ancestors)
		}
		switch other, exists := c.graph.index[ref.Step]; {
		case !exists:
			return nil, fmt.Errorf("%s: there is no step %.128q: name one of the plan's steps", ref, ref.Step)
		case other == c.step && !ownResult:
			return nil, fmt.Errorf("%s: a step has its own result only in confirm, cancel, undo and forget: refer to an earlier step", ref)
		case other != c.step && !c.ancestors[other]:
			return nil, fmt.Errorf("%s: step %s is not before this one: add it to after", ref, ref.Step)
		}
		return machine.StandIn, nil
	}
}
