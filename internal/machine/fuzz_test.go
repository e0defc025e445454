package machine_test

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

const routes = `"do":"http://h","confirm":"http://h","undo":"http://h/${steps.a.result}","recover":"http://h","on_timeout":"http://h","on_saga_timeout":"http://h","forget":"http://h"`

var plans = []string{
	`{"kind":"at","participants":[{"name":"a","go":"a","protocol":"volatile"},{"name":"b","go":"b"},{"name":"c","go":"c"}]}`,
	`{"kind":"at"}`,
	`{"kind":"ba","mixed":true}`,
	`{"kind":"ba","fast":true,"timeout":"1h","participants":[{"name":"a","go":"a","protocol":"participant-completion"},{"name":"b","go":"b"}]}`,
	`{"on_refused_confirm":"abort","timeout":"1h","steps":[{"name":"a",` + routes + `,"idempotent":false},{"name":"b",` + routes + `,"hold":"1m"}]}`,
	`{"on_refused_confirm":"retry","fast":true,"steps":[{"name":"a",` + routes + `,"optional":true},{"name":"b","go":"b","pivot":true},{"name":"c","go":"c"}]}`,
	`{"recovery":"forward","fast":true,"timeout":"1h","steps":[{"name":"a","go":"a"},{"name":"b","go":"b","after":[],"idempotent":false}]}`,
}

var (
	messages = []tx.Message{
		tx.Enlist, tx.Enlist, tx.Complete, tx.Close, tx.Cancel, tx.Commit, tx.Rollback, tx.Completed, tx.Exit, tx.Fail, tx.CannotComplete,
		tx.VotePrepared, tx.VoteReadOnly, tx.VoteAborted, tx.RetryNow, tx.Resolve, tx.Move,
	}
	answers = []tx.AnswerKind{
		tx.AnswerDone, tx.AnswerDone, tx.AnswerDone, tx.AnswerDone, tx.AnswerRefused, tx.AnswerUnknown, tx.AnswerWorking,
		tx.AnswerReadOnly, tx.AnswerAborted, tx.AnswerCompleted, tx.AnswerAbsent, "nonsense",
	}
	stepVerbs = []tx.Verb{tx.VerbConfirm, tx.VerbCancel, tx.VerbUndo, tx.VerbRecover, tx.VerbTimeout, tx.VerbSagaTimeout, tx.VerbForget}
)

// choices turns the fuzzer's bytes into picks.
type choices []byte

func pick[T any](c *choices, from ...T) T {
	if len(*c) == 0 {
		return from[0]
	}
	i := int((*c)[0]) % len(from)
	*c = (*c)[1:]
	return from[i]
}

func (c *choices) request() tx.Request {
	r := tx.Request{Message: pick(c, messages...), Participant: pick(c, "a", "b", "c", "", ""), Reason: "r"}
	switch r.Message {
	case tx.Enlist, tx.Move:
		r.Go, r.Protocol = "g", pick(c, "", tx.Volatile, tx.ParticipantCompletion)
	case tx.Resolve:
		r.As = pick(c, tx.AsDone, tx.AsFailed)
	case tx.Close:
		r.Compensate = pick(c, nil, []string{"a"})
	default:
	}
	return r
}

func (c *choices) reply(goStep bool) machine.Reply {
	r := machine.Reply{Answer: tx.Answer{
		Kind: pick(c, answers...), Result: pick(c, json.RawMessage("1"), nil), Heuristic: pick(c, "", "", tx.HeuristicCommit, tx.HeuristicRollback),
	}}
	if !r.Final() {
		r.Unsent, r.TimedOut = pick(c, false, true), pick(c, false, true)
	}
	if goStep && pick(c, true, false) {
		// A deployment may change a step's verbs at any time.
		r.Traits = &machine.Traits{Once: pick(c, false, true), Verbs: slices.DeleteFunc(slices.Clone(stepVerbs), func(tx.Verb) bool { return pick(c, false, true) })}
		r.Mismatch = r.Unsent && r.Kind == tx.AnswerUnknown
	}
	return r
}

// noInputWedges feeds a machine events that no honest party would make. It must not
// panic, a refused request must change nothing, and an operator must be able to end it.
func noInputWedges(t *testing.T, input []byte) {
	c := choices(input)
	m := begin(t, pick(&c, plans...))
	var flying []machine.Dispatch
	for len(c) > 0 {
		fx := m.Next(false)
		flying = append(flying, fx.Send...)
		switch event := pick(&c, "answer", "answer", "answer", "request", "request", "wait"); {
		case event == "answer" && len(flying) > 0:
			d := pick(&c, flying...)
			flying = slices.DeleteFunc(flying, func(o machine.Dispatch) bool { return o.Flight == d.Flight })
			m.Answer(m.Now, d, c.reply(m.Plan.Kind == tx.Saga && m.Parties[d.Party].Go != ""))
		case event == "wait":
			m.Tick(fx.Wake)
		default:
			if before, r := m.Clone(), c.request(); m.Request(m.Now, r) != nil {
				require.Equal(t, before.Transaction, m.Transaction, "%+v", r)
			}
		}
	}
	for _, d := range flying {
		m.Answer(m.Now, d, machine.Reply{Answer: unknown})
	}
	m.Interrupt(m.Now, "enough")
	for round := 0; !m.Over(); round++ {
		if round == 40 {
			t.Fatalf("%v wedges it: %s", input, tx.JSON(m.Transaction))
		}
		answerAll(m, done)
		for p := range m.All {
			if p.Call.Parked {
				require.NoError(t, m.Request(m.Now, tx.Request{Message: tx.Resolve, Participant: p.Name, As: tx.AsFailed, Reason: "r"}))
			}
		}
		m.Tick(m.Now.Add(time.Hour))
	}
}

func FuzzEvents(f *testing.F) {
	for i := range plans {
		f.Add([]byte{byte(i), 0, 0, 4, 0, 0, 3, 4, 3, 0, 0, 7})
	}
	f.Fuzz(noInputWedges)
}

func TestNoInputWedgesAMachine(t *testing.T) {
	for seed := range uint64(5000) {
		input := make([]byte, 20+seed%200)
		dice := rand.New(rand.NewPCG(seed, 0))
		for i := range input {
			input[i] = byte(dice.Uint32())
		}
		noInputWedges(t, input)
	}
}

// FuzzSignal gives any bytes to a transaction of each kind, as the body of a signal.
func FuzzSignal(f *testing.F) {
	for _, signal := range []string{
		`{"message":"close","compensate":["a",""]}`, `{"message":"completed","participant":"a","result":null}`, `null`, `[]`,
		`{"message":"move","participant":"a","url":"http://h/${input"}`, `{"message":"move","participant":"a","queue":"q"}`,
		`{"message":"enlist","participant":"z","url":"http://h","data":"${x","retry":{"attempts":9223372036854775807}}`,
	} {
		f.Add(signal)
	}
	f.Fuzz(func(t *testing.T, signal string) {
		for _, plan := range plans {
			m := begin(t, plan)
			before := m.Clone()
			if send(m, signal) != nil {
				require.Equal(t, before.Transaction, m.Transaction)
			}
			m.Next(false)
			require.True(t, json.Valid(tx.JSON(m.Transaction)))
		}
	})
}
