package machine

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/tx"
)

const (
	// window bounds the attempts that one transaction has in flight. Temporal's cost
	// per event grows with the activities pending, so a wide fan-out goes in waves.
	window = 64
	// patience is the streak after which attempts are sent in batches.
	patience = 8
)

// Mode is the path that a dispatch takes.
type Mode string

const (
	// Ordinary is one activity for one call.
	Ordinary Mode = ""
	// Local is a first-phase call that may be made before the state is durable.
	Local Mode = "local"
	// Shared is a second-phase call that may share an activity with others, or go
	// as a local call once an abort is durable.
	Shared Mode = "shared"
)

// Dispatch is an attempt to be sent.
type Dispatch struct {
	// Party indexes the transaction's parties.
	Party  int
	Flight int
	Verb   tx.Verb
	Mode   Mode
	// Endpoint is set for an HTTP step, with its references filled in.
	Endpoint tx.Endpoint
	Data     json.RawMessage
	Timeout  time.Duration
	// Open marks a dispatch that may be recalled.
	Open bool
	// Batch, if above 1, lets the carrier make that many attempts, for as long as their
	// answer is like the last. A long wait then costs little history.
	Batch int
	// Callback is set for a participant of an LRA.
	Callback *Callback
}

// Effects is what the driver must do next.
type Effects struct {
	Send []Dispatch
	// Recall lists flights to end early. Each is still to be answered.
	Recall []int
	// Wake is when to call Tick. Zero means never.
	Wake Time
}

// Next returns what is due, and notes it as sent. With hold set it sends nothing
// new and recalls what it can, so that the flights run out.
func (m Machine) Next(hold bool) Effects {
	var fx Effects
	if m.Frozen {
		return fx
	}
	for !hold && m.dispatch(&fx) {
		m.advance()
	}
	wake := func(at Time) {
		if at > m.Now && (fx.Wake == 0 || at < fx.Wake) {
			fx.Wake = at
		}
	}
	for p := range m.All {
		if f := &p.Flight; f.Open && !f.Recalled && (hold || f.Recall || f.Verb != p.Call.Verb) {
			f.Recalled = true
			fx.Recall = append(fx.Recall, f.ID)
		}
		if !p.Flying() {
			wake(p.Call.Due)
		}
		wake(p.Flight.LostUntil)
		wake(m.stuckAt(p))
		if m.Abortable() {
			wake(p.Expires)
		}
	}
	if m.Abortable() {
		wake(m.Deadline)
	}
	wake(m.LRA.Wake)
	return fx
}

// dispatch sends the calls that are due. It stops and reports true at one that
// can't be put together, which counts as refused.
func (m Machine) dispatch(fx *Effects) bool {
	room := window
	for p := range m.All {
		if p.Flying() && !p.Flight.Open && p.Flight.LostUntil == 0 {
			room--
		}
	}
	for i := range m.Parties {
		p := &m.Parties[i]
		if room <= 0 {
			break
		}
		if !p.Wanted() || p.Call.Parked || p.Flying() || p.Call.Due > m.Now {
			continue
		}
		d, err := m.launch(i, p)
		if err != nil {
			m.land(p, Reply{Answer: tx.Answer{Kind: tx.AnswerRefused, Reason: err.Error()}, Unsent: true})
			return true
		}
		fx.Send = append(fx.Send, d)
		if !d.Open {
			room--
		}
	}
	return false
}

func (t *Transaction) launch(i int, p *Party) (Dispatch, error) {
	call, where := p.Call, p.Where()
	t.Flights++
	d := Dispatch{Party: i, Flight: t.Flights, Verb: call.Verb, Timeout: p.CallTimeout()}
	first := p.Attempts == 0 && t.Plan.Fast && where.Queue == "" && where.Child == ""
	switch {
	case first && call.Verb.FirstPhase() && p.Fast && t.Abortable() && p.Round == 0 && len(t.Repairs) == 0:
		// If this task is lost, an abort must be able to tell that the call may have been
		// made. It can't tell of a later round, or of a way that only a repair opened.
		d.Mode = Local
	case first && !call.Verb.FirstPhase():
		d.Mode = Shared
	case call.Last == Unserved:
		d.Open = true
	case call.Streak >= patience && (call.Last == Working || call.Effort == Endless) && (call.Verb != tx.VerbDo || p.Idempotent()):
		d.Open, d.Batch = true, call.Streak
	}
	if call.Verb.FirstPhase() {
		// This task may be the repeat of a lost one, in which the call was local even if it is not now.
		p.Suppose()
		p.Sent++
	}
	p.Attempts++
	p.Flight = Flight{ID: d.Flight, Verb: call.Verb, Open: d.Open}
	if t.IsLRA() && where.Child == "" {
		d.Endpoint, d.Callback = where.Routes[call.Verb], t.callback(p)
		return d, nil
	}
	var err error
	if d.Data, err = t.dataOf(p); err != nil {
		return d, err
	}
	if d.Endpoint = where.Routes[call.Verb]; d.Endpoint.URL != "" {
		d.Endpoint.URL, err = refs.URL(d.Endpoint.URL, t.value)
	}
	return d, err
}

// CallTimeout bounds one attempt of one call.
func (s *Spec) CallTimeout() time.Duration { return cmp.Or(s.Timeout, defaultCallTimeout) }

func (t *Transaction) dataOf(p *Party) (json.RawMessage, error) {
	switch {
	case p.Pinned != nil:
		return p.Pinned, nil
	case !t.Declared || t.Plan.Kind != tx.Saga:
		return p.Data, nil
	}
	usesResults := false
	data, err := FillData(p.Data, func(ref refs.Ref) (json.RawMessage, error) {
		usesResults = usesResults || ref.Step != ""
		return t.value(ref)
	})
	if err == nil && usesResults {
		if err = t.Reserve(sizeOf(data)); err == nil {
			p.Pinned = data
		}
	}
	return data, err
}

func (t *Transaction) value(ref refs.Ref) (json.RawMessage, error) {
	if ref.Step == "" {
		return t.InputValue(ref)
	}
	if p := t.Find(ref.Step); p != nil && p.Result != nil {
		return ref.In(p.Result)
	}
	return nil, fmt.Errorf("%s: there is no result from %s", ref, ref.Step)
}
