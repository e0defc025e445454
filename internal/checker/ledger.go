package checker

import (
	"maps"
	"slices"
	"sync"

	"github.com/entente-tx/entente/tx"
)

// Ledger gathers the records of many transactions. It is safe for concurrent use,
// and its zero value is ready.
type Ledger struct {
	mu      sync.Mutex
	records map[tx.ID]*Record
}

// Update changes the record of a transaction, which it adds if need be.
func (l *Ledger) Update(id tx.ID, change func(*Record)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.records[id] == nil {
		if l.records == nil {
			l.records = make(map[tx.ID]*Record)
		}
		l.records[id] = &Record{ID: id}
	}
	change(l.records[id])
}

// Part changes what is known of one branch: its role, what it holds, its effects. An
// empty branch means the participant's first. Name every participant that should
// take part, so that one which was never called is missed.
func (l *Ledger) Part(id tx.ID, participant string, branch tx.Branch, change func(*Part)) {
	l.Update(id, func(r *Record) {
		i := slices.IndexFunc(r.Parts, func(p Part) bool {
			return p.Name == participant && (p.Branch == branch || p.Branch == "" || branch == "")
		})
		if i < 0 {
			i, r.Parts = len(r.Parts), append(r.Parts, Part{Name: participant})
		}
		if branch != "" {
			r.Parts[i].Branch = branch
		}
		change(&r.Parts[i])
	})
}

// Heard notes a call that reached a participant, and its answer.
func (l *Ledger) Heard(call tx.Call, answer tx.AnswerKind) {
	l.Part(call.Transaction.ID, call.Participant, call.Branch, func(p *Part) { p.Hear(call.Verb, answer) })
}

// Told notes a status that the client got.
func (l *Ledger) Told(status tx.Status) {
	l.Update(status.ID, func(r *Record) { r.Told = append(r.Told, status) })
}

// Check runs [Record.Check] on every record, in the order of their IDs.
func (l *Ledger) Check() []Violation {
	l.mu.Lock()
	defer l.mu.Unlock()
	var found []Violation
	for _, id := range slices.Sorted(maps.Keys(l.records)) {
		found = append(found, l.records[id].Check()...)
	}
	return found
}
