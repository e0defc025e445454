package saga_test

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/internal/sim"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tx"
)

// TestDiamond stops a saga at each step of a diamond, in each way, and lists the undos in the order sent.
// Those of b and c go side by side.
func TestDiamond(t *testing.T) {
	const diamond = "saga one-attempt deadline; a undo; b undo; c undo after=a; d undo after=b,c\n"
	ways := map[string]string{
		"failure": "refuse %s do\nanswer %[1]s do", "time-out": "lose %s do", "cancel": "cancel\ncall %s do", "deadline": "expire\ncall %s do",
	}
	undoSent := regexp.MustCompile(`-> (\w): undo`)
	for _, c := range []struct{ step, before, ifRefused, ifItMayHaveRun string }{
		{"a", "", "", "a"},
		{"b", "call a do\n", "ca", "bca"},
		{"c", "call a do\ncall b do\n", "ba", "bca"},
		{"d", "call a do\ncall b do\ncall c do\n", "bca", "dbca"},
	} {
		for way, script := range ways {
			t.Run(way+" at "+c.step, func(t *testing.T) {
				trace, err := sim.Play(diamond + c.before + fmt.Sprintf(script, c.step) + "\nsettle")
				require.NoError(t, err, trace)
				want, undone := c.ifItMayHaveRun, ""
				if way == "failure" {
					want = c.ifRefused
				}
				for _, match := range undoSent.FindAllStringSubmatch(trace, -1) {
					undone += match[1]
				}
				assert.Equal(t, want, undone, trace)
				assert.Contains(t, trace, "= t is ended aborted")
				assert.Equal(t, c.step == "d", strings.Contains(trace, "-> d: do"))
			})
		}
	}
}

func begin(t *testing.T, steps, input string) (machine.Machine, error) {
	t.Helper()
	def := machine.Definition{Input: json.RawMessage(input)}
	require.NoError(t, json.Unmarshal([]byte(`{"steps":[`+steps+`]}`), &def.Plan))
	return protocols.Begin(tx.Ref{ID: "t"}, def, 1)
}

func TestBadGraphsAreNamed(t *testing.T) {
	const a = `{"name":"a","go":"a"},`
	for steps, want := range map[string]string{
		a + `{"name":"b","go":"b","after":["z"]}`:                               `steps[1].after: there is no step "z"`,
		`{"name":"a","go":"a","after":["b"]},{"name":"b","go":"b"}`:             "cycle: a after b after a",
		`{"name":"a","go":"a","pivot":true},{"name":"b","go":"b","pivot":true}`: "steps[1].pivot: a is the pivot already",
		a + `{"name":"b","go":"b","after":[],"data":"${steps.a.result}"}`:       "steps[1].data: ${steps.a.result}: step a is not before this one",
		a + `{"name":"b","do":"http://h/${steps.b.result}"}`:                    "steps[1].do: ${steps.b.result}: a step has its own result only in",
		a + `{"name":"b","do":"http://h","on_timeout":"http://h/${input.y}"}`:   `steps[1].on_timeout: ${input.y}: the input has no "y"`,
	} {
		_, err := begin(t, steps, `{"x":1}`)
		require.ErrorIs(t, err, tx.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
}

// The saga is saved and restored before each call, which must not turn text into a reference.
func TestTextIsNeverExpanded(t *testing.T) {
	typed := string(tx.JSON("${input.x}"))
	m, err := begin(t, `{"name":"a","go":"a","data":[`+typed+`,"$${input.x}","${input.text}"]},{"name":"b","go":"b","data":"${steps.a.result}"}`,
		`{"x":1,"text":"${input.x}"}`)
	require.NoError(t, err)
	for _, want := range []string{`["${input.x}","${input.x}","${input.x}"]`, `"${input.x}"`, `"${input.x}"`} {
		saved, err := json.Marshal(m.Transaction)
		require.NoError(t, err)
		m.Transaction = new(machine.Transaction)
		require.NoError(t, json.Unmarshal(saved, m.Transaction))
		m.Tick(m.Now + 1e10)
		d := m.Next(false).Send[0]
		assert.JSONEq(t, want, string(d.Data))
		reply := machine.Reply{Answer: tx.Answer{Kind: tx.AnswerUnknown}}
		if d.Party == 0 {
			reply.Kind, reply.Result = tx.AnswerDone, json.RawMessage(`"${input.x}"`)
		}
		m.Answer(m.Now, d, reply)
	}
}

type seat struct{ Row int }

func (s seat) ReadOnly() bool { return s.Row == 0 }

func TestAStepsHandler(t *testing.T) {
	var undone []*seat
	h := saga.Step[int, seat]{
		Do:      func(_ context.Context, row int) (seat, error) { return seat{row}, nil },
		Recover: func(context.Context, int) (seat, error) { return seat{}, saga.ErrAbsent },
		UndoResult: func(_ context.Context, _ int, out *seat) error {
			undone = append(undone, out)
			return nil
		},
	}.Handler()
	ask := func(verb tx.Verb, data, result string) tx.Answer {
		return h.Handle(t.Context(), tx.Call{Verb: verb, Data: []byte(data), Result: []byte(result)})
	}
	assert.Equal(t, tx.Answer{Kind: tx.AnswerDone, Result: []byte(`{"Row":3}`)}, ask(tx.VerbDo, "3", ""))
	assert.Equal(t, tx.AnswerReadOnly, ask(tx.VerbDo, "0", "").Kind)
	assert.Equal(t, tx.AnswerRefused, ask(tx.VerbDo, `"three"`, "").Kind)
	assert.Equal(t, tx.AnswerAbsent, ask(tx.VerbRecover, "3", "").Kind)
	ask(tx.VerbUndo, "3", "")
	ask(tx.VerbUndo, "3", `{"Row":3}`)
	assert.Equal(t, []*seat{nil, {3}}, undone)
	assert.Len(t, h.Verbs, 3)
}
