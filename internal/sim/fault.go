package sim

import (
	"slices"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// Faults appends what may go wrong next.
func (w *World) Faults(list []Action) []Action {
	for i := range w.calls {
		list = w.callFaults(list, i)
	}
	for i, r := range w.reports {
		if r.stage == sent && !w.nodes[w.members[r.member].node()].stopped {
			list = append(list, act(echo, 0, i))
		}
	}
	for i := range w.members {
		switch b := &w.branches[i]; {
		case w.kindOf(i) == tx.BusinessActivity && w.working(i):
			list = append(list, act(exit, 0, i), act(fail, 0, i), act(giveUp, 0, i))
		case w.kindOf(i) == tx.Atomic && w.working(i):
			list = append(list, act(exit, 0, i), act(fail, 0, i))
		case w.kindOf(i) == tx.Atomic && b.Holds == checker.Pending:
			list = append(list, act(rogueCommit, 0, i), act(rogueRollback, 0, i))
		}
	}
	if can, patient := w.clientCan(); can && !patient {
		list = append(list, act(hurry, 0, 0))
	}
	for n := range w.nodes {
		if nd := &w.nodes[n]; !nd.stopped && !nd.Over() {
			list = w.nodeFaults(list, n)
		}
	}
	return list
}

func (w *World) callFaults(list []Action, i int) []Action {
	c := &w.calls[i]
	add := func(kind actionKind, applies bool) {
		if applies {
			list = append(list, act(kind, 0, i))
		}
	}
	add(lose, c.stage != held && c.stage != late && !c.recorded)
	add(busy, c.stage == taken && !w.childReply(c).Final())
	if c.stage != sent {
		return list
	}
	add(bounce, true)
	if c.member == toChild {
		add(repeat, !w.nodes[child].stopped)
		return list
	}
	m := &w.members[c.member]
	add(unserved, c.Mode == machine.Ordinary && !c.Open)
	if w.mismatch(c) {
		return list
	}
	notice := c.Verb == tx.VerbTimeout || c.Verb == tx.VerbSagaTimeout
	// Only a coordinator's own repeats reach a step that is not idempotent.
	add(repeat, c.Verb != tx.VerbDo || !m.has(once))
	add(busy, true)
	// A step with no way back can refuse a confirm only by having rolled itself back.
	add(refuse, c.Verb != tx.VerbConfirm || m.has(hasCancel|hasUndo))
	add(abstain, c.Verb == tx.VerbDo || c.Verb == tx.VerbPrepare || notice)
	add(veto, c.Verb == tx.VerbPrepare || c.Verb == tx.VerbCompensate || c.Verb == tx.VerbConfirm)
	return list
}

func (w *World) nodeFaults(list []Action, n int) []Action {
	nd := &w.nodes[n]
	add := func(kind actionKind, index int, applies bool) {
		if applies {
			list = append(list, act(kind, n, index))
		}
	}
	add(cancel, 0, true)
	add(interrupt, 0, true)
	add(stall, 0, nd.wake != 0 && !nd.soon())
	add(expire, 0, nd.Deadline > nd.Now)
	add(drain, 0, !nd.draining)
	add(rush, 0, !slices.ContainsFunc(w.calls, func(c call) bool { return c.node == n && c.recorded }))
	add(crash, 0, nd.task != nil)
	add(terminate, 0, true)
	add(retry, -1, true)
	for i := range nd.Parties {
		if p := &nd.Parties[i]; !p.Over() {
			add(resolveDone, i, p.Child == "")
			add(resolveFailed, i, true)
			add(move, i, p.Wanted() && (p.Go != "" || p.Routes != nil))
		}
	}
	return list
}
