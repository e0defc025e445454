package lra

import (
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

// Each test here is what the MicroProfile LRA TCK asks of a coordinator, in the cases that its comment names.

// way is one of the two ways in which an LRA ends.
type way struct {
	end                          func(action, *testing.T) string
	call, working, done, failure string
	underWay, ended, failed      string
	outcome                      tx.Outcome
}

var ways = map[string]way{
	"close": {action.close, "complete", "Completing", "Completed", "FailedToComplete", "Closing", "Closed", "FailedToClose", tx.Committed},
	"cancel": {
		action.cancel, "compensate", "Compensating", "Compensated", "FailedToCompensate", "Cancelling", "Cancelled", "FailedToCancel", tx.Aborted,
	},
}

func bothWays(t *testing.T, test func(t *testing.T, w way)) {
	t.Parallel()
	for name, w := range ways {
		t.Run(name, func(t *testing.T) { test(t, w) })
	}
}

// closeLRA, cancelLRA, join, joinLRAViaHeader, testBasicContextPropagation, joinWithOneResource…,
// joinWithTwoResources…, testAfterLRAParticipant, testAfterLRAListener, TckLRATypeTests, and the cases of context passing.
func TestTCKAllHaveHeardOnceWhenTheEndReturns(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		twice, both, listener := s.participant("twice", "forget", "status"), s.participant("both", "after"), s.member("listener", "after")
		a := c.start(t, "")
		assert.Equal(t, "Active", a.status(t))
		assert.Equal(t, a.join(t, twice), a.join(t, both, listener, listener, twice))

		assert.Equal(t, w.ended, w.end(a, t))
		heard := s.heard()
		assert.Equal(t, list(w.call), twice.heard())
		assert.Equal(t, list(w.call, "after "+w.ended), both.heard())
		assert.Equal(t, list("after "+w.ended), listener.heard())
		c.ends(t, a, w.outcome)
		assert.Equal(t, heard, s.heard())
	})
}

// leaveLRA, testLeave.
func TestTCKLeave(t *testing.T) {
	c, s := setUp(t)
	byLink, byURL, back := s.participant("link", "after"), s.participant("url"), s.participant("back")
	a := c.start(t, "")
	recovery := a.join(t, back, byLink, byLink, byURL)
	for _, body := range list(`<0>; rel="TimeLimit",`+byLink.link, recovery, back.link, back.link) {
		assert.Empty(t, send(t, "PUT", a.at("/remove"), body).is(t, 200))
	}
	a.join(t, back)
	assert.Equal(t, "Closed", a.close(t))
	c.ends(t, a, tx.Committed)
	assert.Equal(t, list("back complete"), s.heard())
	send(t, "PUT", a.at("/remove"), back.link).is(t, 412)
}

// testAfterLRAEnlistmentDuringClosingPhase.
func TestTCKOnlyAListenerJoinsLate(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		slow, listener := s.participant("slow").on(w.call, answer(202)), s.member("listener", "after")
		a := c.start(t, "")
		a.join(t, slow)
		require.Equal(t, w.underWay, w.end(a, t))
		a.join(t, listener)
		assert.Contains(t, a.tryJoin(t, s.participant("late")).is(t, 412), w.underWay)
		a.tryJoin(t, slow).is(t, 412)
		slow.on(w.call)
		c.ends(t, a, w.outcome)
		assert.Equal(t, list("after "+w.ended), listener.heard())
		a.tryJoin(t, s.member("later", "after")).is(t, 412)
	})
}

// timeLimit, timeLimitWithPreConditionFailed.
func TestTCKTimeLimit(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p")
	a := c.start(t, "")
	send(t, "PUT", a.at("?TimeLimit=500"), "", "Link", p.link).is(t, 200)
	c.ends(t, a, tx.Aborted)
	assert.Equal(t, list("compensate"), p.heard())
	a.tryJoin(t, p).is(t, 412)
	assert.Equal(t, "Cancelled", send(t, "PUT", a.at("/close"), "").is(t, 404))
}

// acceptCloseTest, acceptCancelTest, testStatus, TckUnknownTests, TckUnknownStatusTests, testForget,
// validSignaturesChainTest and the other TckParticipantTests; and the answers that the TCK leaves out.
func TestTCKAnswers(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		t.Parallel()
		type answers = []http.HandlerFunc
		located := func(rw http.ResponseWriter, _ *http.Request) {
			rw.Header().Set("Location", "progress")
			rw.WriteHeader(http.StatusAccepted)
		}
		for name, k := range map[string]struct {
			call, status answers
			want         []string
			fails        bool
		}{
			"204":                  {call: answers{answer(204)}},
			"410":                  {call: answers{answer(410)}},
			"202, then 410":        {call: answers{answer(202), answer(410)}, want: list(w.call, "forget")},
			"200 that is not done": {call: answers{answer(200, w.working), answer(200, w.done)}, want: list(w.call, "forget")},
			"202 with a Location":  {call: answers{located}, want: list("progress", "forget")},
			"202, then status": {
				answers{answer(202)}, answers{answer(200, w.working), answer(200, w.done)}, list("status", "status", "forget"), false,
			},
			"202, then status 410":  {answers{answer(202)}, answers{answer(410)}, list("status", "forget"), false},
			"202, then failure":     {answers{answer(202)}, answers{answer(200, w.failure)}, list("status", "forget"), true},
			"503, then failure":     {answers{answer(503, w.failure)}, answers{answer(503), answer(200, w.failure)}, list("status", "status", "forget"), true},
			"409 with a status":     {call: answers{answer(409, w.failure)}, want: list("forget"), fails: true},
			"500 with a status":     {call: answers{answer(500, w.failure)}, want: list("forget"), fails: true},
			"200 with a failure":    {call: answers{answer(200, `"`+w.failure+`"`)}, want: list("forget"), fails: true},
			"409 with no status":    {call: answers{answer(409, "busy"), answer(200)}, want: list(w.call)},
			"404":                   {call: answers{answer(404), answer(200)}, want: list(w.call)},
			"a redirect":            {call: answers{http.RedirectHandler("/p/elsewhere", http.StatusTemporaryRedirect).ServeHTTP, answer(200)}, want: list(w.call)},
			"the answer was lost":   {answers{hangUp}, answers{answer(200, w.done)}, list("status"), false},
			"the call was lost":     {answers{answer(500), answer(200)}, answers{answer(200, "Active")}, list("status", w.call), false},
			"status knows no such":  {answers{answer(500), answer(200)}, answers{answer(412)}, list("status", w.call), false},
			"status makes no sense": {answers{answer(500)}, answers{answer(200, "<html>"), answer(200, w.done)}, list("status", "status"), false},
		} {
			t.Run(name, func(t *testing.T) {
				c, s := setUp(t)
				p := s.participant("p", "forget", "after")
				if k.status != nil {
					p = s.participant("p", "forget", "after", "status").on("status", k.status...)
				}
				p.on(w.call, k.call...).on("progress", answer(200, w.done))
				a, final := c.start(t, ""), w.ended
				a.join(t, p)
				w.end(a, t)
				if k.fails {
					final = w.failed
					p.hears(t, "after")
					c.reaches(t, a, tx.Attention)
				} else {
					c.ends(t, a, w.outcome)
				}
				assert.Equal(t, slices.Concat(list(w.call), k.want, list("after "+final)), p.heard())
				assert.Equal(t, final, a.status(t))
			})
		}
	})
}

// nestedActivity, testParentContextAvailable.
func TestTCKAParentEndsItsActiveChild(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		p := s.participant("p", "after", "forget") // its close was never provisional, so it hears no forget
		parent := c.start(t, "")
		child := c.nest(t, parent)
		child.join(t, p)
		assert.Equal(t, w.ended, w.end(parent, t))
		assert.Equal(t, list(w.call, "after "+w.ended), p.heard())
		for _, what := range list(w.call, "after") {
			assert.EqualValues(t, parent, p.hears(t, what).header.Get("Long-Running-Action-Parent"))
		}
		assert.EqualValues(t, child, p.hears(t, w.call).header.Get("Long-Running-Action"))
		c.ends(t, child, w.outcome)
	})
}

// completeMultiLevelNestedActivity, compensateMultiLevelNestedActivity, testForgetCalledForNestedParticipantsWhenParentIsClosed.
func TestTCKAChildsCloseIsProvisional(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		outer, inner := s.participant("outer", "forget"), s.participant("inner", "forget", "after")
		parent := c.start(t, "")
		parent.join(t, outer)
		child := c.nest(t, parent)
		child.join(t, inner)
		assert.Equal(t, "Closed", child.close(t))
		assert.Equal(t, list("inner complete"), s.heard())
		assert.Equal(t, "Active", parent.status(t))

		assert.Equal(t, w.ended, w.end(parent, t))
		assert.Equal(t, list(w.call), outer.heard())
		then := map[string]string{"complete": "forget", "compensate": "compensate"}[w.call]
		assert.Equal(t, list("complete", then, "after "+w.ended), inner.heard())
		assert.EqualValues(t, parent, inner.hears(t, then).header.Get("Long-Running-Action-Parent"))
		c.ends(t, child, w.outcome)
	})
}

// mixedMultiLevelNestedActivity.
func TestTCKAClosedChildCanBeCanceled(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p")
	parent := c.start(t, "")
	first, second := c.nest(t, parent), c.nest(t, parent)
	for _, a := range []action{parent, first, second} {
		a.join(t, p)
	}
	first.close(t)
	second.close(t)
	first.join(t, p)
	first.tryJoin(t, s.participant("new")).is(t, 412)
	assert.Equal(t, "Cancelled", first.cancel(t))
	assert.Equal(t, "Closed", parent.close(t))
	c.ends(t, parent, tx.Committed)
	assert.Equal(t, list("complete", "complete", "compensate", "complete"), p.heard())
	assert.Equal(t, "Cancelled", first.close(t))
	assert.Equal(t, "Closed", second.cancel(t))
}

// testCancelWhenParticipantIsRestarted, testCancelWhenParticipantIsUnavailable.
func TestTCKAParticipantThatWasDownIsCompensated(t *testing.T) {
	c, s := setUpAlone(t, lra.Options{})
	address := "127.0.0.1:" + strconv.Itoa(testenv.FreePort(t))
	s.url = "http://" + address
	// It has lost its memory, so asking it first would lose the call too.
	p := s.participant("p", "after", "status").on("status", answer(410))
	a := c.start(t, "")
	send(t, "PUT", a.at("?TimeLimit=1"), "", "Link", p.link).is(t, 200)
	c.lists(t, "/recovery", a)

	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address)
	require.NoError(t, err)
	back := &httptest.Server{Listener: listener, Config: &http.Server{Handler: s, ReadHeaderTimeout: patience}}
	back.Start()
	defer back.Close()
	c.lists(t, "/recovery")
	assert.Equal(t, list("compensate", "after Cancelled"), p.heard())
}

// cancelLraDuringBusinessMethod, TckCancelOnTests: another service cancels, and its cancel wins.
func TestTCKTheFirstDecisionStands(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p").on("compensate", answer(202))
	a := c.start(t, "")
	a.join(t, p)
	assert.Equal(t, "Cancelling", a.cancel(t))
	assert.Equal(t, "Cancelling", a.close(t))
	p.on("compensate")
	c.ends(t, a, tx.Aborted)
	assert.NotContains(t, p.heard(), "complete")
	assert.Equal(t, "Cancelled", a.cancel(t), "a repeat gets the same answer")
}
