package planfile_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/tx"
)

func sample(t testing.TB) string {
	data, err := os.ReadFile("testdata/order.yaml")
	require.NoError(t, err)
	return string(data)
}

func parse(t *testing.T, source string) tx.Plan {
	plan, err := planfile.Parse("plan.yaml", []byte(source), nil)
	require.NoError(t, err)
	return plan
}

func TestLoad(t *testing.T) {
	plan, input, err := planfile.Load("testdata/order.yaml", "@testdata/input.json", nil)
	require.NoError(t, err)
	assert.Equal(t, `{"show":"Les Misérables","guest":{"Name":"Zoë","card":12345678901234567890}}`, string(input)) //nolint:testifylint // JSONEq rounds numbers
	assert.Equal(t, tx.Plan{
		Kind: tx.Saga, Timeout: 10 * time.Minute, OnRefusedConfirm: tx.ConfirmAbort, Retry: tx.Retry{Attempts: 10, Interval: 2 * time.Second},
		Steps: []tx.Step{{
			Name: "café", Data: []byte(`{"Show":"${input.show}","row":3,"country":"no","zip":"010","card":12345678901234567890}`),
			Do:   tx.Endpoint{URL: "http://127.0.0.1:9000/seats"},
			Undo: tx.Endpoint{Method: "DELETE", URL: "http://127.0.0.1:9000/seats/${steps.café.result.id}"},
		}, {
			Name: "card", After: []string{}, Data: []byte(`"${input.guest.card}"`), Do: tx.Endpoint{URL: "http://127.0.0.1:9001/hold"},
			Confirm: tx.Endpoint{URL: "http://127.0.0.1:9001/capture"}, Cancel: tx.Endpoint{URL: "http://127.0.0.1:9001/release"},
		}, {
			Name: "mail", After: []string{"café", "card"}, Go: "send-mail", Undo: tx.Endpoint{URL: tx.NoUndo}, Idempotent: new(false),
		}},
	}, plan)
	assert.Equal(t, planfile.Summary{
		Kind: tx.Saga, Names: []string{"café", "card", "mail"}, Inputs: []string{"input.guest.card", "input.show"},
	}, planfile.Summarize(plan))
}

func TestOtherSpellingsGiveTheSamePlan(t *testing.T) {
	clean := parse(t, sample(t))
	for _, change := range [][2]string{
		{"kind: saga", "KIND: Saga"}, {"steps:", "Steps:"}, {"  do:", "  Do:"}, {"abort", "ABORT"}, {"10m", "10 M"},
		{"method: DELETE", "Method: delete"}, {"undo: none", "undo: None"}, {"false", "No"}, {"attempts: 10", "attempts: 010"},
		{"do: http://127.0.0.1:9001/hold", "do: {method: post, url: ' http://127.0.0.1:9001/hold'}"},
		{"[café,", "[cafe\u0301,"}, {"steps.café", "steps.cafe\u0301"}, {"attempts: 10", "attempts: 10.0"},
		{"kind: saga", "$schema: plan.schema.json\nkind: saga\nfast: null"},
		{"retry: {attempts: 10,", "x-retry: &r {Attempts: 10, INTERVAL: 9s}\nretry: {<<: *r,"},
	} {
		require.Contains(t, sample(t), change[0])
		assert.Equal(t, clean, parse(t, strings.ReplaceAll(sample(t), change[0], change[1])), change[1])
	}
	asJSON, err := json.Marshal(clean)
	require.NoError(t, err)
	assert.Equal(t, clean, parse(t, string(asJSON)))

	plan := parse(t, "steps:\n- {name: 010, go: no}\n- {name: 1.50, go: x, after: 010}")
	assert.Equal(t, []tx.Step{{Name: "010", Go: "no"}, {Name: "1.50", Go: "x", After: []string{"010"}}}, plan.Steps)
}

// Each line that ends in a comment must get one fault, which says what the comment says.
func TestEveryFaultIsReportedAtOnceOnItsLine(t *testing.T) {
	for name, source := range map[string]string{
		"keys and values": `
timeuot: 3s                       # did you mean "timeout"
attention_after: 30               # write 30s
retry: {attempts: 0}              # 1 or more
fast: perhaps                     # neither true nor false
recovery: sideways                # backward, forward
steps:
  - name: a
    doo: http://127.0.0.1/a       # did you mean "do"
    wibble: 1                     # the nearest is
  - name: a                       # used twice
    do: 127.0.0.1/b               # begin it with http://
    undo:                         # has no value
  - name: c
    do: POST http://127.0.0.1/c   # {method: POST
    undo:
      url: http://127.0.0.1/c
      method: FETCH               # "FETCH" is not known
    Name: d                       # already on line 13
  - name: e                       # do: is missing
  - f                             # not a set of keys`,
		"order and references": `
timeout: 5                        # has no unit
steps:
  - name: a
    do: http://127.0.0.1/${steps.b.result.id}   # before
  - name: b
    go: b
    data:
      here: ${input.here}
      gone: ${input.gone}         # the input has no "gone"
      lost: ${input.lost}         # the input has no "lost"
  - name: c
    go: c
    after: [nobody]               # nobody
  - name: d
    do: http://${input.here}/d    # scheme or host`,
		"cycle":       "steps:\n- name: a\n  go: a\n  after: [b] # cycle\n- {name: b, go: b}",
		"no steps":    "kind: saga # there are none",
		"misspelt":    "stepz: [{name: a, go: a}] # did you mean \"steps\"",
		"a list":      "- name: a # not a set of keys",
		"kinds":       "kind: at\nparticipants:\n- name: a\n  go: a\n  protocol: participant-completion # durable",
		"two at once": "kind: ba\nparticipants:\n- go: a # name: is empty\n  data:\n  - ${input.a} # no \"a\"\n  - ${input.b} # no \"b\"",
		"bad kind":    "kind: sage # not known\nsteps: [{name: a, go: a}]",
		"too many":    "steps: [" + strings.Repeat("{go: a},", 1001) + "] # the limit is 1000",
	} {
		t.Run(name, func(t *testing.T) {
			source = strings.TrimPrefix(source, "\n")
			_, err := planfile.Parse("plan.yaml", []byte(source), []byte(`{"here": 1}`))
			require.ErrorIs(t, err, tx.ErrInvalid)
			faults := document.Faults(err)
			for i, line := range strings.Split(source, "\n") {
				if _, says, ok := strings.Cut(line, " # "); ok {
					require.NotEmpty(t, faults, "line %d; all:\n%v", i+1, err)
					require.Regexp(t, fmt.Sprintf("^plan.yaml:%d: ", i+1), faults[0].String(), "all:\n%v", err)
					require.Contains(t, faults[0].String(), says)
					faults = faults[1:]
				}
			}
			assert.Empty(t, faults)
		})
	}
}

func TestInput(t *testing.T) {
	file := filepath.Join(t.TempDir(), "in.YML")
	require.NoError(t, os.WriteFile(file, []byte("zip: 010\r\n"), 0o600))
	for argument, want := range map[string]string{"": "", "[1, 2]": "[1,2]", "null": "null", "@-": `"piped"`, "@" + file: `{"zip":"010"}`} {
		got, err := planfile.Argument("--input", argument, strings.NewReader("\uFEFF\"piped\""))
		require.NoError(t, err, argument)
		assert.Equal(t, want, string(got))
	}
	for argument, says := range map[string]string{
		"{show: 1}":  "--input:1: is not JSON",
		"order.json": "write @order.json",
		"@gone.json": "gone.json: can't be read",
		"@testdata":  "is a directory",
		`"` + strings.Repeat("x", tx.MaxData) + `"`: "64 KiB",
	} {
		_, err := planfile.Argument("--input", argument, nil)
		require.ErrorIs(t, err, tx.ErrInvalid)
		assert.ErrorContains(t, err, says)
	}
	_, _, err := planfile.Load("testdata/order.yaml", "{}", nil)
	require.ErrorContains(t, err, "testdata/order.yaml:7: ")
	require.ErrorContains(t, err, "testdata/order.yaml:12: ")
}

func TestAnAccentMatchesTheInputsKeyInEitherForm(t *testing.T) {
	for reference, key := range map[string]string{"caf\u00E9": "cafe\u0301", "cafe\u0301": "caf\u00E9"} {
		_, err := planfile.Parse("plan.yaml", []byte("steps: [{name: a, go: a, data: '${input."+reference+"}'}]"), []byte(`{"`+key+`": 1}`))
		require.NoError(t, err)
	}
}

func TestGraph(t *testing.T) {
	assert.Equal(t, `flowchart TD
    s0["café<br>do, undo"]
    s1["card<br>do, confirm, cancel"]
    s2["mail<br>go send-mail"]
    s0 --> s2
    s1 --> s2
`, planfile.Flowchart(parse(t, sample(t))))
	assert.Equal(t, `flowchart TD
    s0["end<br>go a"]
    s1["#34;#93; #60;b#62;#35;#59;<br>go b, pivot"]
    s0 --> s1
`, planfile.Flowchart(parse(t, `steps: [{name: end, go: a}, {name: '"] <b>#;', go: b, pivot: true}]`)))
	assert.Equal(t, "flowchart TD\n    c((at)) -->|durable| p0[\"bank\"]\n", planfile.Flowchart(parse(t, "{kind: at, participants: [{name: bank, go: b}]}")))
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		sample(f), `{"steps": [{"name": "a", "go": "a", "data": [1e9, "${input}"]}]}`,
		"kind: ba\nparticipants:\n- &p {name: a, url: 'http://h/${input.a[0]}'}\n- {<<: [*p], name: b}",
		"\xFF\xFEa\x00:\x00 \x00=\xD8", "a: &a [*a]", "? [a]\n: !!binary x", "{\"steps\": [{}, null, 1],}", "steps: {<<: {name: a}}",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		plan, err := planfile.Parse("plan", data, nil)
		if err != nil {
			require.ErrorIs(t, err, tx.ErrInvalid)
			require.NotEmpty(t, document.Faults(err))
			return
		}
		// What was accepted must reach the workflow as a valid plan, and draw.
		encoded, err := json.Marshal(plan)
		require.NoError(t, err)
		var sent tx.Plan
		require.NoError(t, json.Unmarshal(encoded, &sent))
		require.NoError(t, entente.Check(sent, nil))
		require.Equal(t, planfile.Flowchart(plan), planfile.Flowchart(sent))
		require.Equal(t, planfile.Summarize(plan), planfile.Summarize(sent))
	})
}

func TestThePlansInTheManualAreValid(t *testing.T) {
	manual, err := os.ReadFile("../../docs/plans.md")
	require.NoError(t, err)
	blocks := strings.Split(string(manual), "```yaml\n")[1:]
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		source, _, _ := strings.Cut(block, "```")
		parse(t, source)
	}
}
