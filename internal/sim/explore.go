package sim

import (
	"errors"
	"fmt"
	"hash/maphash"
	"reflect"
	"slices"
	"strings"
)

// Failure is a broken promise, with the script that leads to it.
type Failure struct {
	Case   *Case
	Script []string
	Cause  error
}

// maxShown cuts short the script of a run that never ends.
const maxShown = 150

func (f *Failure) Error() string {
	script := f.Case.String() + "\n" + strings.Join(f.Script[:min(len(f.Script), maxShown)], "\n")
	trace, _ := Play(script) // it ends in the same failure
	return fmt.Sprintf("%v\n%s", f.Cause, trace)
}

func (f *Failure) Unwrap() error { return f.Cause }

// Coverage says how much an exploration saw.
type Coverage struct {
	// States counts the distinct worlds, Steps the actions tried, and Ends the worlds in which all had ended.
	States, Steps, Ends int
	// Restored counts the distinct coordinator states, each of which was saved and restored.
	Restored int
}

var errEndless = errors.New("the faults have stopped, but it never ends")

// maxDepth is far beyond any run of a small case that ends.
const maxDepth = 400

type explorer struct {
	Coverage
	hasher
	seen     map[uint64]visit
	restored map[uint64]struct{}
	// worlds and actions are scratch space, one for each depth.
	worlds  [maxDepth + 1]World
	actions [maxDepth + 1][]Action
	path    []Action
}

type visit struct {
	// faults is the fewest with which the world has been reached.
	faults uint8
	onPath bool
}

// Explore visits every world that c can reach with at most the given number of faults,
// in every order. Worlds are told apart by a 64-bit hash. The error is a [Failure],
// with the shortest script that breaks a promise, or else one that never ends.
func Explore(c *Case, faults int) (Coverage, error) {
	w, err := newWorld(c, nil)
	if err != nil {
		return Coverage{}, err
	}
	e := &explorer{hasher: hasher{seed: maphash.MakeSeed()}, seen: map[uint64]visit{}, restored: map[uint64]struct{}{}}
	// Every state is saved and restored as it is visited.
	w.hasty = true
	err = e.visit(w, faults)
	e.States, e.Restored = len(e.seen), len(e.restored)
	if err == nil {
		return e.Coverage, nil
	}
	if !errors.Is(err, errEndless) {
		if path, cause := e.shortest(w, faults); cause != nil {
			e.path, err = path, cause
		}
	}
	return e.Coverage, &Failure{c, describe(w, e.path), err}
}

// visit goes depth first. A path of needed actions that comes back to itself never ends.
func (e *explorer) visit(w *World, faults int) error {
	if w.breach != nil {
		return w.breach
	}
	key, depth, spent := e.world(w), len(e.path), uint8(w.faults) //nolint:gosec // a few
	before, known := e.seen[key]
	switch {
	case known && before.onPath && before.faults == spent, depth == maxDepth:
		return errEndless
	case known && before.faults <= spent:
		return nil
	}
	e.seen[key] = visit{spent, true}
	actions := w.Actions(e.actions[depth][:0])
	quiet := !slices.ContainsFunc(actions, Action.needed)
	if !known || spent == 0 {
		if err := errors.Join(w.Judge(quiet), e.saveAndRestore(w)); err != nil {
			return err
		}
	}
	if quiet && !known {
		e.Ends++
	}
	if w.faults < faults {
		actions = w.Faults(actions)
	}
	e.actions[depth] = actions
	for _, a := range actions {
		next := w.forkInto(&e.worlds[depth])
		next.Apply(a)
		e.Steps++
		e.path = append(e.path, a)
		if err := e.visit(next, faults); err != nil {
			return err
		}
		e.path = e.path[:depth]
	}
	e.seen[key] = visit{spent, false}
	return nil
}

// saveAndRestore shows that a state comes back from JSON unchanged, so that a restore
// at this step can lead nowhere new.
func (e *explorer) saveAndRestore(w *World) error {
	for n := range w.nodes {
		if _, known := e.restored[w.nodes[n].key]; known {
			continue
		}
		e.restored[w.nodes[n].key] = struct{}{}
		other := World{nodes: []node{w.nodes[n]}}
		if other.restore(0); other.breach != nil {
			return other.breach
		}
		if was, is := w.nodes[n].Transaction, other.nodes[0].Transaction; !reflect.DeepEqual(was.Status(), is.Status()) ||
			e.transaction(is) != w.nodes[n].key || !reflect.DeepEqual(was.Plan, is.Plan) || !sameSpecs(was, is) {
			return errors.New("the state changes when it is saved and restored")
		}
	}
	return nil
}

// shortest goes breadth first, now that there is something to find.
func (e *explorer) shortest(first *World, faults int) ([]Action, error) {
	type trail struct {
		world *World
		path  []Action
	}
	fewest := map[uint64]int{}
	for queue := []trail{{world: first}}; len(queue) > 0; queue = queue[1:] {
		w, path := queue[0].world, queue[0].path
		queue[0] = trail{}
		if w.breach != nil {
			return path, w.breach
		}
		actions := w.Actions(nil)
		if err := w.Judge(!slices.ContainsFunc(actions, Action.needed)); err != nil {
			return path, err
		}
		if w.faults < faults {
			actions = w.Faults(actions)
		}
		for _, a := range actions {
			next := w.forkInto(new(World))
			next.Apply(a)
			key := e.world(next)
			if spent, known := fewest[key]; !known || next.faults < spent || next.breach != nil {
				fewest[key] = next.faults
				queue = append(queue, trail{next, append(slices.Clip(path), a)})
			}
		}
	}
	return nil, nil
}

func describe(first *World, path []Action) []string {
	w, script := first.forkInto(new(World)), make([]string, len(path))
	for i, a := range path {
		script[i] = w.Describe(a)
		w.Apply(a)
	}
	return script
}
