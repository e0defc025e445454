package machine_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// payloadLimit is Temporal's default for one payload. The room is for a codec, and for what wraps the state.
const payloadLimit, room = 2 << 20, 16 << 10

// TestTheWorstCaseFitsOnePayload fills the total, and gives each of the most parties
// every note that a coordinator can hold on it at once, each at its longest.
func TestTheWorstCaseFitsOnePayload(t *testing.T) {
	m := begin(t, `{}`)
	for i := range tx.MaxParticipants {
		_, err := m.AddStep(epoch, &machine.Spec{Name: fmt.Sprint(i)})
		require.NoError(t, err)
	}
	long := machine.Clip(strings.Repeat("x", 2*tx.MaxReason))
	traits := &machine.Traits{Once: true, NoUndo: true, Verbs: []tx.Verb{
		tx.VerbDo, tx.VerbConfirm, tx.VerbCancel, tx.VerbUndo, tx.VerbRecover, tx.VerbTimeout, tx.VerbSagaTimeout, tx.VerbForget,
	}}
	share := (tx.MaxTotal-m.Size)/tx.MaxParticipants - len(`""`)
	for p := range m.All {
		m.KeepResult(p, tx.JSON(strings.Repeat("x", share)))
		require.NotNil(t, p.Result)
		const many = 999_999
		*p = machine.Party{
			Spec: p.Spec, Result: p.Result, Learnt: traits, State: "Recovering", Error: long, FailedIn: "Recovering",
			Call:     machine.Call{Verb: tx.VerbSagaTimeout, Effort: machine.Endless, Due: epoch, Failures: many, Streak: many, Last: machine.Unserved, Since: epoch, Alarm: true},
			Flight:   machine.Flight{ID: many * 1000, Verb: tx.VerbSagaTimeout, Open: true, Recall: true, Recalled: true},
			Attempts: many, Sent: many, Round: many, Rank: many, Expires: epoch, Told: 3, Supposed: true, Spent: true, Abandoned: true,
			Heuristic: tx.HeuristicRollback, TimedOut: true, Resolved: tx.AsFailed,
		}
	}
	escaped := strings.Repeat("<", tx.MaxName)
	for i := range 100 {
		m.Note(long)
		other := m.Clone()
		require.NoError(t, other.Request(epoch, tx.Request{Message: tx.RetryNow, Participant: "0", Reason: long + long, By: long, Key: fmt.Sprint(i, escaped[3:])}))
		m.Repairs = other.Repairs
	}
	for i := range m.Repairs {
		m.Repairs[i].Participant, m.Repairs[i].To = escaped, long
	}
	m.Reason, m.Broken = long+long, long
	for name, value := range map[string]json.RawMessage{"state": tx.JSON(m.Transaction), "status": tx.JSON(m.Status())} {
		t.Logf("the %s takes %d of %d bytes", name, len(value), payloadLimit)
		assert.Less(t, len(value), payloadLimit-room, name)
	}
}

func TestPastALimitNothingIsHarmed(t *testing.T) {
	enlist := func(m machine.Machine, i int, data string) error {
		return m.Request(epoch, tx.Participant{Name: fmt.Sprint(i), Go: "p", Data: tx.JSON(data)}.Enlistment())
	}
	for _, c := range []struct {
		data string
		fit  int
	}{{"", tx.MaxParticipants}, {strings.Repeat("x", tx.MaxData-2), 15}, {strings.Repeat("<", tx.MaxData-2), 2}} {
		m := begin(t, `{"kind":"ba"}`)
		for i := range c.fit {
			require.NoError(t, enlist(m, i, c.data))
		}
		require.ErrorIs(t, enlist(m, c.fit, c.data), tx.ErrLimit)
		require.NoError(t, send(m, `{"message":"close"}`))
		for !m.Over() {
			require.NotEmpty(t, answerAll(m, tx.Answer{Kind: tx.AnswerDone, Result: tx.JSON(c.data)}))
		}
		assert.Equal(t, tx.Committed, m.Outcome, "a result that does not fit is dropped, and the work stands")
		assert.LessOrEqual(t, m.Size, tx.MaxTotal)
	}
}

func TestAParticipantCannotGrowTheState(t *testing.T) {
	m := begin(t, oneDurable)
	answerAll(m, done)
	huge := strings.Repeat("x", payloadLimit)
	answerAll(m, tx.Answer{Kind: tx.AnswerRefused, Reason: huge, Heuristic: tx.HeuristicKind(huge)})
	assert.Less(t, len(tx.JSON(m.Transaction)), 2000)
	assert.Equal(t, tx.HeuristicHazard, m.Status().Participants[0].Heuristic)
}
