package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/tx"
)

// World is one moment in the life of a [Case].
type World struct {
	*Case
	acts []op
	// done counts the client's acts so far.
	done  int
	nodes []node
	// calls and reports are the network.
	calls    []call
	reports  []report
	branches []branch
	// joined has a bit for each member that a coordinator has accepted.
	joined uint64

	faults     int
	interfered bool
	// breach is a violation that was seen as it happened.
	breach error

	// hasty skips the trip through JSON at a restore, which costs as much as a whole run.
	hasty bool
	log   *strings.Builder
}

// node is a coordinator with its driver. Each has a clock of its own.
type node struct {
	machine.Machine
	wake machine.Time
	// idle is set until the first workflow task has run, draining before a
	// continue-as-new, and stopped from a terminate until the recover.
	idle, draining, stopped bool
	// task is set while the state is ahead of what is durable.
	task *task
	// decisions are those that a client could read, in order.
	decisions []tx.Outcome

	// shared says that the state belongs to another world too, and is to be copied before a change.
	shared bool
	// key, if not zero, is the state's hash.
	key uint64
}

type stage uint8

const (
	held     stage = iota // it waits for its workflow task to be recorded
	sent                  // it is on its way
	taken                 // a coordinator has it, and has not answered
	answered              // its answer is on the way back
	late                  // nobody waits for it, and it may land at any time or never
)

// call is one request to a member, or to the child.
type call struct {
	machine.Dispatch
	node int
	// member is toChild for the child.
	member int
	round  int
	stage  stage
	// repeat says that an earlier request of its round may have arrived, and guess that its step has never answered.
	repeat, guess, recalled bool
	// recorded says that its answer is in history, and waits for a lost task's repeat.
	recorded bool
	reply    machine.Reply
}

const toChild = -1

// report is a member's own message.
type report struct {
	member  int
	message tx.Message
	stage   stage
}

const epoch = machine.Time(1e18)

// newWorld begins the case's transactions. It writes a trace to log, if there is one.
func newWorld(c *Case, log *strings.Builder) (*World, error) {
	size := len(c.members)
	w := &World{Case: c, acts: c.script(), log: log, branches: make([]branch, size, size+2), calls: make([]call, 0, size+4), nodes: make([]node, 0, 2)}
	for i := range c.members {
		w.branches[i] = c.newBranch(i, 0)
		if n := c.members[i].node(); n == child || c.declared(n) {
			w.joined |= 1 << i
		}
	}
	if err := w.begin(root, machine.Definition{}); err != nil {
		return nil, err
	}
	if c.nested() {
		if err := w.begin(child, machine.Definition{Parent: w.nodes[root].Ref, Depth: 1}); err != nil {
			return nil, err
		}
	}
	for n := range w.nodes {
		if w.nodes[n].idle = c.settings.has(fast) && c.declared(n); !w.nodes[n].idle {
			w.next(n)
		}
	}
	return w, nil
}

func (w *World) begin(n int, def machine.Definition) error {
	def.Plan = w.plan(n)
	m, err := protocols.Begin(tx.Ref{ID: nodeIDs[n], Incarnation: "1"}, def, epoch)
	for i := 0; err == nil && i < len(w.members); i++ {
		if n == child && !w.declared(n) && w.members[i].has(inner) {
			err = m.Request(epoch, w.members[i].participant().Enlistment())
		}
	}
	w.nodes = append(w.nodes, node{Machine: m})
	return err
}

// forkInto makes into a copy of w, reusing its memory. w must not change while the copy lives.
func (w *World) forkInto(into *World) *World {
	nodes, calls, reports, branches := into.nodes, into.calls, into.reports, into.branches
	*into = *w
	into.nodes, into.calls = refill(nodes, w.nodes), refill(calls, w.calls)
	into.reports, into.branches = refill(reports, w.reports), refill(branches, w.branches)
	for n := range into.nodes {
		into.nodes[n].shared = true
	}
	return into
}

func refill[T any](space, from []T) []T { return append(space[:0], from...) }

func (w *World) nameOf(member int) string {
	if member == toChild {
		return string(nodeIDs[child])
	}
	return w.members[member].name
}

// linger leaves a copy of a request in the network. More than two alike would add nothing.
func (w *World) linger(c call) {
	c.stage, c.reply, c.recalled = late, machine.Reply{}, false
	alike := 0
	for i := range w.calls {
		if o := &w.calls[i]; o.stage == late && o.member == c.member && o.round == c.round && o.Verb == c.Verb {
			alike++
		}
	}
	if alike < 2 {
		w.calls = append(w.calls, c)
	}
}

func (w *World) takeCall(i int) call {
	c := w.calls[i]
	w.calls = slices.Delete(w.calls, i, i+1)
	return c
}

// say adds a line to the trace. Callers on a hot path check w.log first, to spare the arguments.
func (w *World) say(format string, args ...any) {
	if w.log != nil {
		fmt.Fprintf(w.log, "    "+format+"\n", args...)
	}
}
