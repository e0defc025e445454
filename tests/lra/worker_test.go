package lra

import (
	"crypto/rand"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

// spawn runs the worker command on the given task queue.
func spawn(t *testing.T, queue string, env []string, args ...string) (*coordinator, *testenv.Process) {
	port := strconv.Itoa(testenv.FreePort(t))
	process := testenv.Start(t, testenv.Command{
		Path: testenv.Build(t, "./worker"), Ready: "ready", Env: env,
		Args: append(args, "--address", temporal(t).Address, "--task-queue", queue, "--http-port", port),
	})
	return &coordinator{"http://127.0.0.1:" + port + lra.Path, entente.NewClient(temporal(t).Client(t), entente.ClientOptions{})}, process
}

func TestAnLRAOutlivesTheWorkerThatStartedIt(t *testing.T) {
	t.Parallel()
	queue, s := rand.Text(), newService(t)
	first, process := spawn(t, queue, nil, "--public-url", "https://lra.example/tx/")
	second, _ := spawn(t, queue, nil)
	a, p := first.start(t, ""), s.participant("p", "after")
	require.Equal(t, "https://lra.example/tx/lra-coordinator/"+a.uid(), string(a))
	through := action(second.base + "/" + a.uid())
	assert.Contains(t, through.join(t, p), "https://lra.example/tx/lra-coordinator/recovery/")
	child := second.nest(t, a)
	child.join(t, s.participant("q"))

	process.Kill()
	through.close(t)
	second.ends(t, a, tx.Committed)
	assert.Equal(t, "Closed", through.status(t))
	assert.Equal(t, "Closed", child.status(t))
	assert.ElementsMatch(t, list("p complete", "q complete", "p after Closed"), s.heard())
	assert.EqualValues(t, a, p.hears(t, "complete").header.Get("Long-Running-Action"))
}

func TestF16StatusOnlyGoesForwardAcrossARestart(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		t.Parallel()
		s := newService(t)
		c, process := spawn(t, rand.Text(), nil)
		b := s.participant("b", "status").on(w.call, answer(202)).on("status", answer(200, w.working))
		a := c.start(t, "")
		a.join(t, s.participant("a"), b)
		seen := list(w.end(a, t))
		poll := func(until func() bool) {
			eventually(t, func(t *assert.CollectT) {
				seen = append(seen, send(t, "GET", a.at("/status"), "").body)
				assert.True(t, until())
			})
		}
		poll(func() bool { return len(b.heard()) > 1 })
		process.Kill()
		before := len(b.heard())
		process.Restart(t)
		poll(func() bool { return len(b.heard()) > before })
		b.on("status", answer(200, w.done))
		poll(func() bool { return seen[len(seen)-1] != w.underWay })
		c.ends(t, a, w.outcome)

		assert.Equal(t, list(w.underWay, w.ended), slices.Compact(append(seen, a.status(t))))
		assert.Equal(t, list(w.call, "status"), slices.Compact(b.heard()))
	})
}

func TestTheWorkerGuardsTheCoordinator(t *testing.T) {
	t.Parallel()
	s, other := newService(t), newService(t)
	c, _ := spawn(t, rand.Text(), list("ENTENTE_API_TOKEN=sesame"), "--allow-host", strings.TrimPrefix(s.url, "http://"))
	token := list("Authorization", "Bearer sesame")
	send(t, "POST", c.base+"/start", "").is(t, 401)
	send(t, "GET", c.base, "").is(t, 401)
	send(t, "GET", c.base, "", token...).is(t, 200)
	a := send(t, "POST", c.base+"/start", "", token...).is(t, 201)
	assert.Contains(t, send(t, "PUT", a, other.participant("p").link, token...).is(t, 400), "--allow-host")
	send(t, "PUT", a, s.participant("p").link, token...).is(t, 200)
}

// starter runs the command, requires its exit code, and returns its output.
func starter(t *testing.T, exit int, args ...string) string {
	t.Helper()
	result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./starter"), Args: append(args, "--address", temporal(t).Address)})
	require.Equal(t, exit, result.ExitCode, "%s\n%s", result.Stdout, result.Stderr)
	return result.Stdout
}

func TestStarterRepairsAnLRA(t *testing.T) {
	c, s := setUp(t)
	elsewhere := newService(t)
	mended := s.participant("mended").on("complete", answer(409, "FailedToComplete"), answer(200))
	forgot := s.participant("forgot", "forget").on("complete", answer(409, "FailedToComplete"), answer(410))
	moved, listener := s.participant("moved", "after").on("complete", answer(503)), s.member("listener", "after")
	a := c.start(t, "")
	a.join(t, mended, forgot, moved, listener)
	starter(t, 5, "enlist", a.uid(), "plain", "--url", s.url)
	starter(t, 4, "close", a.uid())
	var status tx.Status
	require.NoError(t, json.Unmarshal([]byte(starter(t, 0, "status", a.uid(), "--json")), &status))
	assert.Equal(t, tx.BusinessActivity, status.Kind)
	assert.Contains(t, status.Attention, "failed for good: HTTP 409 Conflict: FailedToComplete")
	name := func(i int) string { return status.Participants[i].Name }
	assert.Regexp(t, `^2-127-0-0-1-\d+-forgot$`, name(1))
	for i := 0; !strings.Contains(starter(t, 0, "list", "--state", "attention", "--kind", "ba", "--json"), a.uid()); i++ {
		require.Less(t, i, 100, "it is not listed")
	}

	starter(t, 0, "move", a.uid(), name(2), "--url", elsewhere.url)
	listener.hears(t, "after")
	forgot.hears(t, "forget")
	starter(t, 0, "retry", a.uid())
	eventually(t, func(t *assert.CollectT) { assert.Len(t, mended.heard(), 2) })
	starter(t, 0, "resolve", a.uid(), name(1), "--as", "done", "--reason", "completed by hand")
	c.ends(t, a, tx.Committed)
	assert.Equal(t, "Closed", a.status(t))
	assert.Equal(t, list("complete", "forget"), forgot.heard(), "it has forgotten, so its 410 would prove nothing")
	assert.Equal(t, list("after FailedToClose", "after Closed"), listener.heard())
	assert.Equal(t, list("moved complete", "moved after FailedToClose", "moved after Closed"), elsewhere.heard())
	events, err := c.transaction(a).History(t.Context())
	require.NoError(t, err)
	assert.Equal(t, "join", events[1].What)
}

func TestStarterEndsANestedLRA(t *testing.T) {
	c, s := setUp(t)
	child := c.nest(t, c.start(t, ""))
	child.join(t, s.participant("p"))
	starter(t, 0, "close", child.uid())
	assert.Equal(t, list("p complete"), s.heard())
	starter(t, 0, "cancel", child.uid())
	assert.Equal(t, list("p complete", "p compensate"), s.heard())
}

func TestStarterRecoversAnLRA(t *testing.T) {
	c, s := setUp(t)
	undecided, closing, parent := c.start(t, ""), c.start(t, ""), c.start(t, "")
	closed := c.nest(t, parent)
	u, slow, inner := s.participant("u"), s.participant("slow").on("complete", answer(202)), s.participant("inner")
	undecided.join(t, u)
	closing.join(t, slow)
	closed.join(t, inner)
	closing.close(t)
	closed.close(t)
	for _, a := range []action{undecided, closing, closed} {
		require.NoError(t, temporal(t).Client(t).TerminateWorkflow(t.Context(), a.uid(), "", "a mistake"))
	}
	assert.Contains(t, send(t, "PUT", undecided.at("/close"), "").is(t, 503), "recover it")
	slow.on("complete")

	starter(t, 0, "recover", undecided.uid())
	starter(t, 0, "recover", closing.uid())
	starter(t, 0, "recover", closed.uid(), "--detach")
	assert.Equal(t, "Closed", parent.close(t))
	assert.Equal(t, list("Cancelled", "Closed", "Closed"), list(undecided.status(t), closing.status(t), closed.status(t)))
	assert.Equal(t, list("compensate"), u.heard())
	assert.NotContains(t, slow.heard(), "compensate")
	assert.Equal(t, list("complete"), inner.heard())
}
