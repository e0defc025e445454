package machine

import (
	"cmp"
	"fmt"
	"time"

	"github.com/entente-tx/entente/tx"
)

// MaxTimeLimit is the longest time limit of an LRA, as of any transaction.
const MaxTimeLimit = 10 * 365 * 24 * time.Hour

func (d Definition) validateLRA() error {
	switch {
	case d.LRA == LRAStart{}:
		return nil
	case d.LRA.URL == "", d.Plan.Kind != tx.BusinessActivity, d.Plan.Mixed, d.Plan.Fast, len(d.Plan.Participants) > 0:
		return &tx.InvalidError{Field: "lra", Problem: "an LRA is a plain business activity with an id, and begins with no participants"}
	case max(len(d.LRA.URL), len(d.LRA.ParentURL), len(d.LRA.ClientID)) > tx.MaxURL:
		return &tx.InvalidError{Limit: true, Problem: fmt.Sprintf("an LRA's id, its parent's and its ClientID have at most %d bytes each", tx.MaxURL)}
	}
	return nil
}

func (t *Transaction) notLRA() error {
	return fmt.Errorf("%w: transaction %s is not an LRA", tx.ErrNotFound, t.Ref.ID)
}

// RequestLRA takes a message to an LRA. If it returns an error, the message changed nothing.
func (m Machine) RequestLRA(now Time, r LRARequest) (LRAView, error) {
	policy, ok := m.Protocol.(LRAPolicy)
	if !ok {
		return LRAView{}, m.notLRA()
	}
	var member *MemberView
	if err := m.try(now, "", func() (err error) {
		member, err = policy.Amend(m.Transaction, r)
		return err
	}); err != nil {
		return LRAView{}, err
	}
	view, err := m.ViewLRA("")
	view.Member = member
	return view, err
}

// ViewLRA returns how an LRA stands, with the named participant if it has one.
func (t *Transaction) ViewLRA(participant string) (LRAView, error) {
	if !t.IsLRA() {
		return LRAView{}, t.notLRA()
	}
	if t.Frozen {
		return LRAView{}, WrongState("transaction %s was reset: recover it first", t.Ref.ID)
	}
	view := LRAView{
		LRAStart: t.LRA.LRAStart, Status: t.LRA.Status, Purged: t.LRA.Purged, Settled: t.Decision != "",
		Quiet: t.Quiet(), Began: t.Began, Deadline: t.Deadline, Ended: t.Ended,
		Owes: !t.Every(func(p *Party) bool { return !p.Wanted() || p.Call.Parked }),
	}
	if p := t.Find(participant); p != nil && p.Child == "" && p.Ending != tx.EndExited {
		view.Member = &MemberView{Name: p.Name, Link: p.Member.Link, Routes: p.Where().Routes}
	}
	return view, nil
}

// Quiet reports whether every call that is wanted has had one answer, if only "not yet".
func (t *Transaction) Quiet() bool {
	return t.Every(func(p *Party) bool { return !p.Untried() })
}

// Untried reports whether the party has a call to which no answer has come.
func (p *Party) Untried() bool { return p.Wanted() && !p.Call.Parked && p.Call.Streak == 0 }

func (t *Transaction) callback(p *Party) *Callback {
	m := &p.Member
	c := &Callback{LRA: t.LRA.URL, Parent: t.LRA.ParentURL, Data: m.Data, LongRecovery: m.LongRecovery}
	switch {
	case p.Call.Verb == VerbAfter:
		c.Status = m.Telling
	case p.Call.Verb != tx.VerbForget && m.Progress.Reached:
		c.Poll = cmp.Or(p.Where().Routes[VerbStatus].URL, m.Progress.Location)
		c.Stale = p.Call.Verb == tx.VerbCompensate && (p.Sent > 0 || !m.Progress.Accepted)
	}
	return c
}

// follow notes what an answer that is no last word says of a complete or compensate.
func (t *Transaction) follow(p *Party, reply Reply) {
	if verb := p.Call.Verb; reply.Final() || verb != tx.VerbComplete && verb != tx.VerbCompensate {
		return
	}
	progress := &p.Member.Progress
	progress.Reached = progress.Reached || !reply.Unsent && !reply.Again
	if reply.Kind == tx.AnswerWorking {
		progress.Accepted, p.Member.Remembers = true, true
	}
	// Without room for it the call is repeated, which is as safe.
	if reply.Location != "" && progress.Location == "" && t.Reserve(sizeOf(reply.Location)) == nil {
		progress.Location = reply.Location
	}
}

// replyAsLRA is a nested LRA's answer to its parent. It comes only after a round of
// callbacks, so that the parent's first round includes those of its descendants.
func (t *Transaction) replyAsLRA(verb tx.Verb) Reply {
	reply := Reply{Answer: tx.Answer{Kind: tx.AnswerRefused}}
	switch status := t.LRA.Status; {
	case verb.FirstPhase() && status.Cancels():
		reply.Reason = t.Reason
	case !t.Quiet(), verb != tx.VerbClose && !status.Final():
		reply.Kind = tx.AnswerWorking
	case verb.Undoes() && !status.Cancels():
		reply.Heuristic, reply.Reason = tx.HeuristicCommit, "it has closed"
	case verb != tx.VerbClose && status.Failed():
		reply.Heuristic, reply.Reason = tx.HeuristicMixed, cmp.Or(t.Trouble(), t.Reason, string(status))
	default:
		reply.Kind = tx.AnswerDone
	}
	return reply
}
