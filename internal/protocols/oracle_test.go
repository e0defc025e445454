package protocols_test

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// tables are named by protocol and role, as the standards name them.
var tables = map[string]*machine.Table{
	"ParticipantCompletion coordinator": wsba.CoordinatorTable(tx.ParticipantCompletion),
	"ParticipantCompletion participant": wsba.ParticipantTable(tx.ParticipantCompletion),
	"CoordinatorCompletion coordinator": wsba.CoordinatorTable(tx.CoordinatorCompletion),
	"CoordinatorCompletion participant": wsba.ParticipantTable(tx.CoordinatorCompletion),
	"Completion coordinator":            wsat.CompletionTable(),
	"Durable2PC coordinator":            wsat.CoordinatorTable(tx.Durable),
	"Durable2PC participant":            wsat.ParticipantTable(),
	"Volatile2PC coordinator":           wsat.CoordinatorTable(tx.Volatile),
	"Volatile2PC participant":           wsat.ParticipantTable(),
}

// effect spells what a move does, beside changing state.
func effect(move machine.Move) string {
	send := ""
	if move.Send != "" {
		send = map[bool]string{false: "send:", true: "resend:"}[move.Again] + string(move.Send)
	}
	return strings.Trim(string(move.Do)+"+"+send, "+")
}

// TestTablesAgreeWithTheOracle compares every cell, both ways, with tables that were
// written apart from ours. They are kept outside the project.
func TestTablesAgreeWithTheOracle(t *testing.T) {
	dir := cmp.Or(os.Getenv("ENTENTE_ORACLE"), "../../../shared/protocol")
	covered := map[string]bool{}
	for _, file := range []string{"wsba.tsv", "wsat.tsv"} {
		data, err := os.ReadFile(dir + "/" + file)
		if errors.Is(err, fs.ErrNotExist) {
			t.Skipf("no %s: set ENTENTE_ORACLE to its folder", file)
		}
		require.NoError(t, err)
		rows := strings.Split(strings.TrimSpace(string(data)), "\n")[1:]
		for _, row := range rows {
			f := strings.Split(strings.TrimSpace(row), "\t")
			name, state, input := f[0]+" "+f[1], machine.State(f[3]), machine.Input(f[4])
			require.Contains(t, tables[name].States, state, row)
			move := tables[name].Lookup(state, input)
			assert.Equal(t, f[5]+" "+f[6], string(move.To)+" "+cmp.Or(effect(move), "-"), row)
			covered[name+" "+f[3]+" "+f[4]] = true
		}
		t.Logf("%s: %d rows", file, len(rows))
	}
	for name, table := range tables {
		for state, row := range table.Rows {
			for input := range row {
				assert.True(t, covered[name+" "+string(state)+" "+string(input)], "the oracle has no %s in %s for %s", input, state, name)
			}
		}
	}
}
