package sim

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/tx"
)

// task is what a lost workflow task leaves: the state before it, the answer that began
// it, and the local calls that were open then, which run again.
type task struct {
	before node
	redo   []call
}

// event gives node n one event, as the driver does. cause is the call whose answer it is, if any.
func (w *World) event(n int, cause *call, feed func(m machine.Machine, now machine.Time)) {
	nd := &w.nodes[n]
	if cause == nil || cause.Mode != machine.Local {
		// Only a local call's answer arrives in the middle of a workflow task.
		w.record(n)
	}
	if nd.task == nil && nd.Plan.Fast && nd.Declared && nd.Decision == "" {
		nd.shared = true
		nd.task = &task{before: *nd}
		if cause != nil {
			nd.task.redo = append(nd.task.redo, *cause)
		}
		for _, c := range w.calls {
			if c.node == n && c.Mode == machine.Local && c.stage != late {
				nd.task.redo = append(nd.task.redo, c)
			}
		}
	}
	nd.own()
	nd.idle = false
	feed(nd.Machine, nd.Now)
	w.next(n)
}

// next sends what is due. All but local calls wait until the state is durable.
func (w *World) next(n int) {
	nd := &w.nodes[n]
	fx := nd.Next(nd.draining)
	nd.wake = fx.Wake
	for _, d := range fx.Send {
		p := &nd.Parties[d.Party]
		c := call{Dispatch: d, node: n, member: w.index(p.Name), round: p.Round, repeat: p.Sent > 1, guess: p.Learnt == nil}
		if d.Mode == machine.Local {
			c.stage = sent
			if w.log != nil {
				w.say("%s -> %s: %s, before its task is recorded", nodeIDs[n], p.Name, d.Verb)
			}
		}
		w.calls = append(w.calls, c)
	}
	local := false
	for i := range w.calls {
		if c := &w.calls[i]; c.node == n && c.stage != late {
			c.recalled = c.recalled || slices.Contains(fx.Recall, c.Flight)
			local = local || c.Mode == machine.Local
		}
	}
	if !local || nd.task == nil {
		w.record(n)
	}
}

// record ends a workflow task: the state is durable, so its calls go and its replies are seen.
func (w *World) record(n int) {
	nd := &w.nodes[n]
	nd.task = nil
	if last := len(nd.decisions) - 1; nd.Decision != "" && (last < 0 || nd.decisions[last] != nd.Decision) {
		nd.decisions = append(slices.Clip(nd.decisions), nd.Decision)
		if w.log != nil {
			w.say("%s records its decision: %s", nodeIDs[n], nd.Decision)
		}
	}
	for i := range w.calls {
		if c := &w.calls[i]; c.node == n && c.stage == held {
			c.stage = sent
			if w.log != nil {
				w.say("%s -> %s: %s%s", nodeIDs[n], w.nameOf(c.member), c.Verb, c.detail())
			}
		}
	}
	w.reports = slices.DeleteFunc(w.reports, func(r report) bool {
		acknowledged := r.stage == taken && w.members[r.member].node() == n
		if acknowledged {
			w.branches[r.member].acknowledge(r.message)
		}
		return acknowledged
	})
}

// crash loses the workflow task that is running, though its local calls have gone out.
func (w *World) crash(n int) {
	lost := w.nodes[n].task
	w.cut(n, func(c *call) bool { return c.stage == held || c.Mode == machine.Local })
	for _, c := range lost.redo {
		if c.Mode == machine.Local {
			c.stage, c.reply = sent, machine.Reply{}
		}
		c.recorded = c.Mode != machine.Local
		w.calls = append(w.calls, c)
	}
	for i := range w.calls {
		if c := &w.calls[i]; n == child && c.stage == taken {
			c.stage = sent
		}
	}
	for i := range w.reports {
		if r := &w.reports[i]; r.stage == taken && w.members[r.member].node() == n {
			r.stage = sent
		}
	}
	w.nodes[n] = lost.before
}

// cut stops waiting for the chosen calls of node n. Those on their way may still land.
func (w *World) cut(n int, chosen func(*call) bool) {
	for i := len(w.calls) - 1; i >= 0; i-- {
		if c := &w.calls[i]; c.node == n && c.stage != late && chosen(c) {
			if gone := w.takeCall(i); gone.stage == sent {
				w.linger(gone)
			}
		}
	}
}

func (w *World) terminate(n int) {
	if w.nodes[n].task != nil {
		w.crash(n)
	}
	w.cut(n, func(*call) bool { return true })
	w.nodes[n].stopped, w.nodes[n].draining = true, false
	if w.kind(n) == tx.Saga && !w.nodes[n].Asked {
		// The saga's own code is gone with its workflow.
		w.done, w.interfered = len(w.acts), true
	}
}

func (w *World) recover(n int) {
	w.nodes[n].stopped = false
	w.restore(n)
	w.event(n, nil, func(m machine.Machine, now machine.Time) { m.Recover(now, m.Now, "operator", "") })
	w.record(n)
}

// restore replaces the state with what its JSON form gives back.
func (w *World) restore(n int) {
	nd := &w.nodes[n]
	if w.hasty {
		nd.own()
		return
	}
	var restored machine.Transaction
	saved, err := json.Marshal(nd.Transaction)
	if err == nil {
		err = json.Unmarshal(saved, &restored)
	}
	if err != nil {
		w.breach = fmt.Errorf("the state can't be saved: %w", err)
		return
	}
	nd.Machine, nd.shared, nd.key = protocols.Resume(&restored), false, 0
}

// wait moves the clock on. Long timers that are nearly due together fire together.
func (w *World) wait(n int, until machine.Time) {
	if until.Sub(w.nodes[n].Now) > shortWait {
		until = until.Add(attentionAfter / 2)
	}
	w.event(n, nil, func(m machine.Machine, _ machine.Time) { m.Tick(until) })
}

// answer gives a call's coordinator its reply.
func (w *World) answer(c call, reply machine.Reply) {
	if c.Batch > 1 {
		reply.Repeats = 1
	}
	c.stage, c.reply = answered, reply
	w.event(c.node, &c, func(m machine.Machine, now machine.Time) { m.Answer(now, c.Dispatch, reply) })
}

// request gives node n a message, and reports whether it was accepted.
func (w *World) request(n int, r tx.Request) bool {
	var err error
	w.event(n, nil, func(m machine.Machine, now machine.Time) { err = m.Request(now, r) })
	if err != nil {
		w.say("refused: %v", err)
	}
	return err == nil
}

// watchParent tells the child what asking about its parent would.
func (w *World) watchParent() {
	parent, verdict := &w.nodes[root], tx.VerdictOpen
	if parent.stopped {
		verdict = tx.VerdictUnknown
	} else if parent.Over() {
		verdict = machine.VerdictOf(parent.Status(), string(nodeIDs[child]))
	}
	w.event(child, nil, func(m machine.Machine, now machine.Time) { m.HearOfParent(now, verdict, parent.stopped) })
}

// parentHasNews reports whether the child would learn something by asking.
func (w *World) parentHasNews() bool {
	parent, nested := &w.nodes[root], &w.nodes[child]
	if nested.Decision != "" || nested.stopped {
		return false
	}
	return parent.stopped != (nested.Orphan == machine.ParentStopped) || parent.Over() && nested.Orphan != machine.ParentGone
}

func unknown(reason string) tx.Answer { return tx.Answer{Kind: tx.AnswerUnknown, Reason: reason} }

func (c *call) detail() (text string) {
	if c.round > 0 {
		text = fmt.Sprint(", round ", c.round)
	}
	if len(c.Data) > 0 {
		text += ", data " + string(c.Data)
	}
	if len(c.Endpoint.URL) > len("http://s/") {
		text += ", to " + c.Endpoint.URL
	}
	if c.Batch > 1 {
		text += fmt.Sprint(", up to ", c.Batch, " times")
	}
	return text
}

// own readies the state for a change.
func (nd *node) own() {
	if nd.shared {
		nd.Machine = nd.Clone()
	}
	nd.shared, nd.key = false, 0
}

func (nd *node) soon() bool { return nd.wake != 0 && nd.wake.Sub(nd.Now) <= shortWait }
