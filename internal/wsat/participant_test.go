package wsat_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
)

func TestAnEndedParticipantRemembersHow(t *testing.T) {
	type way = []machine.Input
	says := func(in machine.Input) machine.Move { return machine.Move{To: wsat.None, Send: in} }
	does := func(a machine.Action) machine.Move { return machine.Move{To: wsat.None, Do: a} }
	aborted := [3]machine.Move{says(wsat.Aborted), does(wsat.Inconsistent), says(wsat.Aborted)}
	for name, c := range map[string]struct {
		way way
		// answers are to Prepare, Commit and Rollback.
		answers [3]machine.Move
	}{
		"committed": {
			way{wsat.Prepare, wsat.CommitDecision, wsat.WriteDone, wsat.Commit, wsat.CommitDecision},
			[3]machine.Move{does(machine.Ignore), says(wsat.Committed), does(wsat.Inconsistent)},
		},
		"rolled back":           {way{wsat.Prepare, wsat.CommitDecision, wsat.WriteDone, wsat.Rollback}, aborted},
		"voted to abort":        {way{wsat.Prepare, wsat.RollbackDecision}, aborted},
		"told to commit early":  {way{wsat.Prepare, wsat.Commit}, aborted},
		"read-only":             {way{wsat.ReadOnlyDecision}, [3]machine.Move{says(wsat.ReadOnly), says(wsat.ReadOnly), says(wsat.ReadOnly)}},
		"expired before a vote": {way{wsat.ExpiresTimesOut}, aborted},
	} {
		p := wsat.NewParticipant()
		for _, in := range c.way {
			p.Step(in)
		}
		got := [3]machine.Move{p.Step(wsat.Prepare), p.Step(wsat.Commit), p.Step(wsat.Rollback)}
		assert.Equal(t, c.answers, got, name)
	}
}

func TestAPreparedParticipantNeverTimesOut(t *testing.T) {
	p := wsat.Participant{State: wsat.PreparedSuccess}
	assert.Equal(t, machine.Move{To: wsat.PreparedSuccess, Do: machine.Ignore}, p.Step(wsat.ExpiresTimesOut))
}
