package lra

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

// elsewhere is a coordinator that shares no LRA with the others.
var elsewhere = testenv.Shared(func(t testenv.TB) *coordinator {
	return serve(t, temporal(t).Dial(t, client.Options{Namespace: temporal(t).NewNamespace(t)}), lra.Options{})
})

func TestANestedID(t *testing.T) {
	c, s := setUp(t)
	parent, p := c.start(t, ""), s.participant("p")
	child := c.start(t, "ParentLRA="+url.QueryEscape(url.QueryEscape(string(parent))))
	assert.EqualValues(t, child.at("?ParentLRA="+url.QueryEscape(string(parent))), child)
	assert.False(t, child.record(t).TopLevel)

	// A client may append to the text of the id.
	send(t, "PUT", string(child)+"?TimeLimit=3600000", p.link).is(t, 200)
	assert.NotZero(t, child.record(t).FinishTime)
	send(t, "PUT", string(child)+"/remove", p.link).is(t, 200)
	assert.Equal(t, "Closed", send(t, "PUT", string(child)+"/close", "").is(t, 200))
	assert.Empty(t, s.heard())
	assert.Contains(t, send(t, "DELETE", c.base+"/nested/"+child.uid()+"/forget", "").is(t, 412), "no parent on another coordinator")
}

func TestTheTopDecidesForAllItsDescendants(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		p := s.participant("p", "forget", "after")
		top := c.start(t, "")
		child := c.nest(t, top)
		grandchild := c.nest(t, child)
		grandchild.join(t, p)
		assert.Equal(t, "Closed", child.close(t))
		assert.Equal(t, list("complete"), p.heard())
		assert.Equal(t, "Closed", grandchild.cancel(t), "its parent is no longer Active")

		assert.Equal(t, w.ended, w.end(top, t))
		then := map[string]string{"complete": "forget", "compensate": "compensate"}[w.call]
		assert.Equal(t, list("complete", then, "after "+w.ended), p.heard())
		c.ends(t, grandchild, w.outcome)
	})
}

func TestNestingHasALimit(t *testing.T) {
	c, _ := setUp(t)
	top := c.start(t, "")
	a := top
	for range tx.MaxDepth {
		a = c.nest(t, a)
	}
	assert.Contains(t, send(t, "POST", c.base+"/start?ParentLRA="+url.QueryEscape(string(a)), "").is(t, 400), "at most 8 deep")
	top.close(t)
	c.ends(t, a, tx.Committed)
}

func TestAChildsTimeLimitLeavesItsParentAlone(t *testing.T) {
	c, s := setUp(t)
	parent := c.start(t, "")
	parent.join(t, s.participant("outer"))
	child := c.nest(t, parent)
	send(t, "PUT", child.at("?TimeLimit=1"), s.participant("inner").link).is(t, 200)
	c.ends(t, child, tx.Aborted)
	assert.Equal(t, "Closed", parent.close(t))
	c.ends(t, parent, tx.Committed)
	assert.Equal(t, list("inner compensate", "outer complete"), s.heard())
}

// A status of Completed is about the provisional close, and is no answer to compensate.
func TestALostCompensateIsRepeatedAfterAProvisionalClose(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p", "status").on("compensate", answer(503), answer(200)).on("status", answer(200, "Completed"))
	parent := c.start(t, "")
	child := c.nest(t, parent)
	child.join(t, p)
	child.close(t)
	parent.cancel(t)
	c.ends(t, parent, tx.Aborted)
	assert.Equal(t, list("complete", "compensate", "status", "compensate"), p.heard())
}

func TestAChildThatFailedToCloseIsStillCompensated(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p", "forget").on("complete", answer(409, "FailedToComplete"))
	parent := c.start(t, "")
	child := c.nest(t, parent)
	child.join(t, p, s.participant("q"))
	assert.Equal(t, "FailedToClose", child.close(t))
	assert.Equal(t, "Cancelled", parent.cancel(t))
	c.ends(t, child, tx.Aborted)
	assert.Equal(t, list("complete", "compensate"), p.heard())
}

func TestAChildsFailureIsItsParents(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		p := s.participant("p", "forget").on(w.call, answer(409, w.failure))
		parent := c.start(t, "")
		child := c.nest(t, parent)
		child.join(t, p)
		assert.Equal(t, w.failed, w.end(parent, t))
		assert.Equal(t, list(w.call, "forget"), p.heard())

		name := c.reaches(t, child, tx.Attention).Participants[0].Name
		require.NoError(t, c.transaction(child).Resolve(t.Context(), name, tx.AsDone, entente.RepairOptions{Reason: "by hand"}))
		require.NoError(t, c.transaction(parent).Retry(t.Context(), "", entente.RepairOptions{}))
		c.ends(t, parent, w.outcome)
	})
}

func TestAnOperatorSettlesAChildThatCannotComplete(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		parent := c.start(t, "")
		child := c.nest(t, parent)
		child.join(t, s.participant("dead").on("complete", answer(503)))
		name, repair := c.reaches(t, child, tx.Active).Participants[0].Name, entente.RepairOptions{Reason: "by hand"}
		require.ErrorIs(t, c.transaction(child).Resolve(t.Context(), name, tx.AsDone, repair), tx.ErrWrongState)
		assert.Equal(t, "Closing", child.close(t))
		require.NoError(t, c.transaction(child).Resolve(t.Context(), name, tx.AsDone, repair))
		assert.Equal(t, "Closed", child.status(t))

		w.end(parent, t)
		if w.outcome == tx.Committed {
			c.ends(t, parent, tx.Committed)
		} else {
			c.ends(t, child, tx.Heuristic)
			parent.reaches(t, "FailedToCancel")
		}
	})
}

func TestAParentOnAnotherCoordinator(t *testing.T) {
	bothWays(t, func(t *testing.T, w way) {
		c, s := setUp(t)
		closed, active, canceled := s.participant("closed", "forget"), s.participant("active"), s.participant("canceled")
		parent := elsewhere(t).start(t, "")
		first, second, third := c.nest(t, parent), c.nest(t, parent), c.nest(t, parent)
		first.join(t, closed)
		second.join(t, active)
		third.join(t, canceled)
		first.close(t)
		third.cancel(t)
		assert.Equal(t, "Completed", send(t, "GET", c.base+"/nested/"+first.uid()+"/status", "").is(t, 200))
		assert.Equal(t, list("complete"), closed.heard())

		w.end(parent, t)
		elsewhere(t).ends(t, parent, w.outcome)
		c.ends(t, first, w.outcome)
		c.ends(t, second, w.outcome)
		then := map[string]string{"complete": "forget", "compensate": "compensate"}[w.call]
		assert.Equal(t, list("complete", then), closed.heard())
		assert.Equal(t, list(w.call), active.heard())
		assert.Equal(t, list("compensate"), canceled.heard())
		assert.EqualValues(t, parent, active.hears(t, w.call).header.Get("Long-Running-Action-Parent"))
	})
}

func TestAForeignParentsForgetMakesTheCloseFinal(t *testing.T) {
	c, s := setUp(t)
	foreign, p := s.member("foreign"), s.participant("p", "forget")
	child := c.nest(t, action(s.url+"/foreign/0_1"))
	nested := c.base + "/nested/" + child.uid()
	assert.Contains(t, foreign.hears(t, "0_1").header.Get("Link"), "<"+nested+`/compensate>; rel="compensate"`)
	child.join(t, p)
	send(t, "DELETE", nested+"/forget", "").is(t, 412)
	assert.Equal(t, "Completed", send(t, "PUT", nested+"/complete", "").is(t, 200))
	send(t, "DELETE", nested+"/forget", "").is(t, 200)
	c.ends(t, child, tx.Committed)
	assert.Equal(t, list("complete", "forget"), p.heard())
	assert.Equal(t, "FailedToCompensate", send(t, "PUT", nested+"/compensate", "").is(t, 200))
}

func TestAForeignParentThatRefusesLeavesNoChild(t *testing.T) {
	c, s := setUpAlone(t, lra.Options{})
	for theirs, ours := range map[int]int{404: 404, 410: 404, 412: 412, 400: 400, 500: 503} {
		s.member("foreign").on("0_1", answer(theirs))
		body := send(t, "POST", c.base+"/start?ParentLRA="+s.url+"/foreign/0_1", "").is(t, ours)
		assert.True(t, strings.HasPrefix(body, "the parent's coordinator"), body)
	}
	c.lists(t, "")
}
