package machine

import (
	"fmt"

	"github.com/entente-tx/entente/tx"
)

// Nesting is a child transaction's tie to its parent.
type Nesting struct {
	Parent tx.Ref `json:"parent"`
	Depth  int    `json:"depth"`
	// As is its name among the parent's participants.
	As string `json:"as"`
	// Released is set once the parent has asked for its vote.
	Released bool `json:"released,omitempty"`
	// Ready is set once it has its vote to give. From then on only the parent decides.
	Ready bool `json:"ready,omitempty"`
	// Orphan is set while the parent can't say what it decided.
	Orphan Orphan `json:"orphan,omitempty"`
}

// Orphan is why a child can't learn its parent's decision.
type Orphan string

const (
	// ParentStopped is a parent that was terminated. Recovering it settles the child.
	ParentStopped Orphan = "stopped"
	// ParentGone is a parent that is missing, or that ended without settling the child.
	ParentGone Orphan = "gone"
)

// IsChild reports whether the transaction is nested in another.
func (n *Nesting) IsChild() bool { return n.Parent.ID != "" }

func (d Definition) validateNesting() error {
	var problem string
	switch {
	case d.Parent.ID == "":
		return nil
	case d.Plan.Kind == "" || d.Plan.Kind == tx.Saga:
		problem = "a saga can't be nested in another transaction: nest a scope in its workflow"
	case d.Plan.Mixed:
		problem = "a nested activity must end one way: remove mixed"
	case d.Depth > tx.MaxDepth:
		return &tx.InvalidError{Field: "parent", Limit: true, Problem: fmt.Sprintf("transactions nest at most %d deep", tx.MaxDepth)}
	default:
		return nil
	}
	return &tx.InvalidError{Field: "parent", Problem: problem}
}

// Adopt enlists a child transaction of the given kind, under its ID.
func (m Machine) Adopt(now Time, incarnation string, child tx.ID, kind tx.Kind) error {
	if err := child.Validate(); err != nil {
		return err
	}
	return m.try(now, incarnation, func() error {
		if kind != m.Plan.Kind || child == m.Ref.ID {
			return WrongState("%s, of kind %s, can't be nested in %s, of kind %s", child, kind, m.Ref.ID, m.Plan.Kind)
		}
		return m.enlist(&Spec{Name: string(child), Address: Address{Child: child}})
	})
}

// FromParent takes a call from the parent, and returns the answer so far. While that
// is "working", the parent asks again.
func (m Machine) FromParent(now Time, parent tx.Ref, verb tx.Verb) Reply {
	if !m.IsChild() || parent.ID != m.Parent.ID || parent.Incarnation != m.Parent.Incarnation {
		return Reply{Answer: tx.AnswerOf(tx.Refuse("transaction %s is not a child of %s", m.Ref.ID, parent.ID))}
	}
	m.change(now, func() {
		switch {
		case m.Decision != "":
		case verb.FirstPhase():
			m.Released = true
			ask := tx.Request{Message: tx.Commit}
			if m.Plan.Kind == tx.BusinessActivity {
				ask.Message = tx.Close
			}
			_ = m.Protocol.Request(m.Transaction, ask) // never refused before the decision
		case verb.Undoes():
			m.Abort("its parent aborted")
		case m.Ready:
			m.Decision = tx.Committed
		}
		m.Orphan = ""
	})
	return m.ReplyToParent(verb)
}

// ReplyToParent returns how the parent's call stands.
func (t *Transaction) ReplyToParent(verb tx.Verb) Reply {
	if t.IsLRA() && !t.Frozen {
		return t.replyAsLRA(verb)
	}
	if verb.FirstPhase() && t.Ready && t.Decision != tx.Aborted && !t.Frozen {
		return Reply{Answer: tx.Answer{Kind: tx.AnswerDone}}
	}
	return ChildReply(t.Status(), verb)
}

// ChildReply is what a child's status means for its parent's call.
func ChildReply(child tx.Status, verb tx.Verb) Reply {
	reply := Reply{Answer: tx.Answer{Kind: tx.AnswerRefused, Reason: child.Why()}}
	switch {
	case verb.FirstPhase() && child.Decision == tx.Aborted:
		// Until it has ended cleanly, some of its work may stay.
		reply.Doubt = child.Outcome != tx.Aborted
	case child.Outcome == tx.Heuristic:
		reply.Heuristic = tx.HeuristicMixed
	case child.Outcome != "" && (child.Outcome == tx.Aborted) == verb.Undoes():
		reply.Answer = tx.Answer{Kind: tx.AnswerDone}
	case child.Outcome == tx.Aborted:
		reply.Heuristic = tx.HeuristicRollback
	case child.Outcome != "":
		reply.Heuristic, reply.Reason = tx.HeuristicCommit, "it has committed"
	case child.State == tx.Attention:
		reply.Kind, reply.Alarm, reply.Free = tx.AnswerUnknown, true, true
	default:
		reply.Answer = tx.Answer{Kind: tx.AnswerWorking}
	}
	return reply
}

// HearOfParent takes what a child learnt by asking about its parent. This is what
// settles a child that its parent will never call.
func (m Machine) HearOfParent(now Time, verdict tx.Verdict, stopped bool) {
	m.change(now, func() {
		m.Orphan = ""
		switch {
		case m.Decision != "" || verdict == tx.VerdictOpen:
		case verdict == tx.VerdictAbort:
			m.Abort("its parent ended without it")
		case !m.Ready:
			// It has not voted, so the parent can't have decided to keep its work.
			m.Abort("its parent has stopped")
		case verdict == tx.VerdictCommit:
			m.Decision = tx.Committed
		case stopped:
			m.Orphan = ParentStopped
		default:
			m.Orphan = ParentGone
		}
	})
}

func (t *Transaction) resolveParent(r tx.Request) error {
	if t.Orphan != ParentGone {
		return WrongState("parent %s can still decide: repair or recover that transaction", t.Parent.ID)
	}
	t.Orphan = ""
	if r.As == tx.AsDone {
		t.Decision = tx.Committed
	} else {
		t.Abort("its parent is gone: " + r.Reason)
	}
	return nil
}

// VerdictOf is what an ended transaction's result means for the named participant.
func VerdictOf(result tx.Status, participant string) tx.Verdict {
	p, _ := result.Participant(participant)
	switch {
	case p.Outcome == tx.EndHeuristic:
		return tx.VerdictManual
	case p.Outcome.Stands(), p.Outcome == tx.EndKept, p.Outcome == tx.EndAbandoned && result.Decision == tx.Committed:
		return tx.VerdictCommit
	}
	return tx.VerdictAbort
}
