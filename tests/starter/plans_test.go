package starter_test

import (
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func TestRunCarriesValuesAndIsSafeToRepeat(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	const source = `
steps:
  - name: seat
    data: {Card: "${input.card}", who: "Mx ${input.who}", country: no, zip: 010}
    do: $URL/seats
    undo: none
  - {name: mail, do: "$URL/mail/${steps.seat.result.id}", undo: none}
`
	const input = `{"card": 12345678901234567890, "who": "Zoë"}`
	sh.Answer("seats", 200, `{"id": "7/b"}`)
	plan := sh.file(source)
	assert.Contains(t, sh.run(0, "run --id order", plan, "--input", input).Stdout, "saga order: committed")
	assert.Equal(t, `{"Card":12345678901234567890,"who":"Mx Zoë","country":"no","zip":"010"}`, sh.Body("seats")) //nolint:testifylint // JSONEq rounds numbers

	resaved := sh.file("\uFEFF" + strings.NewReplacer("\n", "\r\n", "steps:", "STEPS:").Replace(source))
	assert.Equal(t, tx.Committed, sh.status(0, "run --id order", resaved, "--input", "@"+sh.file(input)).Outcome)
	sh.fails(5, "conflict", "order", "run --id order", plan, "--input", `{"card": 1, "who": "Al"}`)
	sh.fails(5, "conflict", "order", "begin ba --id order")
	sh.fails(5, "wrong-state", "", "cancel order")
	assert.Equal(t, []string{"seats", "mail/7%2Fb"}, sh.Calls(""))
}

func TestRunOfEachKindAborts(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.Answer("b/do", 409, "sold \x1b[31mout")
	sh.Answer("y/complete", 409, "")
	sh.Answer("y/prepare", 200, `{"vote": "aborted"}`)
	out := sh.run(3, "run --id trip", sh.file(trip)).Stdout
	assert.Contains(t, out, `sold \x1b[31mout`)
	assert.Regexp(t, `(?m)^a +\S+ +undone`, out)
	assert.Equal(t, []string{"a/do", "b/do", "a/undo"}, sh.Calls(""))
	sh.run(3, "wait trip")
	sh.run(0, "status trip")
	sh.run(0, "cancel trip")

	for _, kind := range []tx.Kind{tx.BusinessActivity, tx.Atomic} {
		head := "kind: " + string(kind) + "\nparticipants:\n- {name: x, url: $URL/x}\n"
		assert.Equal(t, kind, sh.status(0, "run", sh.file(head)).Kind)
		assert.Equal(t, tx.Aborted, sh.status(3, "run", sh.file(head+"- {name: y, url: $URL/y}")).Outcome)
	}
}

func TestF1CancelThroughStarter(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.Answer("b/do", 202, "")
	sh.Answer("a/undo", 202, "")
	assert.Equal(t, tx.Active, sh.status(0, "run --id trip --detach", sh.file(trip)).State)
	sh.Await(t, "b/do")
	sh.run(0, "cancel trip --detach")
	sh.Await(t, "a/undo")
	assert.Equal(t, tx.Aborting, sh.status(0, "cancel trip --detach").State)
	sh.Answer("a/undo", 200, "")
	assert.Equal(t, tx.Aborted, sh.status(0, "cancel trip").Outcome)
	assert.Equal(t, []string{"a/do", "b/do", "b/undo", "a/undo"}, sh.Calls(""))
}

func TestPipedProgressAndCtrlC(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.Answer("b/do", 202, "")
	running := testenv.Start(t, sh.command("run --id trip", sh.file(trip)))
	require.Eventually(t, func() bool { return strings.Contains(running.Stderr(), "awaiting do") }, time.Minute, 20*time.Millisecond)
	running.Signal(syscall.SIGINT)
	assert.Equal(t, 1, running.Wait(t))
	assert.Contains(t, running.Stderr(), "starter wait")
	assert.NotContains(t, running.Output(), "\x1b")

	sh.fails(1, "failed", "has not ended after", "wait trip --timeout 300ms")
	sh.Answer("b/do", 200, "")
	assert.Equal(t, tx.Committed, sh.status(0, "wait trip").Outcome)
}

func TestCheckNeedsNoServer(t *testing.T) {
	t.Parallel()
	sh := offline(t)
	plan := sh.file("steps:\n- name: a\n  do: $URL/${input.show}\n  undo: none\n")
	assert.Contains(t, sh.run(0, "check", plan).Stdout, "it reads input.show")
	assert.Equal(t, []string{"input.show"}, decoded[planfile.Summary](sh, 0, "check", plan).Inputs)
	assert.Regexp(t, "^flowchart TD\n", sh.run(0, "check --mermaid", plan).Stdout)
	sh.fails(2, "invalid", plan+":3: ", "check --input {}", plan)
	sh.fails(2, "invalid", plan+":3: ", "run", plan)
	sh.fails(2, "invalid", "can't be read", "run gone.yaml")

	bad := sh.file("timeout: 3\nsteps:\n- {name: a, go: a, udno: none}\n")
	result := sh.run(2, "check", bad)
	assert.Empty(t, result.Stdout)
	assert.Equal(t, bad+":1: timeout: 3 has no unit: write 3s for seconds, or use ms, m or h\n"+
		bad+":3: steps[0]: unknown key \"udno\": did you mean \"undo\"?\n", result.Stderr)
}

func TestAnInterruptedRunNamesTheIDThatItMadeUp(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	plan := sh.file(trip)
	sh.Answer("b/do", 202, "")
	run := testenv.Start(t, sh.command("run --json", plan))
	sh.Await(t, "b/do")
	require.Equal(t, 1, run.Stop(t))
	advised := regexp.MustCompile(`add --id ([\w-]+)`).FindStringSubmatch(run.Stdout())
	require.NotNil(t, advised, run.Output())

	sh.Answer("b/do", 200, "")
	assert.Equal(t, tx.Committed, sh.status(0, "run --id "+advised[1], plan).Outcome)
	assert.Equal(t, []string{"a/do", "b/do", "c/do"}, sh.Calls(""))
}
