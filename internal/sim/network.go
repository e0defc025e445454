package sim

import (
	"slices"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// carry does one thing to call i.
func (w *World) carry(kind actionKind, i int) {
	switch c := &w.calls[i]; kind {
	case reply:
		if c.stage == taken {
			c.reply = w.childReply(c)
			w.sayAnswer(c, c.reply.Answer)
		}
		gone := w.takeCall(i)
		w.answer(gone, gone.reply)
	case lose, recall:
		gone := w.takeCall(i)
		if gone.stage == sent {
			w.linger(gone)
		}
		// A quick call that comes to nothing is sent again by the ordinary path.
		again := kind == recall || gone.Mode != machine.Ordinary
		w.answer(gone, machine.Reply{Answer: unknown("no answer"), TimedOut: !again, Again: again})
	case bounce, unserved:
		w.answer(w.takeCall(i), machine.Reply{Answer: unknown("not reached"), Unsent: true, Unserved: kind == unserved})
	case busy:
		answer := machine.Reply{Answer: tx.Answer{Kind: tx.AnswerWorking}, Traits: w.traitsShown(c)}
		if c.stage == taken {
			answer = w.childReply(c)
		}
		w.answer(w.takeCall(i), answer)
	case land:
		gone := w.takeCall(i)
		w.arrive(&gone, deliver)
	case repeat:
		w.linger(*c)
		w.carry(deliver, i)
	default:
		if c.member == toChild {
			c.stage = taken
			w.arrive(new(*c), kind)
		} else {
			c.reply = w.arrive(c, kind)
			c.stage = answered
		}
	}
}

// arrive hands a request to whom it is for.
func (w *World) arrive(c *call, manner actionKind) machine.Reply {
	if c.member == toChild {
		parent := w.nodes[root].Ref
		w.event(child, nil, func(m machine.Machine, now machine.Time) { m.FromParent(now, parent, c.Verb) })
		return machine.Reply{}
	}
	answer := machine.Reply{Traits: w.traitsShown(c)}
	if w.mismatch(c) {
		answer.Answer, answer.Mismatch, answer.Unsent = unknown("the step can't take this call"), true, true
		if c.Mode == machine.Local {
			answer.Mismatch, answer.Again = false, true
		}
		w.say("%s is not given %s", w.nameOf(c.member), c.Verb)
		return answer
	}
	answer.Answer = w.serve(c, manner)
	w.sayAnswer(c, answer.Answer)
	return answer
}

func (w *World) sayAnswer(c *call, answer tx.Answer) {
	if w.log != nil {
		w.say("%s answers %s: %s %s", w.nameOf(c.member), c.Verb, answer.Kind, answer.Heuristic)
	}
}

func (w *World) traitsShown(c *call) *machine.Traits {
	if c.member == toChild || !w.members[c.member].has(inGo) {
		return nil
	}
	return new(w.members[c.member].traits())
}

// mismatch reports whether the activity that carries a call to a Go step would decline to run it.
func (w *World) mismatch(c *call) bool {
	traits := w.traitsShown(c)
	switch {
	case traits == nil:
		return false
	case c.Verb != tx.VerbDo:
		return traits.Declines(c.Verb, c.guess)
	case c.Mode == machine.Local:
		return !traits.MayRunUnrecorded()
	}
	return traits.Once && c.repeat && c.guess
}

// childReply is how a call that the child has taken stands. Only durable state is shown.
func (w *World) childReply(c *call) machine.Reply {
	if nd := &w.nodes[child]; nd.task == nil && !nd.stopped {
		return nd.ReplyToParent(c.Verb)
	}
	return machine.Reply{Answer: tx.Answer{Kind: tx.AnswerWorking}}
}

// hearReport brings a member's report to its coordinator. The member repeats it until it is acknowledged.
func (w *World) hearReport(kind actionKind, i int) {
	r := w.reports[i]
	m := &w.members[r.member]
	w.reports = slices.Delete(w.reports, i, i+1)
	w.request(m.node(), tx.Request{Message: r.message, Participant: m.name})
	if kind == echo {
		w.reports = append(w.reports, report{r.member, r.message, late})
	}
	if kind != landNote {
		w.reports = append(w.reports, report{r.member, r.message, taken})
	}
	if w.nodes[m.node()].task == nil {
		w.record(m.node())
	}
}
