package starter_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/tx"
)

func TestBusinessActivityWithEveryCommandRepeated(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	script := []string{
		"begin BA --id night --timeout 10m",
		`enlist night theatre --url $URL/theatre --data {"row":3} --timeout 30s`,
		"enlist night taxi --url $URL/taxi --protocol participant-completion",
		"enlist night bar --url $URL/bar --protocol Participant-Completion",
		`signal night taxi completed --result {"car":12}`,
		"signal night bar exit",
		"complete night",
		"close night",
	}
	for _, line := range script {
		sh.run(0, line)
		sh.status(0, line)
	}
	for _, line := range script {
		assert.Equal(t, tx.Committed, sh.status(0, line).Outcome, "after the end: %s", line)
	}
	assert.Equal(t, []string{"theatre/complete", "theatre/close"}, sh.Calls("theatre"))
	assert.Equal(t, []string{"taxi/close"}, sh.Calls("taxi"))
	assert.Empty(t, sh.Calls("bar"))
	assert.JSONEq(t, `{"row":3}`, sh.Body("theatre/close"))
	assert.Regexp(t, `(?m)^taxi +Ended +closed +1 +{"car":12}$`, sh.run(0, "status night").Stdout)

	sh.fails(5, "wrong-state", "", "enlist night late --url $URL/late")
	sh.fails(5, "wrong-state", "", "cancel night")
	sh.fails(5, "conflict", "night", "begin ba --id night --timeout 5m")
}

func TestFailedAndMixedActivities(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(0, "begin ba --id failed")
	sh.run(0, "enlist failed taxi --url $URL/taxi --protocol participant-completion")
	sh.fails(5, "conflict", "taxi", "enlist failed taxi --url $URL/other")
	sh.fails(1, "not-found", "nobody", "signal failed nobody exit")
	sh.fails(5, "wrong-state", "", "commit failed")
	sh.run(0, "signal failed taxi fail --reason", "no cars")
	assert.Contains(t, sh.status(3, "close failed").Reason, "no cars")

	sh.run(0, "begin ba --id mixed --mixed")
	sh.run(0, "enlist mixed cheap --url $URL/cheap")
	sh.run(0, "enlist mixed dear,slow --url $URL/dear")
	sh.run(0, "complete mixed")
	sh.Await(t, "dear/complete")
	assert.Equal(t, tx.Mixed, sh.status(0, "close mixed --compensate dear,slow").Outcome)
	assert.Equal(t, []string{"cheap/complete", "cheap/close"}, sh.Calls("cheap"))
	assert.NotContains(t, sh.Calls("dear"), "dear/close")
}

func TestAtomicTransactions(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	for _, id := range []string{"kept", "dropped", "vetoed"} {
		sh.run(0, "begin at --timeout 10m --id "+id)
		sh.run(0, "enlist "+id+" bank --url $URL/"+id)
		sh.run(0, "enlist "+id+" cache --url $URL/cache --protocol volatile")
	}
	sh.run(0, "signal kept cache read-only")
	assert.Equal(t, tx.Committed, sh.status(0, "commit kept").Outcome)
	assert.Equal(t, []string{"kept/prepare", "kept/commit"}, sh.Calls("kept"))
	sh.fails(5, "wrong-state", "", "rollback kept")

	assert.Equal(t, tx.Aborted, sh.status(0, "rollback dropped").Outcome)
	sh.run(0, "rollback dropped")
	assert.Equal(t, []string{"dropped/rollback"}, sh.Calls("dropped"))

	sh.run(0, "signal vetoed cache aborted")
	sh.run(3, "commit vetoed")
	assert.Equal(t, []string{"vetoed/rollback"}, sh.Calls("vetoed"))
}

func TestAChildFollowsItsParent(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(0, "begin ba --id parent")
	assert.Equal(t, tx.ID("parent"), sh.status(0, "begin ba --id child --parent parent").Parent)
	sh.run(0, "enlist child taxi --url $URL/taxi")
	assert.True(t, sh.status(0, "close child").Provisional)
	assert.True(t, sh.status(0, "run --id planned --parent parent", sh.file("{kind: ba, participants: [{name: x, url: $URL/x}]}")).Provisional)
	sh.run(0, "cancel parent")
	sh.run(3, "wait child")
	assert.Equal(t, []string{"taxi/complete", "taxi/compensate"}, sh.Calls("taxi"))
	assert.Equal(t, []string{"x/complete", "x/compensate"}, sh.Calls("x"))
}

// stuck begins an activity whose close is refused.
func (sh *shell) stuck(id string) {
	sh.Answer(id+"/close", 404, "")
	sh.run(0, "begin ba --id "+id)
	sh.run(0, "enlist "+id+" taxi --url $URL/"+id)
	assert.Contains(sh.t, sh.run(4, "close "+id).Stdout, "starter "+strings.Join(sh.flags, " ")+" retry "+id)
}

func TestRepairs(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	for _, id := range []string{"retried", "moved", "done", "failed"} {
		sh.stuck(id)
	}
	sh.lists("--state attention", "failed", "done", "moved", "retried")
	sh.run(4, "wait retried")
	assert.Equal(t, tx.Attention, sh.status(0, "status retried").State)

	sh.Answer("retried/close", 200, "")
	sh.run(0, "retry retried taxi --reason mended")
	repairs := sh.status(0, "wait retried").Repairs
	require.Len(t, repairs, 1)
	assert.Regexp(t, ".@.", repairs[0].By)
	assert.Equal(t, "mended", repairs[0].Reason)

	sh.run(0, "move moved taxi --url $URL/elsewhere --by ops")
	assert.Regexp(t, "move taxi to .*/elsewhere by ops", sh.run(0, "wait moved").Stdout)
	assert.Equal(t, []string{"elsewhere/close"}, sh.Calls("elsewhere"))

	for range 2 {
		sh.run(0, "resolve done taxi --as done --reason phoned")
		assert.Equal(t, tx.Committed, sh.status(0, "wait done").Outcome)
	}
	sh.run(0, "resolve failed taxi --as failed --reason gone")
	assert.Equal(t, tx.Heuristic, sh.status(4, "wait failed").Outcome)
	sh.lists("--state attention")
}

func TestF2TerminatedIsListedAndRecovered(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.Answer("b/do", 202, "")
	sh.run(0, "run --id trip --detach", sh.file(trip))
	sh.Await(t, "b/do")
	require.NoError(t, sh.temporal.TerminateWorkflow(t.Context(), "trip", "", "by mistake"))
	sh.lists("--state attention", "trip")
	assert.Contains(t, sh.run(4, "wait trip").Stdout, " recover trip\n")

	sh.Answer("a/undo", 202, "")
	assert.False(t, sh.status(0, "recover trip --detach").Terminated)
	sh.Answer("a/undo", 200, "")
	for range 2 {
		assert.Equal(t, tx.Aborted, sh.status(0, "recover trip").Outcome)
	}
	assert.Equal(t, []string{"a/do", "b/do", "b/undo", "a/undo"}, sh.Calls(""))
}

func TestListHistoryAndCompletion(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	assert.Equal(t, "[]\n", sh.run(0, "list --json").Stdout)
	sh.run(0, "setup")
	sh.run(0, "run --id trip", sh.file(trip))
	const odd = `it's "odd"/é`
	sh.run(0, "begin at --timeout 10m --id", odd)
	sh.run(0, "begin ba --id night")
	sh.run(0, "enlist night taxi --url $URL/taxi")

	sh.lists("", "night", odd, "trip")
	sh.lists("--limit 1", "night")
	sh.lists("--kind AT", odd)
	sh.lists("--state ended", "trip")
	sh.lists("--state active --kind ba --older-than "+time.Millisecond.String(), "night")
	sh.lists("--older-than 1h")
	assert.Regexp(t, `(?m)^trip +saga +ended +committed`, sh.run(0, "list").Stdout)

	assert.Regexp(t, `(?s)began.* a +is told do.* a +answers done.* c +is told do.*ended committed`, sh.run(0, "history trip").Stdout)
	assert.Contains(t, sh.run(0, "history trip --mermaid").Stdout, "c->>p1: do\n")
	assert.Equal(t, tx.EventBegan, decoded[[]tx.Event](sh, 0, "history trip")[0].Kind)

	sh.flags = append([]string{"__completeNoDesc"}, sh.flags...)
	for line, want := range map[string]string{"status": "night\ntrip\n", "close": "night\n", "retry night": "taxi\n", "begin": "ba\nat\n", "resolve a b --as": "done\nfailed\n"} {
		assert.Equal(t, want+":4\n", sh.run(0, line, "").Stdout, line)
	}
}
