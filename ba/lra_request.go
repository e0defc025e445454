package ba

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

func (lra) Amend(t *machine.Transaction, r machine.LRARequest) (*machine.MemberView, error) {
	if err := validateLRARequest(r); err != nil {
		return nil, err
	}
	switch r.Op {
	case machine.LRAJoin:
		return join(t, r)
	case machine.LRALeave, machine.LRARelink:
		return amendMember(t, r)
	case machine.LRAClose, machine.LRACancel:
		return nil, end(t, r)
	case machine.LRARenew:
		if t.LRA.Status != machine.LRAActive {
			return nil, tooLate(t, "renew")
		}
		if r.Limit > 0 {
			t.Deadline = max(t.Deadline, t.Now.Add(r.Limit))
		}
	case machine.LRAHurry:
		for p := range t.All {
			if p.Wanted() && !p.Call.Parked {
				// Unlike an operator's retry, this leaves the clock of attention running.
				p.Call.Due, p.Call.Streak, p.Flight.Recall = 0, 0, p.Flight.Open
			}
		}
	case machine.LRAPurge:
		return nil, purge(t)
	case machine.LRAConfirm, machine.LRAFollow:
		if t.IsChild() && t.Decision == "" || t.LRA.ParentURL == "" {
			return nil, machine.WrongState("LRA %s has no parent on another coordinator", t.Ref.ID)
		}
		if r.Op == machine.LRAConfirm && t.LRA.Status == machine.LRAActive {
			return nil, machine.WrongState("LRA %s is Active: complete it first", t.Ref.ID)
		}
		closeLRA(t)
		t.Decision = cmp.Or(t.Decision, tx.Committed)
	default:
		return nil, &tx.InvalidError{Field: "op", Problem: fmt.Sprintf("%.40q is not known", r.Op)}
	}
	return nil, nil //nolint:nilnil // these requests are about no participant
}

var linkVerbs = []tx.Verb{tx.VerbCompensate, tx.VerbComplete, machine.VerbStatus, tx.VerbForget, machine.VerbAfter}

func validateLRARequest(r machine.LRARequest) error {
	var errs []error
	for _, verb := range linkVerbs {
		if link, given := r.Links[verb]; given {
			if invalid, ok := errors.AsType[*tx.InvalidError](tx.Participant{Name: "p", URL: link}.Validate()); ok {
				errs = append(errs, &tx.InvalidError{Field: "the " + string(verb) + " link", Problem: invalid.Problem, Limit: invalid.Limit})
			}
		}
	}
	switch {
	case (r.Op == machine.LRAJoin || r.Op == machine.LRARelink) && identity(routesOf(r)) == "":
		errs = append(errs, &tx.InvalidError{Field: "Link", Problem: "has neither a compensate nor an after link: give one"})
	case len(r.Data) > tx.MaxData, len(r.Link) > tx.MaxData:
		errs = append(errs, &tx.InvalidError{Limit: true, Problem: "a participant's data and its link list have at most 64 KiB each"})
	case r.Limit < 0 || r.Limit > machine.MaxTimeLimit:
		errs = append(errs, &tx.InvalidError{Field: "TimeLimit", Problem: "must be from 0 to 10 years"})
	}
	return errors.Join(errs...)
}

func tooLate(t *machine.Transaction, what string) error {
	return machine.WrongState("it is too late to %s: LRA %s is %s", what, t.Ref.ID, t.LRA.Status)
}

type routes = map[tx.Verb]tx.Endpoint

func routesOf(r machine.LRARequest) routes {
	all := routes{}
	for _, verb := range linkVerbs {
		if link := r.Links[verb]; link != "" {
			all[verb] = tx.Endpoint{URL: link}
		}
	}
	return all
}

// identity is the URL that tells one participant from another.
func identity(links routes) string {
	return cmp.Or(links[tx.VerbCompensate].URL, links[machine.VerbAfter].URL)
}

func findMember(t *machine.Transaction, r machine.LRARequest) *machine.Party {
	key := identity(routesOf(r))
	for p := range t.All {
		if p.Child == "" && (p.Name == r.Participant || r.Participant == "" && identity(p.Where().Routes) == key) {
			return p
		}
	}
	return nil
}

func viewOf(p *machine.Party) *machine.MemberView {
	return &machine.MemberView{Name: p.Name, LongRecovery: p.Member.LongRecovery}
}

func join(t *machine.Transaction, r machine.LRARequest) (*machine.MemberView, error) {
	links, p := routesOf(r), findMember(t, r)
	active, enlisted := t.LRA.Status == machine.LRAActive, p != nil && !p.Over()
	switch {
	case active:
	case links[tx.VerbCompensate].URL == "" && (t.Decision == "" || !t.LRA.Status.Final()):
		delete(links, tx.VerbComplete) // a late listener only listens
	case enlisted && t.Decision == "":
		// A closed child can still be canceled, so its participants may come back to it.
	default:
		return nil, tooLate(t, "join")
	}
	var err error
	switch {
	case p == nil:
		p, err = addMember(t, r, links)
	case !enlisted:
		// It had left, and now begins a new pair.
		if err = relink(t, p, r.Link, links, len(tx.JSON(r.Data))); err == nil {
			*p = machine.Party{Spec: p.Spec, Moved: p.Moved, State: wsba.Active, Member: machine.Member{
				Link: r.Link, Data: r.Data, LongRecovery: p.Member.LongRecovery,
			}}
			t.Rank(p)
		}
	}
	if err != nil {
		return nil, err
	}
	view := viewOf(p)
	if enlisted {
		view.Data = p.Member.Data
		if err := setData(t, p, r.Data); err != nil {
			return nil, err
		}
	}
	if deadline := t.Now.Add(r.Limit); active && r.Limit > 0 && (t.Deadline == 0 || deadline < t.Deadline) {
		t.Deadline = deadline
	}
	return view, nil
}

// memberNotes is the room that a member's own state may come to take.
const memberNotes = 2 * tx.MaxReason

func addMember(t *machine.Transaction, r machine.LRARequest, links routes) (*machine.Party, error) {
	p := machine.Party{
		Spec:  &machine.Spec{Name: memberName(identity(links), len(t.Parties)+1), Protocol: tx.CoordinatorCompletion},
		State: wsba.Active, Member: machine.Member{Link: r.Link, Data: r.Data, LongRecovery: r.LongRecovery},
	}
	p.Routes = links
	size := len(tx.JSON(p.Member)) + memberNotes
	if err := t.Reserve(size); err != nil {
		return nil, err
	}
	if err := t.Add(p); err != nil {
		t.Size -= size
		return nil, err
	}
	added := &t.Parties[len(t.Parties)-1]
	t.Rank(added)
	return added, nil
}

// memberName tells an operator whose link it is, and needs no escaping in a URL.
func memberName(link string, n int) string {
	u, _ := url.Parse(link) // it has been validated
	words := strings.FieldsFunc(u.Host+path.Dir(u.Path), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9')
	})
	return fmt.Sprintf("%d-%.48s", n, strings.Join(words, "-"))
}

func setData(t *machine.Transaction, p *machine.Party, data string) error {
	if data == "" {
		return nil
	}
	if err := t.Reserve(len(tx.JSON(data)) - len(tx.JSON(p.Member.Data))); err != nil {
		return err
	}
	p.Member.Data = data
	return nil
}

// relink gives p new links, if there is room for them and for more bytes beside.
func relink(t *machine.Transaction, p *machine.Party, text string, links routes, more int) error {
	to := &machine.Address{Routes: links}
	grows := len(tx.JSON(to)) + len(tx.JSON(text)) - len(tx.JSON(p.Member.Link))
	if p.Moved != nil {
		grows -= len(tx.JSON(p.Moved))
	}
	if err := t.Reserve(grows + more); err != nil {
		return err
	}
	p.Moved, p.Member.Link, p.Member.Progress.Location = to, text, ""
	return nil
}

func amendMember(t *machine.Transaction, r machine.LRARequest) (*machine.MemberView, error) {
	p := findMember(t, r)
	switch {
	case r.Op == machine.LRALeave && t.LRA.Status != machine.LRAActive:
		return nil, tooLate(t, "leave")
	case r.Op == machine.LRALeave && p == nil:
		return nil, &tx.InvalidError{Problem: fmt.Sprintf("that participant has not joined LRA %s: send its link list, or its recovery URL", t.Ref.ID)}
	case r.Op == machine.LRALeave:
		return viewOf(p), leave(t, p)
	case p == nil || p.Over():
		return nil, fmt.Errorf("%w: LRA %s has no open participant %.128q", tx.ErrNotFound, t.Ref.ID, r.Participant)
	}
	// A link that is left out stays, so that a call which is owed always has somewhere to go.
	links, text := routesOf(r), r.Link
	for _, verb := range linkVerbs {
		switch _, given := links[verb]; {
		case !given && p.Has(verb):
			links[verb], text = p.Where().Routes[verb], ""
		case given && verb == tx.VerbCompensate && !p.Has(verb) && t.LRA.Status != machine.LRAActive:
			return nil, tooLate(t, "turn a listener into a participant")
		}
	}
	if err := relink(t, p, text, links, 0); err != nil {
		return nil, err
	}
	if p.Wanted() && !p.Call.Parked {
		p.Call.Due, p.Flight.Recall = 0, p.Flight.Open
	}
	return viewOf(p), nil
}

func leave(t *machine.Transaction, p *machine.Party) error {
	switch {
	case p.Ending == tx.EndExited:
		return nil
	case t.LRA.Status != machine.LRAActive:
		return tooLate(t, "leave")
	case p.Child != "":
		return machine.WrongState("%s is a nested LRA: cancel it", p.Name)
	}
	exit(p)
	return nil
}

// end takes a close or a cancel. The first decision stands, and the caller reads it off the status.
func end(t *machine.Transaction, r machine.LRARequest) error {
	if p := findMember(t, r); p != nil && !p.Over() {
		if err := setData(t, p, r.Data); err != nil {
			return err
		}
	}
	if r.Op == machine.LRAClose {
		closeLRA(t)
	} else if !t.Released {
		t.Abort("it was canceled")
	}
	return nil
}

func purge(t *machine.Transaction) error {
	if !t.LRA.Status.Failed() || t.Decision == "" {
		return machine.WrongState("LRA %s is %s: only one that has failed, and that no parent can still cancel, can be deleted", t.Ref.ID, t.LRA.Status)
	}
	for p := range t.All {
		if m := &p.Member; m.Failure != "" {
			// It ends once it has had its notices.
			p.State, p.Resolved, m.Failure, m.Fate = wsba.Ended, tx.AsFailed, "", tx.EndHeuristic
			p.Call.Alarm = false
			if p.Call.Parked {
				p.Drop()
			}
		}
	}
	t.LRA.Purged = true
	return nil
}
