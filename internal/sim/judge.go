package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tx"
)

// Judge returns a promise that has been broken, or nil. quiet says that nothing more
// needs to happen, so that everything must have ended.
func (w *World) Judge(quiet bool) error {
	if w.breach != nil {
		return w.breach
	}
	for n := range w.nodes {
		record := w.recordOf(n, quiet)
		found := record.Safe
		if quiet {
			found = record.Check
		}
		if violations := found(); len(violations) > 0 {
			return violations[0]
		}
	}
	if quiet && w.faults == 0 {
		return w.judgeCalm()
	}
	return nil
}

// recordOf is what was seen of node n from outside. The root answers for its child's members too.
func (w *World) recordOf(n int, quiet bool) checker.Record {
	nd := &w.nodes[n]
	record := checker.Record{
		ID: nodeIDs[n], Mixed: nd.Plan.Mixed, Interfered: w.interfered,
		Told: make([]tx.Status, len(nd.decisions), len(nd.decisions)+1), Parts: make([]checker.Part, 0, len(w.branches)),
	}
	for i, decision := range nd.decisions {
		record.Told[i].Decision = decision
	}
	asChild := nd.Find(string(nodeIDs[child]))
	// A saga starts its child with the do, so one that never got it does not exist.
	withChild := asChild != nil && asChild.Ending != tx.EndHeuristic && (w.Kind != tx.Saga || asChild.Sent > 0 || w.nodes[child].Released)
	if quiet {
		result := nd.Status()
		if withChild {
			result.Participants = append(result.Participants, w.nodes[child].Status().Participants...)
		}
		record.Told = append(record.Told, result)
	}
	for i := range w.branches {
		b := &w.branches[i]
		if w.joined&(1<<b.member) != 0 && (withChild || w.members[b.member].node() == n) {
			record.Parts = append(record.Parts, b.Part)
		}
	}
	return record
}

// judgeCalm keeps the other checks from passing for want of progress: with no fault,
// nothing aborts and nothing is heuristic without a cause in the case itself.
func (w *World) judgeCalm() error {
	stuckWithWork := slices.ContainsFunc(w.branches, func(b branch) bool { return b.Holds != checker.Nothing })
	doomed := w.settings.has(mixed) || slices.ContainsFunc(w.members, func(m member) bool { return m.has(refuses) }) ||
		slices.ContainsFunc(w.acts, func(o op) bool { return o.word == "fail" || o.word == "abandon" })
	switch outcome := w.nodes[root].Outcome; {
	case outcome != tx.Committed && !doomed:
		return fmt.Errorf("nothing went wrong, but it ended %s: %s", outcome, w.nodes[root].Reason)
	case outcome == tx.Heuristic && !stuckWithWork && !w.interfered:
		return errors.New("no answer was lost and no work stands, but it ended heuristic")
	}
	return nil
}

// checkCall checks what a step can see of a call: that its data never changes, that do
// follows the steps before it, and that an abort undoes the later steps first.
func (w *World) checkCall(c *call, b *branch) {
	if b.data == "" {
		b.data = string(c.Data)
	} else if b.data != string(c.Data) {
		w.breach = fmt.Errorf("%s was sent the data %s, and then %s", b.Name, b.data, c.Data)
	}
	if c.Verb == tx.VerbUndo && b.Holds == checker.Pending && w.members[c.member].has(hasCancel) {
		w.breach = fmt.Errorf("%s was sent undo for work that it had only reserved", b.Name)
	}
	if c.stage == late || w.interfered || !w.declared(root) {
		return
	}
	if c.Verb == tx.VerbDo {
		for _, name := range w.before(c.member) {
			ran := func(o branch) bool {
				return o.Name == name && (o.Applied > 0 || o.Left || o.Role&checker.Optional != 0)
			}
			if !slices.ContainsFunc(w.branches, ran) {
				w.breach = fmt.Errorf("%s was sent do before %s was done", b.Name, name)
			}
		}
	}
	if !c.Verb.Undoes() || w.nodes[root].Decision != tx.Aborted || b.Role&checker.Optional != 0 {
		return
	}
	for i := range w.branches {
		later := &w.branches[i]
		m := &w.members[later.member]
		undoable := m.has(hasUndo) || m.has(hasCancel) && !later.confirmed
		if later.Holds != checker.Nothing && undoable && slices.Contains(w.before(later.member), b.Name) {
			w.breach = fmt.Errorf("%s was sent %s before %s was undone", b.Name, c.Verb, later.Name)
		}
	}
}
