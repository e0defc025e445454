package sim

import (
	"strings"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/tx"
)

// operate is an operator's act on party i of node n, or on the whole node if i is negative.
// The operator is honest: what it resolves as done, it has done by hand.
func (w *World) operate(kind actionKind, n, i int) {
	nd := &w.nodes[n]
	r := tx.Request{Message: tx.RetryNow, Reason: "by hand"}
	if i < 0 {
		if kind == mend {
			r.Message, r.Participant, r.As = tx.Resolve, string(nodeIDs[root]), tx.AsFailed
			if parent := &w.nodes[root]; wanted(parent.Transaction, parent.Find(string(nodeIDs[child]))) {
				r.As = tx.AsDone
			}
		}
		w.repair(n, r)
		return
	}
	party := nd.Parties[i]
	r.Participant = party.Name
	if kind == mend {
		kind = w.remedy(&party)
		w.say("the operator chooses %s", actionWords[kind])
	}
	switch kind {
	case move:
		r.Message, r.Go = tx.Move, party.Go
		if party.Go == "" {
			r.URL = "http://m"
		}
	case resolveDone:
		r.Message, r.As = tx.Resolve, tx.AsDone
	case resolveFailed:
		r.Message, r.As = tx.Resolve, tx.AsFailed
	default:
	}
	keep, repairs := wanted(nd.Transaction, &party), len(nd.Repairs)
	if w.repair(n, r) && len(nd.Repairs) > repairs {
		w.interfered = w.interfered || kind == resolveFailed
		if kind == resolveDone {
			w.byHand(&party, keep)
		}
	}
}

// repair sends an operator's request. It is durable at once, unless it led to a local call.
func (w *World) repair(n int, r tx.Request) bool {
	flights := w.nodes[n].Flights
	for p := range w.nodes[n].All {
		if p.Spent && r.Message != tx.Resolve && (r.Participant == "" || r.Participant == p.Name) {
			w.branch(w.index(p.Name), p.Round).Retried = true
		}
	}
	accepted := w.request(n, r)
	for i := range w.calls {
		if c := &w.calls[i]; c.node == n && c.Flight > flights && c.stage == sent && c.Mode == machine.Local {
			return accepted
		}
	}
	w.record(n)
	return accepted
}

func wanted(t *machine.Transaction, p *machine.Party) bool {
	return t.Decision != tx.Aborted && !p.Chosen && !p.Abandoned
}

// remedy is what to do about a parked call. It is to retry, unless that can't help: so a
// retry that the machine leaves without effect shows as a transaction that never ends.
func (w *World) remedy(p *machine.Party) actionKind {
	if p.Child != "" || missesResult(p) {
		return resolveFailed
	}
	m := &w.members[w.index(p.Name)]
	b, verb := w.branch(w.index(p.Name), p.Round), p.Call.Verb
	undoable := m.has(hasCancel) || m.has(hasUndo) && !m.has(ownResult)
	switch {
	case verb == tx.VerbDo && m.has(refuses), b.defiant, verb == tx.VerbDo && p.State == steps.InDoubt && b.barred:
		return resolveFailed
	case verb == tx.VerbCancel && b.confirmed, verb == tx.VerbConfirm && b.barred:
		return resolveFailed
	case verb == tx.VerbDo && p.Sent > 0 && !undoable && (m.has(once) || b.barred):
		return resolveDone
	}
	return retry
}

func missesResult(p *machine.Party) bool { return strings.HasPrefix(p.Error, "${") }

// byHand brings the party's work to where its coordinator wanted it.
func (w *World) byHand(p *machine.Party, keep bool) {
	i := w.index(p.Name)
	b := w.branch(i, p.Round)
	b.byHand, b.defiant, b.alone = true, false, ""
	switch {
	case !keep || p.State == steps.Retrying:
		b.reverse()
	case p.State == steps.Working || p.State == steps.Recovering:
		b.barred, b.Left = false, false
		b.redo(w.members[i].afterDo())
	default:
		b.barred, b.confirmed = false, true
		b.redo(checker.Stands)
	}
}
