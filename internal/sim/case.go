package sim

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// Case is a transaction to be run, with at most one child. See [Parse] for its text.
type Case struct {
	Kind     tx.Kind
	settings flags
	members  []member
	// client is what the initiator of an open transaction does, in order.
	client []op
}

type flags uint32

func (f flags) has(anyOf flags) bool { return f&anyOf != 0 }

// The settings of a case.
const (
	open flags = 1 << iota // not declared: the client enlists, or the saga's code adds steps
	mixed
	fast
	deadline
	forward
	confirmRetry
	confirmAbort
	oneAttempt  // the first phase has one attempt, not two
	openChild   // the child is asked to end by its parent alone
	atomicChild // a saga's child is an atomic transaction, not a business activity
)

var settingWords = []string{"open", "mixed", "fast", "deadline", "forward", "confirm-retry", "confirm-abort", "one-attempt", "open-child", "atomic-child"}

// The traits of a member.
const (
	hasUndo flags = 1 << iota
	hasConfirm
	hasCancel
	hasRecover
	hasNotices
	noUndo
	once
	optional
	pivot
	holds
	inGo      // a Go step, whose verbs the plan does not show
	journal   // a refusal is recorded for good
	ownResult // its undo's URL needs its own result
	volatile
	reports  // participant-completion
	readOnly // it always answers read-only
	refuses  // it always refuses its first phase
	inner    // it belongs to the child
)

var traitWords = []string{
	"undo", "confirm", "cancel", "recover", "notices", "no-undo", "once", "optional", "pivot", "hold", "go",
	"journal", "own-result", "volatile", "reports", "read-only", "refuses", "inner",
}

type member struct {
	name string
	flags
	// after is as in [tx.Step]. uses names a step whose result is in this one's data.
	after []string
	uses  string
}

// op is one act of the client: a message, adopt, or a scope's do, go, abandon, finish or fail.
type op struct {
	word  string
	names []string
}

// The long times are orders of magnitude apart, so that short waits never add up to one.
const (
	shortWait      = time.Minute
	attentionAfter = time.Hour
	holdTime       = 100 * time.Hour
	deadlineTime   = 1000 * time.Hour
)

const (
	root = iota
	child
)

var nodeIDs = [...]tx.ID{"t", "child"}

func (m *member) node() int {
	if m.has(inner) {
		return child
	}
	return root
}

func (c *Case) kind(node int) tx.Kind {
	switch {
	case node == root || c.Kind != tx.Saga:
		return c.Kind
	case c.settings.has(atomicChild):
		return tx.Atomic
	}
	return tx.BusinessActivity
}

func (c *Case) kindOf(member int) tx.Kind { return c.kind(c.members[member].node()) }

func (c *Case) index(name string) int {
	for i := range c.members {
		if c.members[i].name == name {
			return i
		}
	}
	return -1
}

func (c *Case) nested() bool {
	return slices.ContainsFunc(c.members, func(m member) bool { return m.has(inner) })
}

// before returns the steps that member i directly follows in a declared saga.
func (c *Case) before(i int) []string {
	if c.members[i].after == nil && i > 0 {
		return []string{c.members[i-1].name}
	}
	return c.members[i].after
}

func (c *Case) plan(node int) tx.Plan {
	plan := tx.Plan{Kind: c.kind(node), Fast: c.settings.has(fast), AttentionAfter: attentionAfter}
	plan.Mixed = c.settings.has(mixed) && node == root
	plan.Retry = tx.Retry{Attempts: 2, Interval: time.Second, MaxInterval: time.Second}
	if c.settings.has(oneAttempt) {
		plan.Retry.Attempts = 1
	}
	if c.settings.has(deadline) || plan.Kind == tx.Atomic {
		plan.Timeout = deadlineTime
	}
	if node == root && c.settings.has(forward) {
		plan.Recovery = tx.Forward
	}
	if node == root && c.settings.has(confirmRetry) {
		plan.OnRefusedConfirm = tx.ConfirmRetry
	} else if node == root && c.settings.has(confirmAbort) {
		plan.OnRefusedConfirm = tx.ConfirmAbort
	}
	if plan.Kind == tx.Saga && c.declared(node) {
		plan.Steps = make([]tx.Step, 0, len(c.members))
	}
	for i := range c.members {
		switch m := &c.members[i]; {
		case m.node() != node, !c.declared(node):
		case plan.Kind == tx.Saga:
			plan.Steps = append(plan.Steps, m.step())
		default:
			plan.Participants = append(plan.Participants, m.participant())
		}
	}
	return plan
}

func (c *Case) declared(node int) bool { return !c.settings.has([...]flags{open, openChild}[node]) }

func (m *member) participant() tx.Participant {
	p := tx.Participant{Name: m.name, Go: m.name}
	if m.has(volatile) {
		p.Protocol = tx.Volatile
	} else if m.has(reports) {
		p.Protocol = tx.ParticipantCompletion
	}
	return p
}

func (m *member) step() tx.Step {
	step := tx.Step{Name: m.name, After: m.after, Optional: m.has(optional), Pivot: m.has(pivot), Hold: m.hold()}
	if m.uses != "" {
		step.Data = json.RawMessage(`"${steps.` + m.uses + `.result}"`)
	}
	if m.has(inGo) {
		step.Go = m.name
		return step
	}
	route := func(trait flags) (e tx.Endpoint) {
		if m.has(trait) {
			e.URL = "http://s/"
		}
		return e
	}
	step.Do.URL = "http://s/"
	step.Undo, step.Confirm, step.Cancel, step.Recover = route(hasUndo), route(hasConfirm), route(hasCancel), route(hasRecover)
	step.OnTimeout, step.OnSagaTimeout, step.Forget = route(hasNotices), route(hasNotices), route(hasNotices)
	if m.has(noUndo) {
		step.Undo.URL = tx.NoUndo
	} else if m.has(ownResult) && m.has(hasUndo) {
		step.Undo.URL += "${steps." + m.name + ".result}"
	}
	if m.has(once) {
		step.Idempotent = new(false)
	}
	return step
}

func (m *member) hold() time.Duration {
	if m.has(holds) {
		return holdTime
	}
	return 0
}

var verbTraits = []struct {
	verb  tx.Verb
	trait flags
}{
	{tx.VerbUndo, hasUndo}, {tx.VerbConfirm, hasConfirm}, {tx.VerbCancel, hasCancel}, {tx.VerbRecover, hasRecover},
	{tx.VerbTimeout, hasNotices}, {tx.VerbSagaTimeout, hasNotices}, {tx.VerbForget, hasNotices},
}

func (m *member) traits() machine.Traits {
	traits := machine.Traits{Verbs: append(make([]tx.Verb, 0, 8), tx.VerbDo), Once: m.has(once), NoUndo: m.has(noUndo)}
	for _, v := range verbTraits {
		if m.has(v.trait) {
			traits.Verbs = append(traits.Verbs, v.verb)
		}
	}
	return traits
}

// spec is the member as a saga's own code adds it.
func (m *member) spec() *machine.Spec {
	return &machine.Spec{Name: m.name, Traits: m.traits(), Optional: m.has(optional), Pivot: m.has(pivot), Hold: m.hold()}
}

// expendable reports whether the saga may commit without the member.
func (c *Case) expendable(m *member) bool {
	return m.has(optional) || slices.ContainsFunc(c.client, func(o op) bool { return o.word == "abandon" && slices.Contains(o.names, m.name) })
}

func (c *Case) role(m *member) (role checker.Role) {
	if m.has(volatile) {
		role |= checker.Volatile
	}
	if c.expendable(m) {
		role |= checker.Optional
	}
	if m.has(noUndo) {
		role |= checker.NeedsNoUndo
	} else if c.kind(m.node()) == tx.Saga && !m.has(hasUndo|hasCancel) {
		role |= checker.Irreversible
	}
	return role
}

// script is the client's acts: those given, or else the plain way through.
func (c *Case) script() []op {
	if c.client != nil || !c.settings.has(open) {
		return c.client
	}
	join, end := "enlist", map[tx.Kind]string{tx.Saga: "finish", tx.BusinessActivity: "close", tx.Atomic: "commit"}[c.Kind]
	if c.Kind == tx.Saga {
		join = "do"
	}
	var script []op
	for _, m := range c.members {
		if !m.has(inner) {
			script = append(script, op{join, []string{m.name}})
		}
	}
	if c.nested() {
		script = append(script, op{word: "adopt"})
	}
	return append(script, op{word: end})
}
