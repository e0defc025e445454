package at

import (
	"cmp"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
	"github.com/entente-tx/entente/tx"
)

func init() { machine.Protocols.Atomic = coordinator{} }

type coordinator struct{}

func move(p *machine.Party, in machine.Input) { p.Move(wsat.CoordinatorTable(p.Protocol), in) }

func (c coordinator) Declare(t *machine.Transaction, plan tx.Plan) error {
	return t.DeclareParticipants(c, plan.Participants)
}

func (coordinator) Admit(_ *machine.Transaction, p *machine.Party) error {
	p.Protocol, p.State = cmp.Or(p.Protocol, tx.Durable), wsat.Active
	if p.Protocol != tx.Durable && p.Protocol != tx.Volatile {
		return &tx.InvalidError{Field: "protocol", Problem: string(p.Protocol) + " is not for an atomic transaction: use durable or volatile"}
	}
	return nil
}

var votes = map[tx.Message]machine.Input{
	tx.VotePrepared: wsat.VotePrepared, tx.VoteReadOnly: wsat.ReadOnly, tx.VoteAborted: wsat.Aborted,
}

func (coordinator) Request(t *machine.Transaction, r tx.Request) error {
	switch r.Message {
	case tx.Commit:
		// A repeat, or a commit after an abort, changes nothing: the caller reads the outcome.
		if wsat.CompletionTable().Lookup(completion(t), wsat.Commit).Do == wsat.StartCommit {
			t.Asked = true
		}
		return nil
	case tx.Rollback:
		// The standard calls this invalid once commit has been asked for. Until the decision
		// it is as safe as the deadline, and it is how an operator frees the locks.
		return t.AskAbort(cmp.Or(r.Reason, "it was rolled back"))
	case tx.VotePrepared, tx.VoteReadOnly, tx.VoteAborted:
		p, err := t.Party(r.Participant)
		if err != nil {
			return err
		}
		return report(t, p, r)
	default:
		return t.NotForKind(r, "commit or rollback, or a participant's read-only or aborted")
	}
}

// completion is the state of the coordinator's agreement with the initiator.
func completion(t *machine.Transaction) machine.State {
	switch {
	case t.Decision != "":
		return wsat.None
	case t.Asked:
		return wsat.Completing
	}
	return wsat.Active
}

func report(t *machine.Transaction, p *machine.Party, r tx.Request) error {
	next := wsat.CoordinatorTable(p.Protocol).Lookup(p.State, votes[r.Message])
	switch {
	case p.Said == r.Message:
		return nil
	case p.Over() && (t.Over() || p.Ending.Stands()):
		return machine.WrongState("%s has already ended %s", p.Name, p.Ending)
	case p.Over():
		return nil
	case next.Do == wsat.Inconsistent:
		return machine.WrongState("%s has already voted prepared", p.Name)
	case next.Do == machine.Invalid:
		t.Abort(p.Name + " voted prepared without being asked")
		return nil
	}
	if r.Reason != "" {
		p.Error = machine.Clip(r.Reason)
	}
	vote(t, p, r.Message)
	return nil
}

func vote(t *machine.Transaction, p *machine.Party, said tx.Message) {
	move(p, votes[said])
	p.Said = said
	switch {
	case said == tx.VoteReadOnly:
		p.End(tx.EndReadOnly)
	case said == tx.VoteAborted:
		p.End(tx.EndAborted)
		t.Abort(p.Failure("voted to abort"))
	case p.State == wsat.Prepared:
		p.Drop()
	}
}

func (coordinator) Answer(t *machine.Transaction, p *machine.Party, verb tx.Verb, reply machine.Reply) {
	if verb == tx.VerbPrepare {
		prepared(t, p, reply)
		return
	}
	message, ending, agreeing := wsat.Committed, tx.EndCommitted, tx.HeuristicCommit
	if verb == tx.VerbRollback {
		message, ending, agreeing = wsat.Aborted, tx.EndRolledBack, tx.HeuristicRollback
	}
	switch {
	case reply.Kind == tx.AnswerDone, reply.Kind == tx.AnswerRefused && reply.Heuristic == agreeing:
		move(p, message)
		p.Heuristic = ""
		p.End(ending)
	case p.Protocol == tx.Volatile:
		move(p, wsat.ParticipantAbandoned)
		p.Heuristic = reply.Heuristic
		p.End(tx.EndAbandoned)
	default:
		p.FailedIn, p.Heuristic = p.State, reply.Heuristic
		p.Park(verb)
	}
}

func prepared(t *machine.Transaction, p *machine.Party, reply machine.Reply) {
	switch {
	case p.State != wsat.Preparing:
		// Its own report overtook this answer.
	case reply.Kind == tx.AnswerDone:
		vote(t, p, tx.VotePrepared)
	case reply.Kind == tx.AnswerReadOnly:
		vote(t, p, tx.VoteReadOnly)
	case reply.Kind == tx.AnswerAborted:
		vote(t, p, tx.VoteAborted)
	default:
		// This is no vote. It may hold locks, so it is rolled back like the others.
		p.FailedIn = p.State
		t.Abort(p.Failure("did not prepare"))
	}
}

func (coordinator) Resolve(t *machine.Transaction, p *machine.Party, as tx.Resolution) error {
	ending := tx.EndRolledBack
	switch {
	case t.Decision == "":
		return machine.WrongState("%s: commit or roll it back first", t.Phase())
	case as == tx.AsFailed && p.Protocol == tx.Volatile:
		ending = tx.EndAbandoned
	case as == tx.AsFailed:
		ending = tx.EndHeuristic
	case t.Decision == tx.Committed:
		ending = tx.EndCommitted
	}
	p.State = wsat.None
	p.End(ending)
	return nil
}

func (coordinator) Advance(t *machine.Transaction) {
	if t.Decision == "" && t.Asked && !t.Ready && (t.Released || !t.IsChild()) && prepare(t, tx.Volatile) {
		t.Sealed = true
		if prepare(t, tx.Durable) {
			t.Stand()
		}
	}
	if t.Decision == "" {
		return
	}
	for p := range t.All {
		tell(t, p)
	}
}

// prepare asks the participants of one protocol to vote, and reports whether all have.
func prepare(t *machine.Transaction, protocol tx.Protocol) bool {
	voted := true
	for p := range t.All {
		if p.Protocol != protocol {
			continue
		}
		if p.State == wsat.Active {
			move(p, wsat.UserCommit)
			p.Want(tx.VerbPrepare, machine.Bounded)
		}
		voted = voted && p.State != wsat.Preparing
	}
	return voted
}

func tell(t *machine.Transaction, p *machine.Party) {
	effort := machine.Endless
	if p.Protocol == tx.Volatile {
		effort = machine.Brief
	}
	switch {
	case p.Over(), p.State == wsat.Committing, p.State == wsat.Aborting:
	case t.Decision == tx.Committed:
		// The driver sends nothing before the state is durable, which is the write that the table awaits.
		move(p, wsat.CommitDecision)
		move(p, wsat.WriteDone)
		p.Want(tx.VerbCommit, effort)
	case p.State == wsat.Preparing && p.Flying():
		p.Drop()
	default:
		move(p, wsat.RollbackDecision)
		p.Want(tx.VerbRollback, effort)
	}
}
