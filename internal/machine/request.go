package machine

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/entente-tx/entente/tx"
)

const maxNotes = 20

// Check returns the error that Request would, and changes nothing.
func (m Machine) Check(now Time, r tx.Request) error { return m.Clone().Request(now, r) }

// Request takes a message. If it returns an error, the message changed nothing.
// A repeat succeeds, also after the end.
func (m Machine) Request(now Time, r tx.Request) error {
	if err := r.Validate(); err != nil {
		return err
	}
	return m.try(now, r.Incarnation, func() error {
		switch r.Message {
		case tx.Enlist:
			return m.enlist(specOf(r))
		case tx.RetryNow, tx.Resolve, tx.Move:
			return m.repair(r)
		case tx.Cancel:
			return m.AskAbort(cmp.Or(r.Reason, "it was canceled"))
		default:
			return m.Protocol.Request(m.Transaction, r)
		}
	})
}

// try is change for an event that can be refused, and that an ended transaction still answers.
func (m Machine) try(now Time, incarnation string, event func() error) error {
	if incarnation != "" && incarnation != m.Ref.Incarnation {
		return fmt.Errorf("%w: the ID %s now belongs to another transaction", tx.ErrNotFound, m.Ref.ID)
	}
	if m.Frozen {
		return WrongState("transaction %s was reset: recover it first", m.Ref.ID)
	}
	if now > m.Now {
		m.Tick(now)
	}
	err := event()
	if err == nil && !m.Over() {
		m.advance()
	}
	return err
}

// AskAbort aborts at the initiator's wish, or says why it is too late.
func (t *Transaction) AskAbort(reason string) error {
	// A nested LRA that has closed can be canceled until its parent closes too.
	provisional := t.IsLRA() && t.Decision == "" && !t.Released
	if t.Decision != tx.Aborted && !t.Abortable() && !provisional {
		return WrongState("it is too late to abort: %s", t.Phase())
	}
	t.Abort(reason)
	return nil
}

// Party returns the named party, or a [tx.ErrNotFound].
func (t *Transaction) Party(name string) (*Party, error) {
	p := t.Find(name)
	switch {
	case p != nil:
		return p, nil
	case t.Over():
		return nil, WrongState("%s, and had no participant %.128q", t.Phase(), name)
	}
	return nil, fmt.Errorf("%w: transaction %s has no participant %.128q", tx.ErrNotFound, t.Ref.ID, name)
}

// NotForKind is the error for a message that belongs to another protocol.
func (t *Transaction) NotForKind(r tx.Request, instead string) error {
	return WrongState("%s is not a message for transaction %s, of kind %s: use %s", r.Message, t.Ref.ID, t.Plan.Kind, instead)
}

func specOf(r tx.Request) *Spec {
	return &Spec{
		Name: r.Participant, Protocol: r.Protocol, Address: Address{URL: r.URL, Go: r.Go, Queue: r.Queue},
		Data: r.Data, Timeout: r.Timeout, Retry: r.Retry,
	}
}

func (m Machine) enlist(spec *Spec) error {
	p := Party{Spec: spec}
	refusal := m.Protocol.Admit(m.Transaction, &p)
	if known := m.Find(spec.Name); known != nil && m.Plan.Kind != tx.Saga {
		if field := difference(known.Spec, spec); field != "" {
			return fmt.Errorf("%w: %q is enlisted in %s with another %s: repeat it as it was, or choose another name",
				tx.ErrConflict, spec.Name, m.Ref.ID, field)
		}
		return nil
	}
	switch {
	case refusal != nil:
		return refusal
	case m.Sealed || m.Decision != "":
		return WrongState("it is too late to join: %s", m.Phase())
	}
	return m.Add(p)
}

func difference(a, b *Spec) string {
	switch {
	case a.URL != b.URL || a.Go != b.Go || a.Queue != b.Queue || a.Child != b.Child:
		return "address"
	case a.Protocol != b.Protocol:
		return "protocol"
	case a.CallTimeout() != b.CallTimeout() || a.Retry != b.Retry:
		return "timeout or retry"
	case !bytes.Equal(canonical(a.Data), canonical(b.Data)):
		return "data"
	}
	return ""
}

// Note records a signal that was dropped.
func (t *Transaction) Note(note string) { t.Notes = latest(t.Notes, Clip(note), maxNotes) }

func latest[T any](list []T, item T, limit int) []T {
	return append(slices.Clip(list[max(0, len(list)+1-limit):]), item)
}
