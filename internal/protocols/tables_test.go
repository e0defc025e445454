package protocols_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/sim/golden"
	"github.com/entente-tx/entente/internal/steps"
	"github.com/entente-tx/entente/internal/wsat"
)

// reach returns the states that the table can come to from one.
func reach(table *machine.Table, from machine.State) []machine.State {
	reached := []machine.State{from}
	for i := 0; i < len(reached); i++ {
		for _, in := range table.Inputs {
			if to := table.Lookup(reached[i], in).To; !slices.Contains(reached, to) {
				reached = append(reached, to)
			}
		}
	}
	return reached
}

func TestEveryStateIsOnAWayFromTheFirstToTheLast(t *testing.T) {
	all := maps.Clone(tables)
	all["step"] = steps.Table()
	for name, table := range all {
		fromFirst := reach(table, table.States[0])
		if strings.HasSuffix(name, "2PC participant") {
			// Rollback is one step here. The row serves a participant that keeps the state in between.
			fromFirst = append(fromFirst, wsat.Aborting)
		}
		assert.ElementsMatch(t, table.States, fromFirst, name)
		last := table.States[len(table.States)-1]
		assert.Len(t, reach(table, last), 1, name)
		for state, row := range table.Rows {
			assert.Contains(t, reach(table, state), last, "%s: %s", name, state)
			assert.Subset(t, table.Inputs, slices.Collect(maps.Keys(row)), "%s: %s", name, state)
		}
	}
}

const statesIntro = `# States

The state machines of each protocol, drawn from the tables that the code runs on. A participant's
` + "`state`" + ` in a status is a state on the coordinator's side. Each diagram covers one coordinator and one
participant. Its table adds the messages that change no state. Anything not shown is refused, or can't occur.

To redraw this page, run ` + "`go test ./internal/protocols -update`" + `.
`

// TestTheStatesPageIsCurrent also pins every cell of every table, with no oracle at hand.
func TestTheStatesPageIsCurrent(t *testing.T) {
	page := statesIntro
	for _, section := range []struct {
		title, note string
		table       *machine.Table
	}{
		{"Saga step", "A step starts afresh, in a new round with a new key, after a refused confirm under the `retry` policy, after a\n" +
			"`recover` that finds nothing, and when an operator retries a do that was refused. `doubt` means that it may have run,\n" +
			"`clear` that it holds nothing, `leave` that its work stays, and `lack` that a Go step turned out not to have the verb.", steps.Table()},
		{"Business activity, coordinator completion: coordinator", "The coordinator acknowledges exit, fail and cannot-complete at once, so a status never shows the\n" +
			"Exiting, NotCompleting or Failing states. A failed compensation stays in Compensating until an operator settles it.", tables["CoordinatorCompletion coordinator"]},
		{"Business activity, coordinator completion: participant", "The Ended row is that of a participant with no record. One that remembers its ending answers only the\n" +
			"order that matches it.", tables["CoordinatorCompletion participant"]},
		{"Business activity, participant completion: coordinator", "", tables["ParticipantCompletion coordinator"]},
		{"Business activity, participant completion: participant", "", tables["ParticipantCompletion participant"]},
		{"Atomic transaction: the initiator", "Entente goes beyond this table in two ways. A rollback is allowed in Completing, up to the decision. And a commit\n" +
			"of a transaction that has ended is accepted, and reports its outcome.", tables["Completion coordinator"]},
		{"Atomic transaction, durable: coordinator", "Prepared has the vote, and PreparedSuccess is storing the decision.", tables["Durable2PC coordinator"]},
		{"Atomic transaction, volatile: coordinator", "", tables["Volatile2PC coordinator"]},
		{"Atomic transaction: participant", "Prepared is storing the vote, and PreparedSuccess has sent it. A participant that remembers its ending repeats\n" +
			"its vote, and calls an order that contradicts it inconsistent.", tables["Durable2PC participant"]},
	} {
		page += strings.TrimRight("\n## "+section.title+"\n\n"+section.note, "\n") + "\n\n" + diagram(section.table) + quietMoves(section.table)
	}
	golden.File(t, "../../docs/states.md", page)
}

// grouped joins the labels of a state's moves that share a key. A move with no key is left out.
func grouped(table *machine.Table, from machine.State, describe func(machine.Input, machine.Move) (key, label string)) (keys []string, labels map[string][]string) {
	labels = map[string][]string{}
	for _, in := range table.Inputs {
		if _, listed := table.Rows[from][in]; !listed {
			continue
		}
		if key, label := describe(in, table.Lookup(from, in)); key != "" {
			if labels[key] == nil {
				keys = append(keys, key)
			}
			labels[key] = append(labels[key], label)
		}
	}
	return keys, labels
}

func diagram(table *machine.Table) string {
	id := strings.NewReplacer("-", "").Replace
	text := "```mermaid\nstateDiagram-v2\n"
	for _, state := range table.States {
		if name := string(state); id(name) != name {
			text += fmt.Sprintf("    state %q as %s\n", name, id(name))
		}
	}
	text += fmt.Sprintf("    [*] --> %s\n", table.States[0])
	for _, from := range table.States {
		targets, labels := grouped(table, from, func(in machine.Input, move machine.Move) (string, string) {
			if move.To == from {
				return "", ""
			}
			return string(move.To), strings.TrimSuffix(string(in)+" / "+strings.ReplaceAll(effect(move), ":", " "), " / ")
		})
		for _, to := range targets {
			text += fmt.Sprintf("    %s --> %s: %s\n", id(string(from)), id(to), strings.Join(labels[to], ", "))
		}
	}
	return text + "```\n"
}

func quietMoves(table *machine.Table) string {
	text := "\n| state | stays there on |\n|---|---|\n"
	for _, from := range table.States {
		effects, inputs := grouped(table, from, func(in machine.Input, move machine.Move) (string, string) {
			if move.To != from {
				return "", ""
			}
			return strings.TrimSuffix(" ("+strings.ReplaceAll(effect(move), ":", " ")+")", "()"), string(in)
		})
		for i, what := range effects {
			effects[i] = strings.TrimSpace(strings.Join(inputs[what], ", ") + what)
		}
		if len(effects) > 0 {
			text += fmt.Sprintf("| %s | %s |\n", from, strings.Join(effects, "; "))
		}
	}
	return text
}
