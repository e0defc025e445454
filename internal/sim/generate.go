package sim

import (
	"math/rand/v2"
	"slices"

	"github.com/entente-tx/entente/tx"
)

var names = []string{"a", "b", "c", "d", "e", "f", "g", "h"}

type generator struct {
	*rand.Rand
	*Case
}

// maybe returns f one time in n.
func (g generator) maybe(n int, f flags) flags {
	if g.IntN(n) == 0 {
		return f
	}
	return 0
}

func generate(dice *rand.Rand) *Case {
	g := generator{dice, &Case{Kind: [...]tx.Kind{tx.Saga, tx.Saga, tx.BusinessActivity, tx.Atomic}[dice.IntN(4)]}}
	g.settings = g.maybe(3, open) | g.maybe(3, fast) | g.maybe(2, deadline) | g.maybe(4, oneAttempt)
	g.members = make([]member, 1+g.IntN(len(names)))
	for i := range g.members {
		g.members[i].name = names[i]
	}
	if g.Kind == tx.Saga {
		g.saga()
	} else {
		g.participants()
	}
	return g.Case
}

func (g generator) participants() {
	nested := g.settings.has(open) && g.IntN(2) == 0
	special := volatile
	if g.Kind == tx.BusinessActivity {
		special = reports
		g.settings |= g.maybe(3, mixed)
	}
	for i := range g.members {
		m := &g.members[i]
		m.flags = g.maybe(3, special) | g.maybe(30, refuses)
		if g.Kind == tx.Atomic {
			m.flags |= g.maybe(6, readOnly)
		}
		if nested {
			m.flags |= g.maybe(2, inner)
		}
	}
	if g.nested() {
		g.settings |= g.maybe(2, openChild)
	}
	if !g.settings.has(open) {
		return
	}
	g.client = g.script()
	end := len(g.client) - 1
	for _, o := range g.client[:end] {
		if g.settings.has(mixed) && g.IntN(3) == 0 {
			g.client[end].names = append(g.client[end].names, append(o.names, string(nodeIDs[child]))[0])
		}
	}
	if g.Kind == tx.BusinessActivity && g.IntN(2) == 0 {
		g.client = slices.Insert(g.client, g.IntN(end+1), op{word: "complete"})
	} else if g.Kind == tx.Atomic && end > 0 && g.IntN(2) == 0 {
		// The last one tries to join while the others prepare.
		g.client[end-1], g.client[end] = g.client[end], g.client[end-1]
	}
}

var shapes = []flags{
	hasUndo, hasUndo, hasUndo, hasUndo, hasUndo | ownResult, hasConfirm | hasCancel, hasConfirm | hasCancel | hasUndo,
	hasConfirm | hasCancel | hasUndo, hasConfirm | hasUndo, noUndo, hasConfirm | hasCancel | noUndo, hasConfirm, 0,
}

func (g generator) saga() {
	g.settings |= g.maybe(4, forward) | [...]flags{0, confirmRetry, confirmAbort}[g.IntN(3)]
	pivotAt, declared := g.IntN(3*len(g.members)), !g.settings.has(open)
	for i := range g.members {
		m := &g.members[i]
		m.flags = shapes[g.IntN(len(shapes))] | g.maybe(6, once) | g.maybe(6, hasNotices) | g.maybe(6, holds) |
			g.maybe(2, journal) | g.maybe(12, readOnly) | g.maybe(30, refuses)
		if m.has(once) {
			m.flags |= g.maybe(2, hasRecover)
		}
		if i == pivotAt {
			m.flags |= pivot
		} else {
			m.flags |= g.maybe(6, optional)
		}
		if !declared || g.IntN(2) == 0 {
			m.flags &^= ownResult
			if declared {
				m.flags |= inGo
			}
		}
		if declared && i > 0 {
			g.link(i)
		}
	}
	if !declared {
		g.code()
	}
}

// link places step i in the graph.
func (g generator) link(i int) {
	m := &g.members[i]
	if g.IntN(2) == 0 {
		m.after = []string{}
		for _, earlier := range g.members[:i] {
			if g.IntN(3) == 0 {
				m.after = append(m.after, earlier.name)
			}
		}
	}
	if before := g.before(i); len(before) > 0 && g.IntN(8) == 0 {
		m.uses = before[0]
	}
}

// code writes a saga's own code: steps in a row or side by side, and inner scopes that fail.
func (g generator) code() {
	for i, m := range g.members {
		g.client = append(g.client, op{[...]string{"do", "do", "go"}[g.IntN(3)], []string{m.name}})
		if g.IntN(6) == 0 {
			g.client = append(g.client, op{"abandon", names[g.IntN(i+1) : i+1]})
		}
	}
	if g.IntN(3) == 0 {
		g.settings |= g.maybe(2, atomicChild)
		g.members = append(g.members, member{name: "x", flags: inner}, member{name: "y", flags: inner | g.maybe(10, refuses)})
		g.client = slices.Insert(g.client, g.IntN(len(g.client)+1), op{word: "adopt"})
	}
	g.client = append(g.client, op{word: [...]string{"finish", "finish", "finish", "fail"}[g.IntN(4)]})
}
