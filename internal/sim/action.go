package sim

import (
	"fmt"
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

type actionKind uint8

// What may happen. Those before firstFault happen when all is well.
const (
	start    actionKind = iota // the first workflow task runs
	deliver                    // a request reaches its participant
	reply                      // its answer reaches the coordinator
	recall                     // the driver ends an open flight early
	finish                     // a participant-completion member completes its work
	hear                       // a member's report reaches the coordinator
	proceed                    // the client does its next act
	watch                      // the child asks about its parent
	renew                      // the state is saved and restored, in a new run
	revive                     // an operator recovers a terminated transaction
	mend                       // an operator deals with what is parked
	wait                       // time passes until the next timer
	persist                    // a slow local call forces its workflow task to be recorded
	land                       // a late request arrives
	landNote                   // a late report arrives

	lose     // a request or its answer is lost, and the attempt times out
	repeat   // a request arrives, and a copy stays in the network
	bounce   // the connection is refused
	unserved // nobody polls the task queue
	busy     // the answer is "still working"
	refuse
	abstain // the answer is read-only
	veto    // the vote is aborted; a compensation fails for good; a confirm finds its work rolled back
	echo    // a report arrives, and a copy stays in the network
	exit
	fail
	giveUp
	rogueCommit
	rogueRollback
	hurry // the client closes without waiting for reports
	cancel
	interrupt // Temporal's own cancel
	stall     // a long timer fires while work is going on
	expire    // the deadline passes, with no worker to run the timers before it
	retry
	resolveDone
	resolveFailed
	move
	drain // a continue-as-new begins
	rush  // a continue-as-new that can't wait for the calls in flight
	crash
	terminate
	kinds

	firstFault = lose
)

var actionWords = [kinds]string{
	"start", "deliver", "answer", "recall", "finish", "hear", "client", "watch", "renew", "recover", "mend", "wait", "persist",
	"land", "land-report", "lose", "repeat", "bounce", "unserved", "busy", "refuse", "read-only", "veto", "echo", "exit", "fail",
	"cannot-complete", "commit-alone", "roll-back-alone", "hurry", "cancel", "interrupt", "stall", "expire", "retry",
	"resolve-done", "resolve-failed", "move", "drain", "rush", "crash", "terminate",
}

// Action is one thing that may happen next. It has meaning only in the world that offered it.
type Action struct {
	kind actionKind
	// node is a coordinator. index is a call, a report, a member or a party, as kind says.
	node, index int8
}

// Fault reports whether a is something going wrong, or somebody interfering.
func (a Action) Fault() bool { return a.kind >= firstFault }

// needed reports whether a is sure to happen, sooner or later, unless another action comes first.
func (a Action) needed() bool { return a.kind < persist }

func act(kind actionKind, node, index int) Action { return Action{kind, int8(node), int8(index)} } //nolint:gosec // cases are small

// Actions appends what may happen when all is well.
func (w *World) Actions(list []Action) []Action {
	for i := range w.calls {
		switch c := &w.calls[i]; {
		case c.member == toChild && w.nodes[child].stopped && c.stage != answered, c.stage == held:
		case c.stage == late:
			list = append(list, act(land, 0, i))
		case c.stage == sent:
			list = append(list, act(deliver, 0, i))
		case c.stage == answered, w.childReply(c).Final():
			list = append(list, act(reply, 0, i))
		}
		if c := &w.calls[i]; c.recalled && (c.stage == sent || c.stage == taken) {
			list = append(list, act(recall, 0, i))
		}
	}
	for i, r := range w.reports {
		switch {
		case w.nodes[w.members[r.member].node()].stopped:
		case r.stage == sent:
			list = append(list, act(hear, 0, i))
		case r.stage == late:
			list = append(list, act(landNote, 0, i))
		}
	}
	for i := range w.members {
		if w.members[i].has(reports) && w.working(i) {
			list = append(list, act(finish, 0, i))
		}
	}
	if can, patient := w.clientCan(); can && patient {
		list = append(list, act(proceed, 0, 0))
	}
	if len(w.nodes) > child && w.parentHasNews() {
		list = append(list, act(watch, child, 0))
	}
	for n := range w.nodes {
		list = w.nodeActions(list, n)
	}
	if !slices.ContainsFunc(list, Action.needed) {
		for n := range w.nodes {
			if w.nodes[n].wake != 0 {
				list = append(list, act(wait, n, 0))
			}
		}
	}
	return list
}

func (w *World) nodeActions(list []Action, n int) []Action {
	nd := &w.nodes[n]
	switch {
	case nd.stopped:
		return append(list, act(revive, n, 0))
	case nd.idle:
		return append(list, act(start, n, 0))
	case nd.task != nil:
		list = append(list, act(persist, n, 0))
	case nd.draining && !slices.ContainsFunc(w.calls, func(c call) bool { return c.node == n && c.stage != late }):
		list = append(list, act(renew, n, 0))
	case nd.Orphan == machine.ParentGone:
		list = append(list, act(mend, n, -1))
	}
	for i := range nd.Parties {
		if nd.Parties[i].Call.Parked {
			list = append(list, act(mend, n, i))
		}
	}
	if nd.soon() {
		list = append(list, act(wait, n, 0))
	}
	return list
}

// Apply makes a happen. A panic in a machine becomes a violation.
func (w *World) Apply(a Action) {
	defer func() {
		if cause := recover(); cause != nil {
			w.breach = fmt.Errorf("panic: %v", cause)
		}
	}()
	if a.Fault() {
		w.faults++
	}
	switch n, i := int(a.node), int(a.index); a.kind {
	case deliver, repeat, refuse, abstain, veto, land, reply, recall, lose, bounce, unserved, busy:
		w.carry(a.kind, i)
	case finish, exit, fail, giveUp, rogueCommit, rogueRollback:
		w.actAlone(a.kind, i)
	case hear, echo, landNote:
		w.hearReport(a.kind, i)
	case proceed, hurry:
		w.clientActs()
	case mend, retry, resolveDone, resolveFailed, move:
		w.operate(a.kind, n, i)
	default:
		w.drive(a.kind, n)
	}
}

func (w *World) drive(kind actionKind, n int) {
	nd, look := &w.nodes[n], machine.Machine.Tick
	switch kind {
	case start:
		w.event(n, nil, look)
	case persist:
		w.record(n)
	case watch:
		w.watchParent()
	case wait, stall:
		w.wait(n, nd.wake)
	case expire:
		w.wait(n, nd.Deadline)
	case cancel:
		w.request(n, tx.Request{Message: map[bool]tx.Message{false: tx.Cancel, true: tx.Rollback}[w.kind(n) == tx.Atomic]})
	case interrupt:
		w.event(n, nil, func(m machine.Machine, now machine.Time) { m.Interrupt(now, "its workflow was canceled") })
	case drain:
		w.record(n)
		nd.draining = true
		w.event(n, nil, look)
		w.record(n)
	case renew, rush:
		w.record(n)
		w.cut(n, func(*call) bool { return true })
		nd.draining = false
		w.restore(n)
		nd.LoseFlights(nd.Now)
		w.event(n, nil, look)
		w.record(n)
	case crash:
		w.crash(n)
	case terminate:
		w.terminate(n)
	default:
		w.recover(n)
	}
}

// Describe returns the line that stands for a in a script.
func (w *World) Describe(a Action) string {
	word, i := actionWords[a.kind], int(a.index)
	switch a.kind {
	case deliver, repeat, refuse, abstain, veto, land, reply, recall, lose, bounce, unserved, busy:
		c := &w.calls[i]
		if c.round > 0 {
			return fmt.Sprint(word, " ", w.nameOf(c.member), " ", c.Verb, " ", c.round)
		}
		return fmt.Sprint(word, " ", w.nameOf(c.member), " ", c.Verb)
	case finish, exit, fail, giveUp, rogueCommit, rogueRollback:
		return word + " " + w.members[i].name
	case hear, echo, landNote:
		return fmt.Sprint(word, " ", w.members[w.reports[i].member].name, " ", w.reports[i].message)
	case proceed, hurry:
		return word + " " + w.acts[w.done].String()
	case mend, retry, resolveDone, resolveFailed, move:
		if i >= 0 {
			return word + " " + w.nodes[a.node].Parties[i].Name
		}
	default:
	}
	if a.node == child {
		return word + " in child"
	}
	return word
}
