package machine_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/tx"
)

const epoch = machine.Time(1_800_000_000_123_456_789)

var ref = tx.Ref{ID: "t", Incarnation: "1"}

func define(tb testing.TB, plan string) (def machine.Definition) {
	tb.Helper()
	require.NoError(tb, json.Unmarshal([]byte(plan), &def.Plan))
	return def
}

func begin(tb testing.TB, plan string) machine.Machine {
	tb.Helper()
	m, err := protocols.Begin(ref, define(tb, plan), epoch)
	require.NoError(tb, err)
	return m
}

func send(m machine.Machine, request string) error {
	var r tx.Request
	if err := json.Unmarshal([]byte(request), &r); err != nil {
		return err
	}
	return m.Request(m.Now, r)
}

// answerAll gives one answer to all that is due, and returns those dispatches.
func answerAll(m machine.Machine, answer tx.Answer) []machine.Dispatch {
	sent := m.Next(false).Send
	for _, d := range sent {
		m.Answer(m.Now, d, machine.Reply{Answer: answer})
	}
	return sent
}

var (
	done    = tx.Answer{Kind: tx.AnswerDone}
	refused = tx.Answer{Kind: tx.AnswerRefused, Reason: "no"}
	unknown = tx.Answer{Kind: tx.AnswerUnknown, Reason: "down"}
)

const oneDurable = `{"kind":"at","participants":[{"name":"a","url":"http://h"}]}`

func TestAnIDMeansOneDefinition(t *testing.T) {
	of := func(plan, input string) string {
		def := define(t, plan)
		def.Input = json.RawMessage(input)
		return def.Fingerprint()
	}
	const plan = `{"steps":[{"name":"a","go":"a","data":{"x":"${input.x}","y":2}}]}`
	first := of(plan, `{"x":1,"y":"<"}`)
	assert.Equal(t, first, of(`{"kind":"saga","retry":{"attempts":5},"steps":[{"go":"a","name":"a","data":{"y":2, "x":"${input.x}"}}]}`, `{"y":"\u003c", "x":1}`))
	assert.NotEqual(t, first, of(plan, `{"x":2,"y":"<"}`))
	assert.NotEqual(t, first, of(`{"fast":true,`+plan[1:], `{"x":1,"y":"<"}`))
	assert.NotEqual(t, of(plan, `{"x":9007199254740992}`), of(plan, `{"x":9007199254740993}`))
	assert.NotEqual(t, of(`{"kind":"ba"}`, ""), of(`{"kind":"at"}`, ""))
}

func TestANameMeansOneParticipant(t *testing.T) {
	m := begin(t, `{"kind":"ba"}`)
	enlist := func(fields string) error { return send(m, `{"message":"enlist","participant":"a",`+fields+`}`) }
	require.NoError(t, enlist(`"go":"a","data":{"x":1,"y":2}`))
	for fields, field := range map[string]string{
		`"go":"b","data":{"x":1,"y":2}`:                                     "address",
		`"go":"a","data":{"x":1}`:                                           "data",
		`"go":"a","data":{"x":1,"y":2},"timeout":"1s"`:                      "timeout",
		`"go":"a","data":{"x":1,"y":2},"protocol":"participant-completion"`: "protocol",
	} {
		err := enlist(fields)
		require.ErrorIs(t, err, tx.ErrConflict)
		assert.ErrorContains(t, err, field)
	}
	require.NoError(t, send(m, `{"message":"cancel"}`))
	answerAll(m, done)
	require.Equal(t, tx.Aborted, m.Outcome)
	assert.NoError(t, enlist(`"go":"a","data":{"y":2, "x":1},"protocol":"coordinator-completion"`), "a repeat, after the end")
	assert.ErrorIs(t, send(m, `{"message":"enlist","participant":"b","go":"b"}`), tx.ErrWrongState)
	assert.ErrorIs(t, send(m, `{"message":"cancel","incarnation":"0"}`), tx.ErrNotFound)
}

func TestTheWaitDoublesUpToItsCap(t *testing.T) {
	retry := tx.Retry{Interval: time.Second, MaxInterval: time.Minute}
	for n, full := range map[int]time.Duration{1: time.Second, 2: 2 * time.Second, 6: 32 * time.Second, 7: time.Minute, 1 << 30: time.Minute} {
		wait := machine.Wait(retry, n, unknown, "seed")
		assert.True(t, wait <= full && wait >= full*4/5, "%s after %d", wait, n)
	}
	assert.NotEqual(t, machine.Wait(retry, 1, unknown, "a"), machine.Wait(retry, 1, unknown, "b"))
	assert.Equal(t, time.Hour, machine.Wait(retry, 1, tx.Answer{Kind: tx.AnswerUnknown, RetryAfter: time.Hour}, ""))
	assert.Equal(t, time.Second, machine.Wait(retry, 9, tx.Answer{Kind: tx.AnswerWorking, RetryAfter: time.Second}, ""))
}

func TestTheSecondPhaseNeverGivesUp(t *testing.T) {
	m := begin(t, oneDurable)
	answerAll(m, done)
	for range 1000 {
		answerAll(m, unknown)
		assert.Equal(t, m.Now.Sub(epoch) >= 5*time.Minute, m.Stage() == tx.Attention)
		wake := m.Next(false).Wake
		require.True(t, wake > m.Now && wake.Sub(m.Now) <= time.Minute)
		m.Tick(wake)
	}
	require.NoError(t, send(m, `{"message":"retry"}`))
	assert.Equal(t, tx.Committing, m.Stage(), "a retry lifts attention")
	answerAll(m, done)
	assert.Equal(t, tx.Committed, m.Outcome)
}

func TestAWideFanOutGoesInWaves(t *testing.T) {
	m := begin(t, `{"kind":"at"}`)
	for i := range 150 {
		require.NoError(t, send(m, fmt.Sprintf(`{"message":"enlist","participant":"p%d","go":"p"}`, i)))
	}
	require.NoError(t, send(m, `{"message":"commit"}`))
	var waves []int
	for !m.Over() {
		waves = append(waves, len(answerAll(m, done)))
	}
	assert.Equal(t, []int{64, 64, 22, 64, 64, 22}, waves)
}

func TestRepairsAreRecordedOnce(t *testing.T) {
	m := begin(t, oneDurable)
	const resolve = `{"message":"resolve","participant":"a","as":"done","reason":"by hand"}`
	require.ErrorIs(t, send(m, resolve), tx.ErrWrongState, "nothing is decided")
	answerAll(m, done)
	answerAll(m, refused)
	for _, request := range []string{`{"message":"move","participant":"a","url":"http://new","key":"k"}`, `{"message":"retry","key":"l"}`} {
		require.NoError(t, send(m, request))
		require.Len(t, answerAll(m, refused), 1)
		require.NoError(t, send(m, request))
		require.Empty(t, answerAll(m, refused))
	}
	assert.Equal(t, "http://new", m.Parties[0].Where().URL)
	require.NoError(t, send(m, resolve))
	require.NoError(t, send(m, resolve))
	assert.Len(t, m.Repairs, 3)
	assert.Equal(t, tx.Committed, m.Outcome)
	assert.ErrorIs(t, send(m, `{"message":"resolve","participant":"a","as":"failed","reason":"r"}`), tx.ErrWrongState)
}

func TestMovingAnHTTPStep(t *testing.T) {
	m := begin(t, `{"recovery":"forward","steps":[{"name":"a","do":"http://old/do?x=1","undo":"http://old/undo"}]}`)
	answerAll(m, refused)
	require.NoError(t, send(m, `{"message":"move","participant":"a","url":"https://new:8443"}`))
	assert.Equal(t, "https://new:8443/do?x=1", answerAll(m, refused)[0].Endpoint.URL)
	require.NoError(t, send(m, `{"message":"move","participant":"a","url":"http://other/v2"}`))
	assert.Equal(t, "http://other/v2", answerAll(m, unknown)[0].Endpoint.URL)
	assert.Equal(t, 2, m.Parties[0].Round, "each refusal spends a round")
	require.ErrorIs(t, send(m, `{"message":"move","participant":"a","go":"a"}`), tx.ErrWrongState)
	require.NoError(t, send(m, `{"message":"cancel"}`))
	assert.Equal(t, "https://new:8443/undo", answerAll(m, done)[0].Endpoint.URL)
}

func TestAResetRunDoesNothingUntilRecovered(t *testing.T) {
	m := begin(t, oneDurable)
	m.Frozen = true
	m.Tick(epoch.Add(time.Hour))
	assert.Empty(t, m.Next(false).Send)
	require.ErrorIs(t, send(m, `{"message":"rollback"}`), tx.ErrWrongState)
	assert.True(t, m.Status().Terminated)
	m.Recover(m.Now, m.Now, "", "")
	assert.Equal(t, tx.VerbRollback, answerAll(m, done)[0].Verb)
}

func TestOnlyItsParentDecidesAPreparedChild(t *testing.T) {
	parent := tx.Ref{ID: "p", Incarnation: "1"}
	def := define(t, oneDurable)
	def.Parent, def.Depth = parent, 1
	m, err := protocols.Begin(ref, def, epoch)
	require.NoError(t, err)
	assert.Equal(t, tx.AnswerRefused, m.FromParent(epoch, tx.Ref{ID: "p", Incarnation: "2"}, tx.VerbRollback).Kind)
	assert.Equal(t, tx.AnswerWorking, m.FromParent(epoch, parent, tx.VerbPrepare).Kind)
	answerAll(m, done)
	assert.Equal(t, tx.AnswerDone, m.ReplyToParent(tx.VerbPrepare).Kind)

	const resolve = `{"message":"resolve","participant":"p","as":"done","reason":"its log says so"}`
	m.Interrupt(epoch.Add(time.Hour), "canceled")
	m.Recover(m.Now, m.Now, "", "")
	m.HearOfParent(m.Now, tx.VerdictUnknown, true)
	require.ErrorIs(t, send(m, resolve), tx.ErrWrongState, "a terminated parent can still be recovered")
	m.HearOfParent(m.Now, tx.VerdictUnknown, false)
	assert.Empty(t, m.Decision, "missing is not aborted")
	assert.Equal(t, tx.Attention, m.Stage())
	require.NoError(t, send(m, resolve))
	assert.Equal(t, tx.VerbCommit, answerAll(m, done)[0].Verb)
}

func TestNestingThatIsRefused(t *testing.T) {
	for plan, depth := range map[string]int{`{}`: 1, `{"kind":"ba","mixed":true}`: 1, `{"kind":"at"}`: tx.MaxDepth + 1} {
		def := define(t, plan)
		def.Parent, def.Depth = tx.Ref{ID: "p"}, depth
		_, err := protocols.Begin(ref, def, epoch)
		assert.ErrorContains(t, err, "parent: ", plan)
	}
	m := begin(t, `{"kind":"at"}`)
	assert.ErrorIs(t, m.Adopt(epoch, "", "c", tx.BusinessActivity), tx.ErrWrongState)
	assert.ErrorIs(t, m.Adopt(epoch, "", ref.ID, tx.Atomic), tx.ErrWrongState)
}

func TestVerdicts(t *testing.T) {
	for ending, want := range map[tx.Ending]tx.Verdict{
		tx.EndClosed: tx.VerdictCommit, tx.EndAbandoned: tx.VerdictCommit, tx.EndCompensated: tx.VerdictAbort, tx.EndHeuristic: tx.VerdictManual,
	} {
		result := tx.Status{Decision: tx.Committed, Participants: []tx.ParticipantStatus{{Name: "a", Outcome: ending}}}
		assert.Equal(t, want, machine.VerdictOf(result, "a"))
		assert.Equal(t, tx.VerdictAbort, machine.VerdictOf(result, "stranger"))
	}
}
