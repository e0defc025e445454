package sim

import (
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// clientCan reports whether the client can do its next act, and whether it has waited as a patient one would.
func (w *World) clientCan() (can, patient bool) {
	nd := &w.nodes[root]
	if w.done == len(w.acts) || nd.stopped {
		return false, false
	}
	next := w.acts[w.done]
	if w.Kind == tx.Saga {
		// Code waits for a step that it started with do, and for all its steps before it returns.
		finished := func(p *machine.Party) bool { return p.Rank > 0 || p.Abandoned || p.Over() }
		waits := w.done > 0 && w.acts[w.done-1].word == "do" && len(nd.Parties) > 0 && !finished(&nd.Parties[len(nd.Parties)-1])
		return nd.Decision == tx.Aborted || !waits && (next.word != "finish" || nd.Every(finished)), true
	}
	reported := func(p *machine.Party) bool { return p.Protocol != tx.ParticipantCompletion || p.State != wsba.Active }
	// To ask a child to complete is to close it.
	closesChild := len(w.nodes) > child && (next.word == "close" || next.word == "complete")
	return true, (next.word != "close" || nd.Every(reported)) && (!closesChild || w.nodes[child].Every(reported))
}

func (w *World) clientActs() {
	next := w.acts[w.done]
	w.done++
	switch {
	case w.Kind == tx.Saga:
		w.event(root, nil, func(m machine.Machine, now machine.Time) { w.runCode(m, now, next) })
	case next.word == "enlist":
		if i := w.index(next.names[0]); w.request(root, w.members[i].participant().Enlistment()) {
			w.joined |= 1 << i
		}
	case next.word == "adopt":
		w.event(root, nil, func(m machine.Machine, now machine.Time) {
			if err := m.Adopt(now, "", nodeIDs[child], w.Kind); err != nil {
				w.say("refused: %v", err)
			}
		})
	default:
		// It can choose only among those that joined.
		chosen := slices.DeleteFunc(slices.Clone(next.names), func(name string) bool { return w.nodes[root].Find(name) == nil })
		w.request(root, tx.Request{Message: tx.Message(next.word), Compensate: chosen})
	}
}

// runCode is a saga's own workflow code. It returns the first error that it does not mean to handle.
func (w *World) runCode(m machine.Machine, now machine.Time, next op) {
	failure := ""
	for p := range m.All {
		if p.Abandoned && (p.Child != "" || !w.expendable(&w.members[w.index(p.Name)])) {
			failure = p.Failure("failed")
		}
	}
	switch {
	case failure != "":
	case next.word == "finish":
		m.Finish(now, "")
		return
	case next.word == "abandon":
		var steps []int
		for i := range m.Parties {
			if slices.Contains(next.names, m.Parties[i].Name) {
				steps = append(steps, i)
			}
		}
		if m.Abandon(now, steps) {
			return
		}
		failure = "a scope failed after the pivot"
	case next.word == "fail":
		failure = "its code failed"
	default:
		var joins uint64
		spec := &machine.Spec{Name: string(nodeIDs[child]), Address: machine.Address{Child: nodeIDs[child]}}
		if spec.Verbs = []tx.Verb{tx.VerbConfirm, tx.VerbCancel}; next.word != "adopt" {
			i := w.index(next.names[0])
			spec, joins = w.members[i].spec(), 1<<i
		}
		_, err := m.AddStep(now, spec)
		if err == nil {
			w.joined |= joins
			return
		}
		failure = err.Error()
	}
	w.done, w.interfered = len(w.acts), w.interfered || !m.Abortable() && m.Decision != tx.Aborted
	m.Finish(now, failure)
}
