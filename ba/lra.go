package ba

import (
	"cmp"
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// lra is the policy of a business activity that is a MicroProfile LRA. Each pair
// follows the coordinator-completion table:
//
//	leave                        Exit, Exited
//	PUT complete                 Complete, Completed
//	the top-level LRA closes     Close, Closed (no call: forget is only a notice)
//	PUT compensate               Cancel, Canceled; or Compensate, Compensated after a provisional close
//
// Unlike the plain activity, it decides before it sends complete, and a participant
// that fails neither aborts it nor holds up the others.
type lra struct{}

func init() { machine.Protocols.LRA = lra{} }

func (lra) Declare(*machine.Transaction, tx.Plan) error { return nil }

func (lra) Admit(t *machine.Transaction, p *machine.Party) error {
	if p.Child == "" {
		return machine.WrongState("activity %s is an LRA: join it with a Link header, at %s", t.Ref.ID, t.LRA.URL)
	}
	p.Protocol, p.State = tx.CoordinatorCompletion, wsba.Active
	p.Rank = t.Ranks + 1
	return nil
}

func (lra) Request(t *machine.Transaction, r tx.Request) error {
	switch {
	case r.Message == tx.Close && len(r.Compensate) == 0:
		closeLRA(t)
		return nil
	case r.Message == tx.Exit:
		p, err := t.Party(r.Participant)
		if err != nil {
			return err
		}
		return leave(t, p)
	}
	return machine.WrongState("activity %s is an LRA, which ends one way and takes no reports: use close, cancel or exit", t.Ref.ID)
}

// closeLRA stops the clock. A nested LRA is then left for its parent to decide.
func closeLRA(t *machine.Transaction) {
	if t.Decision != "" || t.Asked {
		return
	}
	t.Asked, t.Sealed, t.Deadline = true, true, 0
	if t.LRA.ParentURL == "" {
		t.Decision = tx.Committed
	} else {
		t.Ready, t.Bound = true, true
	}
}

func (lra) Answer(_ *machine.Transaction, p *machine.Party, verb tx.Verb, reply machine.Reply) {
	m := &p.Member
	switch {
	case verb == machine.VerbAfter:
		m.Heard = m.Telling
	case verb == forgetVerb(p):
		m.Forgot = true
		if reply.Kind != tx.AnswerDone && m.Fate != "" {
			m.Fate = tx.EndHeuristic
		}
	case verb == tx.VerbComplete && p.State != wsba.Completing:
		// A cancel overtook this answer.
	case reply.Kind == tx.AnswerDone:
		succeeded(p)
	case p.Child != "" && verb == tx.VerbComplete && reply.Heuristic == "":
		// A child that was canceled stays so, and leaves its parent alone.
		exit(p)
	default:
		m.Failure, m.Remembers = cmp.Or(p.Error, "it refused"), true
		p.FailedIn, p.Heuristic = p.State, reply.Heuristic
	}
}

func succeeded(p *machine.Party) {
	switch p.State {
	case wsba.Completing:
		move(p, wsba.HasCompleted)
	case wsba.Compensating:
		move(p, wsba.Compensated)
		p.Member.Fate = tx.EndCompensated
	default:
		move(p, wsba.Canceled)
		p.Member.Fate = tx.EndCompensated
	}
	p.Heuristic = ""
}

func exit(p *machine.Party) {
	move(p, wsba.Exit)
	move(p, wsba.Exited)
	p.End(tx.EndExited)
}

// Resolve ends the party, notices and all. If only a notice was left, its work ends as it had.
func (lra) Resolve(t *machine.Transaction, p *machine.Party, as tx.Resolution) error {
	ending := tx.EndClosed
	switch {
	case t.Decision == "" && p.State != wsba.Completing:
		// One that is completing can't wait for the decision: its parent waits for it.
		return machine.WrongState("%s owes no answer yet: LRA %s is %s", p.Name, t.Ref.ID, t.LRA.Status)
	case p.Member.Fate != "":
		ending = p.Member.Fate
	case as == tx.AsFailed:
		ending = tx.EndHeuristic
	case t.Decision == tx.Aborted:
		ending = tx.EndCompensated
	}
	if ending != tx.EndHeuristic {
		p.Heuristic = ""
	}
	p.State, p.Member.Failure = wsba.Ended, ""
	p.End(ending)
	return nil
}

func (lra) Advance(t *machine.Transaction) {
	for p := range t.All {
		t.Ranks = max(t.Ranks, p.Rank) // a child has taken the next
		reopen(p)
	}
	t.LRA.Wake = 0
	switch {
	case t.Decision == tx.Aborted:
		compensateInTurn(t)
	case t.Asked:
		for p := range t.All {
			completeMember(t, p)
		}
	}
	t.LRA.Status = statusOf(t)
	// A failure can still be resolved, and the listeners then hear the new status.
	lastWord := t.Every(func(p *machine.Party) bool { return p.Over() || p.Member.Fate != "" })
	for p := range t.All {
		awaitsTurn := t.Decision == tx.Aborted && p.State == wsba.Completing
		if !p.Over() && !awaitsTurn && (p.Member.Fate != "" || p.Member.Failure != "") {
			notify(t, p, lastWord)
		}
	}
}

// reopen takes up a failed call that an operator has retried. A participant that
// was told to forget would now answer that all is well, so it is not asked again.
func reopen(p *machine.Party) {
	m := &p.Member
	if m.Failure == "" || p.Call.Parked || p.Call.Verb != tx.VerbComplete && p.Call.Verb != tx.VerbCompensate {
		return
	}
	if m.Dismissed && p.Child == "" {
		p.Error = "it has been told to forget, so a retry would prove nothing: resolve it"
		return
	}
	m.Failure, m.Progress = "", machine.Progress{}
}

func completeMember(t *machine.Transaction, p *machine.Party) {
	if p.State == wsba.Active {
		move(p, wsba.Complete)
		// The participants of a nested LRA must stay able to compensate, unless it is the
		// top-level LRA's own close that completes them. The TCK wants no forget then.
		provisional := t.LRA.ParentURL != "" && (!t.Released || !t.LRA.BelowTop)
		p.Member.Remembers = p.Child != "" || provisional && p.Has(tx.VerbCompensate)
		ask(t, p, tx.VerbComplete)
	}
	if p.State == wsba.Completed && t.Decision == tx.Committed {
		move(p, wsba.Close)
		move(p, wsba.Closed)
		p.Member.Fate = tx.EndClosed
	}
}

// compensateInTurn goes from the last to join to the first. Each waits for one
// answer from the one before, whatever it is, and for no longer than a turn.
func compensateInTurn(t *machine.Transaction) {
	order := slices.SortedFunc(t.All, func(a, b *machine.Party) int { return b.Rank - a.Rank })
	for _, p := range order {
		if p.State == wsba.Completing {
			p.Drop() // it must not be asked to complete while it waits for its turn
		}
		if p.Ending == tx.EndClosed {
			// An operator completed it by hand, during a provisional close. That work stands.
			p.Heuristic = tx.HeuristicCommit
			p.End(tx.EndHeuristic)
		}
	}
	var busyUntil machine.Time
	for _, p := range order {
		if p.State == wsba.Active || p.State == wsba.Completing || p.State == wsba.Completed {
			if busyUntil > t.Now {
				t.LRA.Wake = busyUntil
				return
			}
			if p.State == wsba.Completed {
				move(p, wsba.Compensate)
			} else {
				move(p, wsba.Cancel)
			}
			p.Member.Failure, p.Member.Remembers = "", false
			ask(t, p, tx.VerbCompensate)
		}
		if p.Call.Verb == tx.VerbCompensate && p.Untried() {
			busyUntil = max(busyUntil, p.Member.Progress.Began.Add(t.LRA.Turn))
		}
	}
}

// ask wants verb of p. One that has no link for it has nothing to do.
func ask(t *machine.Transaction, p *machine.Party, verb tx.Verb) {
	p.Drop()
	if p.Child == "" && !p.Has(verb) {
		succeeded(p)
		return
	}
	p.Member.Progress = machine.Progress{Began: t.Now}
	p.Want(verb, machine.Endless)
}

func statusOf(t *machine.Transaction) machine.LRAStatus {
	busy, done, failed := machine.LRAClosing, machine.LRAClosed, machine.LRAFailedToClose
	aborted := t.Decision == tx.Aborted
	switch {
	case aborted:
		busy, done, failed = machine.LRACancelling, machine.LRACancelled, machine.LRAFailedToCancel
	case !t.Asked:
		return machine.LRAActive
	}
	for p := range t.All {
		switch {
		case aborted && (p.State == wsba.Completed || p.State == wsba.Completing):
			return busy
		case p.Member.Failure != "", cmp.Or(p.Ending, p.Member.Fate) == tx.EndHeuristic:
			done = failed
		case p.State != wsba.Ended && p.State != wsba.Completed:
			return busy
		}
	}
	return done
}

// forgetVerb is the call that tells p that no compensate will follow.
func forgetVerb(p *machine.Party) tx.Verb {
	if p.Child != "" {
		return tx.VerbClose
	}
	return tx.VerbForget
}

// notify sends forget and after to a party that has given its last word, and then
// ends it, or holds it for an operator if it failed. Neither notice goes out while
// a closed child can still be canceled.
func notify(t *machine.Transaction, p *machine.Party, lastWord bool) {
	m, decided := &p.Member, t.Decision != ""
	forget := decided && m.Remembers && !m.Forgot && (p.Has(tx.VerbForget) || p.Child != "" && t.Decision == tx.Committed)
	listens := p.Has(machine.VerbAfter)
	after := decided && listens && t.LRA.Status.Final() && m.Heard != t.LRA.Status
	switch {
	case p.Call.Verb == machine.VerbAfter && after && m.Telling == t.LRA.Status:
	case p.Flying() && p.Wanted():
	case forget && (!after || p.Call.Streak == 0):
		// A forget that fails gives way to the after call.
		m.Dismissed = true
		p.Want(forgetVerb(p), machine.Endless)
	case after:
		m.Telling = t.LRA.Status
		p.Want(machine.VerbAfter, machine.Endless)
	case m.Failure != "" && t.Decision == tx.Aborted:
		p.Park(tx.VerbCompensate)
	case m.Failure != "":
		p.Park(tx.VerbComplete)
	case listens && !lastWord:
		p.Drop()
	case p.Child == "" && !p.Has(tx.VerbComplete) && !p.Has(tx.VerbCompensate):
		p.End(tx.EndReadOnly)
	default:
		p.End(m.Fate)
	}
	if m.Failure != "" {
		p.Call.Alarm = true
	}
}
