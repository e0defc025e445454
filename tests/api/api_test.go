package api_test

import (
	"fmt"
	"net/url"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func TestRunAPlan(t *testing.T) {
	t.Parallel()
	c := newCaller(t, shared(t))
	const order = `{"id": "order-7", "input": {"n": 12345678901234567890}, "plan": {"steps": [
		{"name": "a", "data": "${input.n}", "do": "$URL/a/do", "undo": "$URL/a/undo"}]}}`
	require.NoError(t, fits("/components/schemas/StartRequest", strings.ReplaceAll(order, "$URL", c.URL)))
	c.Answer("a/do", 202, "")
	assert.Equal(t, tx.Active, c.status(201, "POST  "+order).State)
	assert.Equal(t, tx.Active, c.status(200, "GET /order-7?wait=true&timeout=200ms").State)
	c.Answer("a/do", 200, "")
	assert.Equal(t, tx.Committed, c.status(200, "GET /order-7?wait=true").Outcome)
	assert.Equal(t, tx.Committed, c.status(200, "POST ?wait=true \uFEFF"+strings.Replace(order, "steps", "Steps", 1)).Outcome)
	assert.Equal(t, "12345678901234567890", c.Body("a/do"))
	c.fails(409, "conflict", "order-7", "POST  "+strings.Replace(order, "890", "891", 1))
	c.fails(409, "wrong-state", "", "POST /order-7/cancel")
	c.fails(404, "not-found", "order-0", "GET /order-0")
	c.fails(404, "not-found", "order-0", "GET /order-0?wait=true")

	c.Answer("a/do", 409, "sold out")
	assert.Equal(t, tx.Aborted, c.status(201, "POST ?wait=true "+strings.Replace(order, "order-7", "order-8", 1)).Outcome)
	events, _ := call[[]tx.Event](c, 200, answerOf("/v1/transactions/{id}/history"), "GET /order-8/history")
	assert.Equal(t, tx.EventEnded, events[len(events)-1].Kind)
}

func TestEveryRequestIsSafeToRepeatOnAnyWorker(t *testing.T) {
	t.Parallel()
	c := newCaller(t, shared(t))
	other := startWorker(t, testenv.Namespace, nil)
	for id, script := range map[string][]string{
		"night": {
			`POST  {"id": "night", "kind": "ba", "mixed": true, "timeout": "10m"}`,
			`POST /night/participants {"name": "theatre", "url": "$URL/theatre", "data": {"row": 3}}`,
			`POST /night/participants {"name": "taxi", "url": "$URL/taxi", "protocol": "participant-completion"}`,
			`POST /night/participants {"name": "bar", "url": "$URL/bar", "protocol": "participant-completion"}`,
			`POST /night/participants/taxi/completed {"result": {"car": 12}}`,
			`POST /night/participants/bar/exit`,
			`POST /night/complete`,
			`POST /night/close?wait=true {"compensate": ["taxi"]}`,
		},
		"transfer": {
			`POST  {"id": "transfer", "kind": "at", "timeout": "10m"}`,
			`POST /transfer/participants {"name": "bank", "url": "$URL/bank"}`,
			`POST /transfer/participants {"name": "log", "url": "$URL/log"}`,
			`POST /transfer/participants/log/read-only`,
			`POST /transfer/commit?wait=true`,
		},
	} {
		c.worker = shared(t)
		c.status(201, script[0])
		for _, line := range script {
			for _, c.worker = range []*worker{other, shared(t)} {
				assert.EqualValues(t, id, c.status(200, line).ID)
			}
		}
		for _, line := range script {
			assert.Equal(t, tx.Ended, c.status(200, line).State, line)
		}
	}
	assert.Equal(t, []string{"theatre/complete", "theatre/close"}, c.Calls("theatre"))
	assert.Equal(t, []string{"taxi/compensate"}, c.Calls("taxi"))
	assert.Equal(t, []string{"bank/prepare", "bank/commit"}, c.Calls("bank"))
	assert.Empty(t, append(c.Calls("bar"), c.Calls("log")...))
	assert.Zero(t, other.Stop(t))
}

func TestReportsThatAbort(t *testing.T) {
	t.Parallel()
	c := newCaller(t, shared(t))
	for _, story := range [][3]string{{"ba", "fail", "cancel"}, {"ba", "cannot-complete", "close"}, {"at", "aborted", "rollback"}} {
		kind, id, end := story[0], story[1], story[2]
		c.header.Set("Idempotency-Key", `"`+id+`"`)
		assert.EqualValues(t, id, c.status(201, `POST  {"kind": "`+kind+`"}`).ID)
		c.status(200, "POST /"+id+`/participants {"name": "p", "url": "$URL/p"}`)
		if id == "cannot-complete" {
			c.Answer("p/complete", 202, "")
			c.status(200, "POST /"+id+"/complete")
		}
		c.status(200, "POST /"+id+"/participants/p/"+id+` {"reason": "no cars"}`)
		s := c.status(200, "POST /"+id+"/"+end+"?wait=true")
		assert.Equal(t, tx.Aborted, s.Outcome)
		assert.Contains(t, s.Reason, "no cars")
	}
}

func TestOddIDsAndNames(t *testing.T) {
	t.Parallel()
	c := newCaller(t, shared(t))
	for _, id := range []string{"a/b", "/", "x/close", "../up", "50% é?#&+", "%2F", `it's "odd"`} {
		_, header := call[tx.Status](c, 201, "/components/schemas/Status", fmt.Sprintf(`POST  {"kind": "ba", "id": %s}`, tx.JSON(id)))
		at := strings.TrimPrefix(header.Get("Location"), "/v1/transactions")
		assert.EqualValues(t, id, c.status(200, "GET "+at).ID)
		c.status(200, fmt.Sprintf(`POST %s/participants {"name": %s, "url": "$URL/p"}`, at, tx.JSON(id)))
		s := c.status(200, "POST "+at+"/participants/"+url.PathEscape(id)+"/exit")
		assert.Equal(t, tx.EndExited, s.Participants[0].Outcome)
	}
	c.fails(404, "no-route", "%2F", "GET /a/b")
}

func TestFindAndRepair(t *testing.T) {
	t.Parallel()
	namespace := temporal(t).NewNamespace(t)
	c := newCaller(t, startWorker(t, namespace, nil))
	list := func(query string) []tx.Status {
		found, _ := call[[]tx.Status](c, 200, answerOf("/v1/transactions"), "GET ?"+query)
		return found
	}
	assert.Empty(t, list(""))
	ids := []string{"one", "all", "moved", "resolved", "terminated"}
	for _, id := range ids {
		c.Answer(id+"/close", 404, "")
		s := c.status(201, `POST ?wait=true {"id": "`+id+`", "plan": {"kind": "ba", "participants": [{"name": "p", "url": "$URL/`+id+`"}]}}`)
		assert.Equal(t, tx.Attention, s.State)
	}
	for deadline := time.Now().Add(time.Minute); len(list("state=attention&kind=ba")) < len(ids); time.Sleep(50 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "the list never caught up")
	}
	assert.Len(t, list("limit=2"), 2)
	assert.Empty(t, list("older_than=1h"))

	require.NoError(t, c.temporal(namespace).TerminateWorkflow(t.Context(), "terminated", "", "by mistake"))
	for _, id := range []string{"one", "all", "terminated"} {
		c.Answer(id+"/close", 200, "")
	}
	c.header.Set("Idempotency-Key", "k1")
	for range 2 {
		c.status(200, `POST /one/participants/p/retry {"reason": "mended"}`)
		c.status(200, `POST /all/retry`)
		c.status(200, `POST /moved/participants/p/move {"url": "$URL/elsewhere"}`)
		c.status(200, `POST /resolved/participants/p/resolve {"as": "Done", "reason": "phoned", "by": "ops"}`)
		c.status(200, `POST /terminated/recover`)
		c.status(200, `POST /terminated/retry`) // a refusal stays parked through a recovery
	}
	for _, id := range ids {
		s := c.status(200, "GET /"+id+"?wait=true")
		assert.Equal(t, tx.Committed, s.Outcome, id)
		require.Len(t, s.Repairs, 1+strings.Count(id, "terminated"), id)
		assert.Regexp(t, `^(ops|http@127\.0\.0\.1)$`, s.Repairs[0].By)
	}
}

func TestAWaitDoesNotHoldUpAShutdown(t *testing.T) {
	t.Parallel()
	c := newCaller(t, startWorker(t, temporal(t).NewNamespace(t), nil))
	c.Answer("slow", 202, "")
	go func() {
		for len(c.Calls("slow")) == 0 && t.Context().Err() == nil {
			time.Sleep(10 * time.Millisecond)
		}
		c.worker.Signal(syscall.SIGTERM)
	}()
	c.fails(503, "no-worker", "repeat the request", `POST ?wait=true {"plan": {"steps": [{"name": "a", "do": "$URL/slow"}]}}`)
	assert.Zero(t, c.worker.Wait(t))
}
