package sim

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// branch is one round of one member. The first rounds stand first, in the members' order.
type branch struct {
	checker.Part
	member, round int
	ba            wsba.Participant
	at            wsat.Participant
	// barred and confirmed are a step's barrier.
	barred, confirmed bool
	// data is what its first call carried.
	data string
	// defiant is set if it will never do as told, and alone says what it did instead.
	defiant bool
	alone   tx.HeuristicKind
	// byHand is set once an operator has worked on it.
	byHand bool
}

func (c *Case) newBranch(i, round int) branch {
	m := &c.members[i]
	b := branch{Part: checker.Part{Name: m.name, Role: c.role(m)}, member: i, round: round}
	switch {
	case c.kindOf(i) == tx.Atomic:
		b.at = wsat.NewParticipant()
	case m.has(reports):
		b.ba = wsba.NewParticipant(tx.ParticipantCompletion)
	case c.kindOf(i) == tx.BusinessActivity:
		b.ba = wsba.NewParticipant(tx.CoordinatorCompletion)
	}
	return b
}

func (w *World) branch(member, round int) *branch {
	for i := member; i < len(w.branches); i++ {
		if b := &w.branches[i]; b.member == member && b.round == round {
			return b
		}
	}
	w.branches = append(w.branches, w.newBranch(member, round))
	return &w.branches[len(w.branches)-1]
}

func (b *branch) apply(work checker.Work) { b.Holds, b.Applied = work, b.Applied+1 }

// redo is an operator's way to make sure of the work: it counts once, whatever came before.
func (b *branch) redo(work checker.Work) { b.Holds, b.Applied, b.Reversed = work, max(b.Applied, 1), 0 }

func (b *branch) reverse() {
	if b.Holds != checker.Nothing {
		b.Reversed++
	}
	b.Holds, b.barred, b.confirmed = checker.Nothing, true, false
}

// working reports whether a member has joined, and has neither finished nor left.
func (w *World) working(i int) bool {
	b := &w.branches[i]
	return w.joined&(1<<i) != 0 && !b.byHand && (b.ba.State == wsba.Active || b.at.State == wsat.Active)
}

var (
	done    = tx.Answer{Kind: tx.AnswerDone}
	refusal = tx.Answer{Kind: tx.AnswerRefused, Reason: "no"}
)

// serve is a member's answer to a request.
func (w *World) serve(c *call, manner actionKind) tx.Answer {
	m, b := &w.members[c.member], w.branch(c.member, c.round)
	if c.Verb.FirstPhase() && m.has(refuses) {
		manner = refuse
	} else if c.Verb.FirstPhase() && m.has(readOnly) && manner == deliver {
		manner = abstain
	}
	answer := done
	switch {
	case w.kindOf(c.member) == tx.Saga:
		w.checkCall(c, b)
		answer = b.serveStep(m, c.Verb, manner)
	case manner == refuse:
		// Like a gateway's refusal, it leaves no record, and so bars no earlier attempt.
		answer = refusal
	case b.byHand:
	case w.kindOf(c.member) == tx.Atomic:
		answer = w.serveAtomic(b, c.Verb, manner)
	default:
		answer = w.serveActivity(b, c.Verb, manner)
	}
	b.Hear(c.Verb, answer.Kind)
	return answer
}

func (m *member) afterDo() checker.Work {
	if m.has(hasConfirm) {
		return checker.Pending
	}
	return checker.Stands
}

// serveStep is a step behind a barrier. Its result is its round.
func (b *branch) serveStep(m *member, verb tx.Verb, manner actionKind) tx.Answer {
	result := tx.Answer{Kind: tx.AnswerDone}
	first := verb == tx.VerbDo || verb == tx.VerbRecover
	if first {
		result.Result = json.RawMessage(strconv.Itoa(b.round))
	}
	remembered := verb == tx.VerbDo && m.has(journal) && (b.Applied > 0 || b.Left)
	switch {
	case manner == refuse && !remembered:
		b.barred = b.barred || verb == tx.VerbDo && m.has(journal)
		return refusal
	case first && b.Left, verb == tx.VerbDo && manner == abstain && b.Applied == 0 && !b.barred:
		result.Kind = tx.AnswerReadOnly
	case verb == tx.VerbDo && b.barred:
		return refusal
	case verb == tx.VerbDo && (b.Applied == 0 || m.has(once) && !b.byHand):
		b.apply(m.afterDo())
	case verb == tx.VerbRecover && b.Holds == checker.Nothing:
		b.barred = true
		return tx.Answer{Kind: tx.AnswerAbsent}
	case verb == tx.VerbConfirm && !b.confirmed && (manner == veto || b.Holds == checker.Nothing):
		b.reverse()
		return refusal
	case verb == tx.VerbConfirm:
		b.Holds, b.confirmed = checker.Stands, true
	case verb == tx.VerbCancel && b.confirmed:
		return refusal
	case verb.Undoes():
		b.reverse()
	case !first && manner == abstain:
		// Told of a time-out, it drops its work.
		b.reverse()
		result.Kind = tx.AnswerReadOnly
	}
	return result
}

var orders = map[tx.Verb]machine.Input{
	tx.VerbComplete: wsba.Complete, tx.VerbClose: wsba.Close, tx.VerbCancel: wsba.Cancel, tx.VerbCompensate: wsba.Compensate,
	tx.VerbPrepare: wsat.Prepare, tx.VerbCommit: wsat.Commit, tx.VerbRollback: wsat.Rollback,
}

// serveActivity runs the participant's side of WS-BusinessActivity.
func (w *World) serveActivity(b *branch, verb tx.Verb, manner actionKind) tx.Answer {
	from := b.ba.State
	if b.ba.Step(orders[verb]).Do == machine.Invalid {
		w.breach = fmt.Errorf("%s was sent %s in state %s", b.Name, verb, from)
	}
	switch b.ba.State {
	case wsba.Completing:
		b.ba.Step(wsba.HasCompleted)
		b.apply(checker.Pending)
	case wsba.Canceling:
		b.ba.Step(wsba.Canceled)
	case wsba.Closing:
		b.ba.Step(wsba.Closed)
		b.Holds = checker.Stands
	case wsba.Compensating:
		if manner == veto {
			b.ba.Step(wsba.Fail)
			b.defiant = true
			w.reports = append(w.reports, report{b.member, tx.Fail, sent})
		} else {
			b.ba.Step(wsba.Compensated)
			b.reverse()
		}
	}
	switch {
	case b.defiant, verb == tx.VerbComplete && b.Holds == checker.Nothing:
		return refusal
	case verb == tx.VerbCancel && b.Holds != checker.Nothing:
		return tx.Answer{Kind: tx.AnswerCompleted}
	}
	return done
}

// serveAtomic runs the participant's side of WS-AtomicTransaction.
func (w *World) serveAtomic(b *branch, verb tx.Verb, manner actionKind) tx.Answer {
	if b.alone != "" && verb != tx.VerbPrepare {
		return tx.Answer{Kind: tx.AnswerRefused, Reason: "it acted alone", Heuristic: b.alone}
	}
	from := b.at.State
	move := b.at.Step(orders[verb])
	switch move.Do {
	case machine.Invalid, wsat.Inconsistent:
		w.breach = fmt.Errorf("%s was sent %s in state %s", b.Name, verb, from)
	case wsat.RollBack:
		b.reverse()
	case wsat.StartCommit:
		b.at.Step(wsat.CommitDecision)
		b.Holds = checker.Stands
	case wsat.GatherVote:
		move = b.vote(manner)
	default:
	}
	switch {
	case verb == tx.VerbPrepare && move.Send == wsat.ReadOnly:
		return tx.Answer{Kind: tx.AnswerReadOnly}
	case verb == tx.VerbPrepare && move.Send == wsat.Aborted:
		return tx.Answer{Kind: tx.AnswerAborted}
	}
	return done
}

func (b *branch) vote(manner actionKind) machine.Move {
	switch manner {
	case abstain:
		return b.at.Step(wsat.ReadOnlyDecision)
	case veto:
		return b.at.Step(wsat.RollbackDecision)
	default:
		b.at.Step(wsat.CommitDecision)
		b.apply(checker.Pending)
		return b.at.Step(wsat.WriteDone)
	}
}

// ownActs are what a member of a business activity may do unasked.
var ownActs = map[actionKind]struct {
	input   machine.Input
	message tx.Message
}{
	finish: {wsba.HasCompleted, tx.Completed}, exit: {wsba.Exit, tx.Exit},
	fail: {wsba.Fail, tx.Fail}, giveUp: {wsba.CannotComplete, tx.CannotComplete},
}

// actAlone is what member i does unasked. In an atomic transaction, exit and fail are early votes.
func (w *World) actAlone(kind actionKind, i int) {
	b, message := &w.branches[i], ownActs[kind].message
	b.Left = kind == exit
	switch {
	case kind == rogueCommit:
		b.alone, b.defiant, b.Holds = tx.HeuristicCommit, true, checker.Stands
		return
	case kind == rogueRollback:
		b.alone, b.defiant = tx.HeuristicRollback, true
		b.reverse()
		return
	case w.kindOf(i) == tx.Atomic && kind == exit:
		b.vote(abstain)
		message = tx.VoteReadOnly
	case w.kindOf(i) == tx.Atomic:
		b.vote(veto)
		message = tx.VoteAborted
	default:
		b.ba.Step(ownActs[kind].input)
		if kind == finish {
			b.apply(checker.Pending)
		}
	}
	w.reports = append(w.reports, report{i, message, sent})
}

var acknowledgements = map[tx.Message]machine.Input{tx.Exit: wsba.Exited, tx.Fail: wsba.Failed, tx.CannotComplete: wsba.NotCompleted}

func (b *branch) acknowledge(message tx.Message) {
	if ack, needed := acknowledgements[message]; needed && !b.defiant {
		b.ba.Step(ack)
	}
}
