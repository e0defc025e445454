package machine

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

const maxRepairs = 50

func (m Machine) repair(r tx.Request) error {
	record := tx.Repair{Action: r.Message, Participant: r.Participant, As: r.As, By: r.By, Reason: r.Reason, Key: r.Key}
	if r.Message == tx.Move {
		record.To = Clip(cmp.Or(r.URL, strings.Trim(r.Go+"@"+r.Queue, "@")))
	}
	// A step can be resolved more than once: its do, say, and later its confirm.
	named := m.Find(r.Participant)
	settled := r.Message == tx.Resolve && (named == nil || !m.Stuck(named))
	if slices.ContainsFunc(m.Repairs, func(old tx.Repair) bool {
		same := old.Action == record.Action && old.Participant == record.Participant && old.As == record.As && old.To == record.To
		return same && (m.Over() || settled || r.Key != "" && old.Key == r.Key)
	}) {
		return nil
	}
	if m.Over() {
		return WrongState("there is nothing to repair: %s", m.Phase())
	}
	var err error
	switch {
	case r.Message == tx.RetryNow && r.Participant == "":
		for p := range m.All {
			p.hurry()
		}
	case r.Message == tx.Resolve && m.IsChild() && r.Participant == string(m.Parent.ID) && m.Find(r.Participant) == nil:
		err = m.resolveParent(r)
	default:
		err = m.repairParty(r)
	}
	if err == nil {
		m.record(record)
	}
	return err
}

func (t *Transaction) record(r tx.Repair) {
	r.At, r.By, r.Reason = t.Now.Wall(), text.Clip(r.By, tx.MaxName), Clip(r.Reason)
	t.Repairs = latest(t.Repairs, r, maxRepairs)
}

func (m Machine) repairParty(r tx.Request) error {
	p, err := m.Party(r.Participant)
	switch {
	case err != nil:
		return err
	case r.Message == tx.RetryNow:
		p.hurry()
		return nil
	case r.Message == tx.Resolve && p.Resolved == r.As && p.Over():
		return nil
	case p.Over():
		return WrongState("%s has already ended %s", p.Name, p.Ending)
	case r.Message == tx.Move:
		return m.move(p, r)
	}
	if err := m.Protocol.Resolve(m.Transaction, p, r.As); err != nil {
		return err
	}
	p.Resolved = r.As
	if r.Result != nil {
		m.KeepResult(p, r.Result)
	}
	return nil
}

// hurry makes the party's call due now, and lifts attention from it until it is
// refused again or fails for as long again. An attempt in flight is left alone.
func (p *Party) hurry() {
	if p.Wanted() {
		p.Call = Call{Verb: p.Call.Verb, Effort: p.Call.Effort, Failures: p.Call.Failures}
		p.Flight.Recall = p.Flight.Open
	}
}

func (t *Transaction) move(p *Party, r tx.Request) error {
	to := *p.Where()
	switch {
	case to.Child != "":
		return WrongState("%s is a nested transaction, and has no address to change", p.Name)
	case r.URL == "" && r.Go == "" && to.Go == "" && to.Activities == nil:
		return WrongState("%s is called over HTTP, and has no task queue: give a URL", p.Name)
	case r.URL == "" && r.Go == "":
		to.Queue = r.Queue
	case t.Plan.Kind != tx.Saga && !t.IsLRA(), to.Go != "" && r.Go != "":
		to = Address{URL: r.URL, Go: r.Go, Queue: r.Queue}
	case to.Routes == nil || r.URL == "":
		return WrongState("step %s can't change between HTTP and Go: give an address of the kind that it has", p.Name)
	default:
		var err error
		if to.Routes, err = reroute(p, r.URL); err != nil {
			return err
		}
	}
	grows := sizeOf(to)
	if p.Moved != nil {
		grows -= sizeOf(p.Moved)
	}
	if err := t.Reserve(grows); err != nil {
		return err
	}
	p.Moved, p.Member.Link, p.Member.Progress.Location = &to, "", ""
	p.hurry()
	return nil
}

// reroute moves an HTTP step. A bare origin moves all its verbs to that host; a
// longer URL replaces that of the call which it has to answer.
func reroute(p *Party, to string) (map[tx.Verb]tx.Endpoint, error) {
	routes := maps.Clone(p.Where().Routes)
	if u, err := url.Parse(to); err == nil && (strings.Trim(u.Path, "/") != "" || u.RawQuery != "") {
		if !p.Wanted() {
			return nil, WrongState("%s has no call to answer: to move all its verbs, give only a scheme and host", p.Name)
		}
		routes[p.Call.Verb] = tx.Endpoint{Method: routes[p.Call.Verb].Method, URL: to}
		return routes, nil
	}
	//workflowcheck:ignore each entry is rewritten on its own
	for verb, route := range routes {
		_, rest, _ := strings.Cut(route.URL, "://")
		route.URL = strings.TrimRight(to, "/") + rest[strings.IndexAny(rest+"/", "/?"):]
		routes[verb] = route
	}
	return routes, nil
}

// LoseFlights notes that no attempt in flight can be answered any more, because the
// run that sent them stopped at the given time. A first-phase request may still be
// running, so its party waits until it has timed out.
func (t *Transaction) LoseFlights(stopped Time) {
	for p := range t.All {
		switch {
		case !p.Flying() || p.Flight.LostUntil != 0:
		case p.Flight.Verb.FirstPhase():
			p.Flight = Flight{ID: p.Flight.ID, Verb: p.Flight.Verb, LostUntil: stopped.Add(p.CallTimeout())}
		default:
			p.Flight = Flight{}
		}
	}
}

// Recover takes up a transaction whose workflow stopped at the given time. It keeps
// a decision that was made, and aborts if there was none and still can be.
func (m Machine) Recover(now, stopped Time, by, reason string) {
	m.Frozen, m.Now = false, max(m.Now, now)
	m.Version++
	m.record(tx.Repair{Action: tx.Recover, By: by, Reason: reason})
	if m.Over() {
		return
	}
	const why = "its workflow was stopped before the decision"
	if m.Abortable() {
		m.Abort(why)
	}
	if m.Plan.Kind == tx.Saga && !m.Asked {
		m.Asked, m.Broken = true, "its workflow was stopped"
	}
	m.LoseFlights(stopped)
	for p := range m.All {
		p.Call.Due = 0
	}
	m.Tick(now)
}
