package sim

import (
	"encoding/binary"
	"hash/maphash"
	"reflect"
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// hasher gives two worlds the same key if they have the same future. It leaves out what
// only people read (reasons, counters, the hour), and keeps of each time only how it stands to now.
type hasher struct {
	seed    maphash.Seed
	buf     []byte
	state   machine.Transaction
	parties []machine.Party
}

func (h *hasher) world(w *World) uint64 {
	// A sum does not depend on the order of the network.
	key := maphash.Comparable(h.seed, struct {
		done       int
		joined     uint64
		interfered bool
	}{w.done, w.joined, w.interfered})
	for n := range w.nodes {
		key += h.node(&w.nodes[n], n)
	}
	for i := range w.calls {
		key += h.call(&w.calls[i])
	}
	for _, r := range w.reports {
		key += maphash.Comparable(h.seed, r)
	}
	for i := range w.branches {
		key += maphash.Comparable(h.seed, w.branches[i])
	}
	return key
}

func (h *hasher) call(c *call) uint64 {
	r := &c.reply
	return maphash.Comparable(h.seed, struct {
		node, member, round int
		flags               [13]bool
		stage               stage
		verb                tx.Verb
		kind                tx.AnswerKind
		heuristic           tx.HeuristicKind
	}{c.node, c.member, c.round, [...]bool{
		c.Mode == machine.Local, c.Mode == machine.Shared, r.Again, c.repeat && c.guess, c.guess && c.Verb == tx.VerbUndo, c.recalled, c.recorded, c.Open, c.Batch > 1, r.Mismatch, r.Unsent, r.TimedOut, r.Traits != nil,
	}, c.stage, c.Verb, r.Kind, r.Heuristic})
}

func (h *hasher) node(nd *node, n int) uint64 {
	if nd.key == 0 {
		nd.key = h.transaction(nd.Transaction)
	}
	var task uint64
	if nd.task != nil {
		task = h.node(&nd.task.before, n)
		for i := range nd.task.redo {
			task += h.call(&nd.task.redo[i])
		}
	}
	return maphash.Comparable(h.seed, struct {
		key, task               uint64
		n, decisions            int
		idle, draining, stopped bool
	}{nd.key, task, n, len(nd.decisions), nd.idle, nd.draining, nd.stopped})
}

// transaction hashes by reflection, so that a field added to the machine can't be missed.
func (h *hasher) transaction(t *machine.Transaction) uint64 {
	passed := func(at machine.Time) machine.Time {
		if at > t.Now {
			return 2
		}
		return min(at, 1)
	}
	h.buf = h.buf[:0]
	for _, r := range t.Repairs {
		if r.Action == tx.Resolve {
			h.buf = append(append(h.buf, r.Participant...), r.As...)
		}
	}
	h.buf = append(h.buf, byte(min(len(t.Repairs), 1)))
	h.parties = append(h.parties[:0], t.Parties...)
	for i := range h.parties {
		p := &h.parties[i]
		h.buf = append(binary.AppendVarint(append(h.buf, p.Name...), int64(p.Follows)), bit(p.Beyond), bit(missesResult(p)), bit(t.Stuck(p)))
		p.Spec, p.Moved, p.Error, p.FailedIn = nil, nil, "", ""
		p.Attempts, p.Flight.ID = min(p.Attempts, 3), min(p.Flight.ID, 1)
		p.Expires, p.Call.Since, p.Call.Due = passed(p.Expires), min(p.Call.Since, 1), max(p.Call.Due-t.Now, 0)
		if p.Flight.LostUntil != 0 {
			p.Flight.LostUntil -= t.Now
		}
	}
	s := &h.state
	*s = *t
	s.Parties, s.Repairs, s.Deadline, s.Reason, s.Broken = h.parties, nil, passed(t.Deadline), "", t.Broken[:min(len(t.Broken), 1)]
	s.Now, s.Ended, s.Version, s.Flights, s.Size = 0, 0, 0, 0, 0
	h.walk(reflect.ValueOf(s).Elem())
	return maphash.Bytes(h.seed, h.buf) | 1
}

// constant lists the types that never change in a transaction's life.
var constant = []reflect.Type{reflect.TypeFor[tx.Plan](), reflect.TypeFor[tx.Ref]()}

func (h *hasher) walk(v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		h.buf = append(h.buf, bit(v.Bool()))
	case reflect.Int, reflect.Int64:
		h.buf = binary.AppendVarint(h.buf, v.Int())
	case reflect.Uint8, reflect.Uint, reflect.Uint64:
		h.buf = binary.AppendUvarint(h.buf, v.Uint())
	case reflect.String:
		h.buf = append(append(h.buf, v.String()...), 0)
	case reflect.Pointer:
		if h.buf = append(h.buf, bit(v.IsNil())); !v.IsNil() {
			h.walk(v.Elem())
		}
	case reflect.Slice, reflect.Map:
		h.buf = binary.AppendVarint(h.buf, int64(v.Len()))
		for i := range v.Len() {
			h.walk(v.Index(i)) // panics on a map with entries, whose order would need thought
		}
	default:
		plain := slices.Contains(constant, v.Type()) || v.IsZero()
		if h.buf = append(h.buf, bit(plain)); !plain {
			for i := range v.NumField() {
				h.walk(v.Field(i))
			}
		}
	}
}

func bit(b bool) byte {
	if b {
		return 1
	}
	return 0
}

func sameSpecs(a, b *machine.Transaction) bool {
	return slices.EqualFunc(a.Parties, b.Parties, func(p, q machine.Party) bool {
		return reflect.DeepEqual(p.Spec, q.Spec) && reflect.DeepEqual(p.Moved, q.Moved)
	})
}
