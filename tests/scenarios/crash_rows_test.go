package scenarios

import (
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func kindOf(protocol tx.Protocol) tx.Kind {
	if protocol == tx.Durable {
		return tx.Atomic
	}
	return tx.BusinessActivity
}

// gather begins a transaction of the parties: declared if it is fast, and otherwise by
// enlisting. Those that leave exit, those that complete on their own do, and it is asked to stand.
func (p *play) gather(parent tx.ID, protocol tx.Protocol, stay []*rig.Party, leave ...*rig.Party) {
	p.Helper()
	kind, all := kindOf(protocol), slices.Concat(stay, leave)
	if p.fast {
		plan := p.plan(kind, all...)
		for i := range plan.Participants {
			plan.Participants[i].Protocol = protocol
		}
		for _, party := range leave {
			party.On(tx.VerbComplete, rig.Fail.Always())
		}
		p.startIn(parent, plan)
	} else {
		p.open(kind, entente.Options{Parent: parent})
		p.enlist(protocol, all...)
	}
	p.report(tx.Exit, leave...)
	if protocol == pc {
		p.report(tx.Completed, stay...)
	}
	if !p.fast && parent == "" {
		p.stand(kind)
	}
}

// nest opens a parent with party a, and a child with the others.
func (p *play) nest(protocol tx.Protocol, stay []*rig.Party, leave ...*rig.Party) (child *play) {
	p.Helper()
	p.open(kindOf(protocol), entente.Options{})
	p.enlist(protocol, p.a)
	if protocol == pc {
		p.report(tx.Completed, p.a)
	}
	child = p.another()
	child.gather(p.id, protocol, stay, leave...)
	return child
}

// layouts put three parties in one service, or each in its own.
var layouts = map[string]func(*play) []*rig.Party{
	"one service": func(p *play) []*rig.Party { return []*rig.Party{p.a, p.b, p.c} },
	"three services": func(p *play) []*rig.Party {
		return []*rig.Party{p.a, rig.NewService(p).Party("b"), rig.NewService(p).Party("c")}
	},
}

func holdAll(verb tx.Verb, parties ...*rig.Party) (gates []*rig.Gate) {
	for _, party := range parties {
		gates = append(gates, party.Hold(verb))
	}
	return gates
}

// heardNothingAfterExit allows only the complete that a plan sends at once.
func (p *play) heardNothingAfterExit(parties ...*rig.Party) {
	p.Helper()
	for _, party := range parties {
		require.Subset(p, map[bool][]tx.Verb{true: {tx.VerbComplete}, false: {}}[p.fast], append([]tx.Verb{}, party.Heard()...))
	}
}

func crashRows() []crashRow {
	rows := []crashRow{
		{"R1", func(c *crash) { c.atSecondPhase(tx.Durable, []*rig.Party{c.a}) }},
		{"R2", func(c *crash) { c.atSecondPhase(tx.Durable, layouts["one service"](c.play)) }},
		{"R3", func(c *crash) { c.atSecondPhase(tx.Durable, layouts["three services"](c.play)) }},
		{"R5", func(c *crash) { c.withTheService(tx.Durable, c.a, c.b) }},
		{"R6", func(c *crash) { c.nestedAtSecondPhase(tx.Durable, []*rig.Party{c.b, c.c}) }},
		{"R7", func(c *crash) { c.nestedAtVote(tx.Durable) }},
		{"R12", func(c *crash) { c.withTheService(cc, c.a) }},
		{"R13", func(c *crash) { c.withTheService(pc, c.a) }},
		{"R14", func(c *crash) { c.nestedAtSecondPhase(cc, []*rig.Party{c.b, c.c}) }},
		{"R15", func(c *crash) { c.nestedAtSecondPhase(pc, []*rig.Party{c.b, c.c}) }},
		{"R16", func(c *crash) { c.nestedAtSecondPhase(cc, nil, c.b, c.c) }},
		{"R17", func(c *crash) { c.nestedAtSecondPhase(pc, nil, c.b, c.c) }},
		{"R18", func(c *crash) { c.nestedAtVote(cc) }},
		{"R19", func(c *crash) { c.nestedAtVote(pc) }},
		{"F6/ba", func(c *crash) { c.afterTheEffect(tx.BusinessActivity) }},
		{"F6/saga", func(c *crash) { c.afterTheEffect(tx.Saga) }},
		{"F8", (*crash).secondThoughts},
		{"F9/unprompted", func(c *crash) { c.midStep(false) }},
		{"F9/retry", func(c *crash) { c.midStep(true) }},
	}
	for name, layout := range layouts {
		rows = append(rows,
			crashRow{"R4/" + name, func(c *crash) { c.withLostAnswers(layout(c.play)) }},
			crashRow{"R8/" + name, func(c *crash) { c.atSecondPhase(cc, layout(c.play)) }},
			crashRow{"R9/" + name, func(c *crash) { all := layout(c.play); c.atSecondPhase(cc, all[1:], all[0]) }},
			crashRow{"R10/" + name, func(c *crash) { c.atSecondPhase(pc, layout(c.play)) }},
			crashRow{"R11/" + name, func(c *crash) { all := layout(c.play); c.atSecondPhase(pc, all[1:], all[0]) }},
		)
	}
	return rows
}

func (c *crash) atSecondPhase(protocol tx.Protocol, stay []*rig.Party, leave ...*rig.Party) {
	gates := holdAll(rig.VerbsOf(kindOf(protocol)).Keep, stay...)
	c.gather("", protocol, stay, leave...)
	c.crashAt(gates...)
	c.ends(tx.Committed, slices.Concat(stay, leave)...)
	c.heardNothingAfterExit(leave...)
}

func (c *crash) withLostAnswers(parties []*rig.Party) {
	gates := holdAll(tx.VerbCommit, parties...)
	c.timeout = 2 * brief
	c.gather("", tx.Durable, parties)
	for i, gate := range gates {
		gate.Reached(c)
		parties[i].On(tx.VerbCommit, rig.Hang.Always())
	}
	c.crashAt(gates...)
	record := checker.Record{}
	before := make([]int, len(parties))
	for i, party := range parties {
		before[i] = party.Count(tx.VerbCommit)
	}
	for i, party := range parties {
		party.Await(c, tx.VerbCommit, before[i]+2)
		status := c.status()
		require.Equal(c, tx.Committing, status.State)
		record.Told = append(record.Told, status)
		party.On(tx.VerbCommit)
	}
	c.endsAs(tx.Committed, record, parties...)
}

// withTheService crashes the participants' service as the outcome arrives. In R5 that
// is all, and the coordinator sees it fail and come back before its own crash.
func (c *crash) withTheService(protocol tx.Protocol, parties ...*rig.Party) {
	gates := holdAll(rig.VerbsOf(kindOf(protocol)).Keep, parties...)
	c.gather("", protocol, parties)
	for _, gate := range gates {
		gate.Reached(c)
	}
	c.service.Stop()
	if protocol == tx.Durable {
		c.await(func(s tx.Status) bool { return part(s, c.a).Error != "" })
	} else {
		c.crash()
	}
	require.Equal(c, checker.Pending, c.a.Holds())
	c.service.Start(c)
	c.ends(tx.Committed, parties...)
}

func (c *crash) nestedAtSecondPhase(protocol tx.Protocol, stay []*rig.Party, leave ...*rig.Party) {
	kind := kindOf(protocol)
	gates := holdAll(rig.VerbsOf(kind).Keep, append([]*rig.Party{c.a}, stay...)...)
	child := c.nest(protocol, stay, leave...)
	c.stand(kind)
	gates[0].Reached(c)
	c.crash(func() {
		for _, gate := range gates {
			gate.Drop()
		}
	})
	c.ends(tx.Committed, c.a)
	child.ends(tx.Committed, c.b, c.c)
	c.heardNothingAfterExit(leave...)
}

// nestedAtVote crashes when the child's participants have done their work, and the parent
// does not know it. The child has a worker of its own, which stops to keep its vote back.
func (c *crash) nestedAtVote(protocol tx.Protocol) {
	kind, members := kindOf(protocol), []*rig.Party{c.b, c.c}
	c.open(kind, entente.Options{})
	c.enlist(protocol, c.a)
	child := c.another()
	child.Coordinator = rig.NewCoordinator(c, c.Server)
	stop := child.Serve(c)
	var last *rig.Gate
	if protocol != pc {
		last = c.c.HoldReply(rig.VerbsOf(kind).Work)
	}
	child.gather(c.id, protocol, members)
	if protocol == pc {
		c.report(tx.Completed, c.a)
		child.awaitState("Completed", members...)
		stop()
		c.stand(kind)
	} else {
		c.stand(kind)
		last.Reached(c)
	}
	require.Empty(c, c.status().Decision)
	c.crash(func() {
		if protocol == pc {
			child.Serve(c)
			return
		}
		if last.Release(); c.serverSurvives {
			child.awaitState(map[tx.Kind]string{tx.Atomic: "Prepared", tx.BusinessActivity: "Completed"}[kind], members...)
		}
	})
	c.ends(tx.Committed, c.a)
	child.ends(tx.Committed, members...)
}

func (c *crash) afterTheEffect(kind tx.Kind) {
	work := rig.VerbsOf(kind).Work
	gate := c.b.HoldReply(work)
	c.start(rig.Plan(kind, c.a, c.b, c.c))
	c.crashAt(gate)
	c.ends(tx.Committed, c.a, c.b, c.c)
	calls := slices.DeleteFunc(c.b.Calls(), func(call rig.Call) bool { return call.Verb != work })
	require.Greater(c, len(calls), 1)
	for _, call := range calls {
		require.Equal(c, calls[0].Key(), call.Key())
	}
}

func (c *crash) secondThoughts() {
	c.b.On(tx.VerbDo, rig.Refuse.Always())
	gate := c.a.HoldReply(tx.VerbCancel)
	c.start(c.plan(tx.Saga, c.a, c.b))
	gate.Reached(c)
	c.b.On(tx.VerbDo)
	c.crashAt(gate)
	c.ends(tx.Aborted, c.a, c.b)
	c.heard(c.a, tx.VerbDo, tx.VerbCancel)
}

func (c *crash) midStep(retry bool) {
	gate := c.b.Hold(tx.VerbDo)
	c.start(rig.Plan(tx.Saga, c.a, c.b, c.c))
	if !retry {
		c.crashAt(gate)
		c.ends(tx.Committed, c.a, c.b, c.c)
		return
	}
	gate.Reached(c)
	c.crash()
	c.say(tx.Request{Message: tx.RetryNow, Participant: "b", By: operator.By, Reason: operator.Reason, Key: "once"})
	gate.Release()
	c.repaired(c.ends(tx.Committed, c.a, c.b, c.c), tx.RetryNow)
}
