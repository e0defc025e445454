package wsba_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

type inputs = []machine.Input

func TestAnEndedParticipantRemembersHow(t *testing.T) {
	for answered, way := range map[machine.Input]inputs{
		wsba.Close:        {wsba.Complete, wsba.HasCompleted, wsba.Close, wsba.Closed},
		wsba.Compensate:   {wsba.Complete, wsba.HasCompleted, wsba.Compensate, wsba.Compensated},
		wsba.Cancel:       {wsba.Cancel, wsba.Canceled},
		wsba.Exited:       {wsba.Exit, wsba.Exited},
		wsba.Failed:       {wsba.Complete, wsba.Fail, wsba.Failed},
		wsba.NotCompleted: {wsba.CannotComplete, wsba.NotCompleted},
	} {
		p := wsba.NewParticipant(tx.CoordinatorCompletion)
		for _, in := range way {
			require.NotEqual(t, machine.Invalid, p.Step(in).Do, "%s in %s", in, way)
		}
		ended := p
		for _, order := range (inputs{wsba.Complete, wsba.Close, wsba.Cancel, wsba.Compensate}) {
			want := machine.Move{To: wsba.Ended, Do: machine.Ignore}
			if order == answered {
				want = machine.Move{To: wsba.Ended, Send: way[len(way)-1]}
			}
			assert.Equal(t, want, p.Step(order), "%s after %s", order, way)
			assert.Equal(t, ended, p)
		}
	}
}

func TestAParticipantWithNoRecordAgreesToAnything(t *testing.T) {
	p := wsba.Participant{Protocol: tx.CoordinatorCompletion, State: wsba.Ended}
	for order, answer := range map[machine.Input]machine.Input{
		wsba.Cancel: wsba.Canceled, wsba.Close: wsba.Closed, wsba.Compensate: wsba.Compensated, wsba.Complete: wsba.Fail,
	} {
		assert.Equal(t, answer, p.Step(order).Send)
	}
}

func TestAnInvalidMessageChangesNothing(t *testing.T) {
	p := wsba.NewParticipant(tx.ParticipantCompletion)
	for _, in := range (inputs{wsba.Close, wsba.Compensate, wsba.Complete, wsba.Closed}) {
		assert.Equal(t, machine.Invalid, p.Step(in).Do, in)
		assert.Equal(t, wsba.NewParticipant(tx.ParticipantCompletion), p)
	}
}
