package lra

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/activities"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/tx"
)

const (
	version   = "Narayana-LRA-API-version"
	data      = "Narayana-LRA-Participant-Data"
	recovery  = "Long-Running-Action-Recovery"
	unknownID = "lra-aaaaaaaaaaaaaaaaaaaaaaaaaa"
)

func TestAnswersInTextAndJSON(t *testing.T) {
	c, s := setUp(t)
	started := send(t, "POST", c.base+"/start?ClientID=a%23b&TimeLimit=&ParentLRA=", "")
	a := action(started.is(t, 201))
	assert.Regexp(t, `^`+c.base+`/[\w-]+$`, a)
	assert.Equal(t, list(string(a), string(a), "1.3"),
		list(started.header.Get("Location"), started.header.Get("Long-Running-Action"), started.header.Get(version)))
	r := a.record(t)
	assert.Equal(t, record{LRAID: string(a), ClientID: "a#b", Status: "Active", TopLevel: true, StartTime: r.StartTime, HTTPStatus: 204}, r)
	assert.WithinDuration(t, time.Now(), time.UnixMilli(r.StartTime), time.Hour)

	joined := a.tryJoin(t, s.participant("p"))
	assert.Regexp(t, `^`+c.base+`/recovery/`+a.uid()+`/[\w-]+$`, joined.is(t, 200))
	assert.Equal(t, list(joined.body, joined.body), list(joined.header.Get(recovery), joined.header.Get("Location")))
	for _, id := range list(c.base+"/"+url.QueryEscape(string(a)), c.base+lra.Path+"/"+a.uid(), c.base+"//"+a.uid()+"/") {
		assert.Equal(t, "Active", send(t, "GET", id+"/status", "").is(t, 200), id)
	}

	inJSON := func(method, to string) string {
		return send(t, method, to, s.participant("p").link, "Accept", "application/json").is(t, 200)
	}
	assert.Regexp(t, `^\{"lraId":"`+c.base+`/[\w-]+"\}`, inJSON("POST", c.base+"/start"))
	assert.JSONEq(t, `{"recoveryUrl":"`+joined.body+`"}`, inJSON("PUT", string(a)))
	assert.JSONEq(t, `{"status":"Active"}`, inJSON("GET", a.at("/status")))
	assert.JSONEq(t, `{"status":"Closed"}`, inJSON("PUT", a.at("/close")))
	assert.EqualValues(t, 200, a.record(t).HTTPStatus)
}

func TestCallbacksCarryTheirContext(t *testing.T) {
	c, s := setUp(t)
	const query = "Camel-Saga-Complete=direct://a&x=${y}%20z,1;2"
	p := s.participant("p", "status", "forget", "after").on("complete", answer(202)).on("status", answer(200, "Completed"))
	p.link = strings.ReplaceAll(p.link, ">", "?"+query+">")
	a := c.start(t, "")
	own := send(t, "PUT", string(a), "not a link", "Link", p.link, data, "one").is(t, 200)
	assert.Equal(t, "one", send(t, "PUT", string(a), p.link, data, "two").header.Get(data))
	send(t, "PUT", a.at("/close"), "", data, "trois é", "Narayana-LRA-Participant-Link", p.link).is(t, 200)

	for what, method := range map[string]string{"complete": "PUT", "status": "GET", "forget": "DELETE", "after": "PUT"} {
		got := p.hears(t, what)
		context, ended := string(a), ""
		if what == "after" {
			context, ended = ended, context
		}
		assert.Equal(t, list(method, query, context, ended, own, "trois é"), list(got.method, got.query,
			got.header.Get("Long-Running-Action"), got.header.Get("Long-Running-Action-Ended"), got.header.Get(recovery), got.header.Get(data)), what)
		assert.NotContains(t, got.header, "Long-Running-Action-Parent")
	}
	assert.Equal(t, "text/plain", p.hears(t, "complete").header.Get("Content-Type"))
}

func TestFormsOfJoin(t *testing.T) {
	c, s := setUp(t)
	a := c.start(t, "")
	send(t, "PUT", string(a), s.url+"/bare").is(t, 200)
	send(t, "PUT", string(a), "", "Link", "<"+s.url+"/base>; rel=participant").is(t, 200)
	send(t, "PUT", string(a), "", "Link", s.member("two", "compensate").link, "Link", s.member("two", "complete").link).is(t, 200)
	a.join(t, s.member("undo-only", "compensate"))
	assert.Equal(t, "Closed", a.close(t))
	assert.ElementsMatch(t, list("bare complete", "base complete", "two complete"), s.heard())
}

func TestVersions(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p").on("complete", answer(202))
	a := c.start(t, "")
	send(t, "PUT", string(a), p.link, version, "1.0", data, "x").is(t, 412)
	old := send(t, "PUT", string(a), p.link, version, "1.1", data, "x")
	assert.Contains(t, old.is(t, 200), "/recovery/"+url.QueryEscape(string(a))+"/")
	assert.Equal(t, "1.1", old.header.Get(version))
	assert.Equal(t, p.link, send(t, "GET", old.body, "").is(t, 200))

	closing := send(t, "PUT", a.at("/close"), "", version, "2.0")
	assert.Equal(t, list("Closing", a.at("/status")), list(closing.is(t, 202), closing.header.Get("Location")))
	assert.Equal(t, old.body, p.hears(t, "complete").header.Get(recovery))
	nested := c.base + "/nested/" + a.uid() + "/complete"
	assert.Equal(t, "Completing", send(t, "PUT", nested, "").is(t, 200))
	assert.Equal(t, "Completing", send(t, "PUT", nested, "", version, "2.0").is(t, 202))
	p.on("complete", answer(409, "FailedToComplete"))
	a.reaches(t, "FailedToClose")
	assert.Equal(t, "FailedToComplete", send(t, "PUT", nested, "", version, "2.0").is(t, 409))
	assert.Equal(t, "FailedToClose", send(t, "PUT", a.at("/close"), "", version, "2.0").is(t, 200))
	assert.Equal(t, "FailedToClose", send(t, "PUT", a.at("/cancel"), "", version, "2.0").is(t, 412))
}

func TestJoinOnlyShortensAndRenewOnlyExtends(t *testing.T) {
	c, s := setUp(t)
	a, p := c.start(t, "TimeLimit=7200000"), s.participant("p")
	for _, step := range []struct {
		route       string
		hours, want int
	}{{"", 3, 2}, {"", 0, 2}, {"", -1, 2}, {"", 1, 1}, {"/renew", 4, 4}, {"/renew", 2, 4}, {"/renew", 0, 4}} {
		body := send(t, "PUT", a.at(fmt.Sprint(step.route, "?TimeLimit=", step.hours*3600_000)), p.link).is(t, 200)
		assert.Contains(t, body, a.uid())
		r := a.record(t)
		assert.InDelta(t, step.want, float64(r.FinishTime-r.StartTime)/3600_000, 0.2, step)
	}
	a.close(t)
	send(t, "PUT", a.at("/renew?TimeLimit=1"), "").is(t, 412)

	assert.Zero(t, c.start(t, "TimeLimit=-1").record(t).FinishTime)
	assert.Equal(t, "Active", c.start(t, "TimeLimit=99999999999999999999").status(t))
}

func TestLists(t *testing.T) {
	c, s := setUpAlone(t, lra.Options{})
	c.lists(t, "")
	slow := s.participant("slow").on("compensate", answer(503))
	active, ended, owing, failed := c.start(t, ""), c.start(t, ""), c.start(t, ""), c.start(t, "")
	_, err := c.client.BeginActivity(t.Context(), entente.Options{ID: "lra-bbbbbbbbbbbbbbbbbbbbbbbbbb"})
	require.NoError(t, err)
	send(t, "GET", c.base+"/lra-bbbbbbbbbbbbbbbbbbbbbbbbbb/status", "").is(t, 404)
	send(t, "PUT", c.base+"/lra-bbbbbbbbbbbbbbbbbbbbbbbbbb/cancel", "").is(t, 404)
	ended.close(t)
	owing.join(t, slow)
	owing.cancel(t)
	failed.join(t, s.participant("bad").on("complete", answer(409, "FailedToComplete")))
	assert.Equal(t, "FailedToClose", failed.close(t))

	c.lists(t, "/", active, owing)
	c.lists(t, "?Status=", active, owing)
	c.lists(t, "?Status=Cancelling", owing)
	c.lists(t, "?Status=FailedToClose", failed)
	c.lists(t, "/recovery/failed", failed)
	before := len(slow.heard())
	c.lists(t, "/recovery", owing)
	assert.Greater(t, len(slow.heard()), before, "the list comes after a pass of retries")
	assert.True(t, owing.record(t).Recovering)

	assert.Contains(t, send(t, "DELETE", c.base+"/recovery/"+active.uid(), "").is(t, 412), "Active")
	send(t, "DELETE", c.base+"/recovery/"+failed.uid(), "").is(t, 204)
	c.lists(t, "/recovery/failed")
	c.ends(t, failed, tx.Heuristic)
	assert.Equal(t, "FailedToClose", failed.status(t))
}

func TestAParticipantMovesItself(t *testing.T) {
	c, s := setUp(t)
	old, moved := s.participant("old", "after").on("compensate", answer(503)), s.participant("new", "after")
	a := c.start(t, "")
	own := a.join(t, old)
	assert.Equal(t, old.link, send(t, "GET", own, "").is(t, 200))
	assert.Equal(t, "Cancelling", a.cancel(t))
	assert.Equal(t, own, send(t, "PUT", own, moved.link).is(t, 200))
	c.ends(t, a, tx.Aborted)
	assert.Equal(t, list("compensate", "after Cancelled"), moved.heard())
	assert.Equal(t, moved.link, send(t, "GET", own, "").is(t, 200))
}

func TestCompensationGoesBackwards(t *testing.T) {
	c, s := setUp(t)
	a := c.start(t, "")
	a.join(t, s.participant("a"), s.participant("b").on("compensate", answer(409, "FailedToCompensate")))
	c.nest(t, a).join(t, s.participant("c"), s.participant("d"))
	a.join(t, s.participant("e"), s.participant("a"))
	assert.Equal(t, "FailedToCancel", a.cancel(t))
	assert.Equal(t, list("e compensate", "d compensate", "c compensate", "b compensate", "a compensate"), s.heard())
}

func TestASlowParticipantHoldsUpNobody(t *testing.T) {
	c, s := setUpAlone(t, lra.Options{Patience: 100 * time.Millisecond, Turn: 100 * time.Millisecond})
	held, open := gate(t)
	first, slow := s.participant("first"), s.participant("slow").on("compensate", held)
	a := c.start(t, "")
	a.join(t, first, slow)
	assert.Equal(t, "Cancelling", a.cancel(t))
	first.hears(t, "compensate")
	status, err := c.transaction(a).Status(t.Context())
	require.NoError(t, err)
	assert.Empty(t, status.Participants[1].Error, "its turn ran out before its call did")
	open()
	c.ends(t, a, tx.Aborted)
}

func TestACallbackMayCallTheCoordinator(t *testing.T) {
	c, s := setUp(t)
	a, listener := c.start(t, ""), s.member("listener", "after")
	a.join(t, s.participant("p").on("complete", func(http.ResponseWriter, *http.Request) {
		assert.Equal(t, "Closing", a.status(t))
		a.join(t, listener)
	}))
	assert.Equal(t, "Closed", a.close(t))
	assert.Equal(t, list("after Closed"), listener.heard())
}

func TestNoticesAreRepeatedUntilTaken(t *testing.T) {
	c, s := setUp(t)
	p := s.participant("p", "forget", "after").on("complete", answer(202), answer(200)).
		on("forget", answer(404), answer(410)).on("after", answer(500), answer(200))
	a := c.start(t, "")
	a.join(t, p)
	a.close(t)
	c.ends(t, a, tx.Committed)
	assert.Equal(t, list("complete", "complete", "forget", "after Closed", "after Closed", "forget"), p.heard())
}

func TestBadInputNamesItsCause(t *testing.T) {
	s := newService(t)
	c, other := setUpAlone(t, lra.Options{HTTP: activities.HTTPOptions{AllowHosts: list(strings.TrimPrefix(s.url, "http://"))}})
	a, ended, good := c.start(t, ""), c.start(t, ""), s.participant("p").link
	own, unknown := a.join(t, s.participant("p")), c.base+"/"+unknownID
	ended.close(t)
	id, long := string(a), strings.Repeat("x", 70_000)
	for _, k := range []struct {
		method, to, body string
		code             int
		cause            string
		headers          []string
	}{
		{"POST", c.base + "/start?TimeLimit=soon", "", 400, "TimeLimit", nil},
		{"POST", c.base + "/start?TimeLimit=%zz", "", 400, "query", nil},
		{"POST", c.base + "/start?ClientID=%ff", "", 400, "UTF-8", nil},
		{"POST", c.base + "/start?ClientID=" + long, "", 400, "ClientID", nil},
		{"POST", c.base + "/start?ParentLRA=nonsense", "", 400, "ParentLRA", nil},
		{"POST", c.base + "/start?ParentLRA=" + other.url + "/lra-coordinator/x", "", 400, "allow", nil},
		{"POST", c.base + "/start?ParentLRA=" + unknown, "", 404, unknownID, nil},
		{"POST", c.base + "/start?ParentLRA=" + string(ended), "", 412, "too late", nil},
		{"POST", c.base + "/start", "", 417, "1.3", list(version, "3.0")},
		{"POST", c.base + "/start", "", 403, "Origin", list("Origin", s.url)},
		{"GET", c.base + "?Status=Done", "", 400, "Done", nil},
		{"GET", unknown, "", 404, unknownID, nil},
		{"GET", c.base + "/%00%ff/status", "", 404, "no LRA", nil},
		{"GET", a.at("/close"), "", 405, "Method", nil},
		{"PUT", unknown, good, 404, unknownID, nil},
		{"PUT", unknown + "/close", "", 404, unknownID, nil},
		{"PUT", unknown + "/renew?TimeLimit=1", "", 404, unknownID, nil},
		{"PUT", id, "", 400, "neither", nil},
		{"PUT", id, s.member("p", "complete").link, 400, "neither", nil},
		{"PUT", id, "", 400, "angle brackets", list("Link", "nonsense")},
		{"PUT", id, "</relative>; rel=compensate", 400, "absolute", nil},
		{"PUT", id, "<>; rel=compensate", 400, "compensate link", nil},
		{"PUT", id, "<" + strings.Replace(s.url, "//", "//me:secret@", 1) + ">; rel=compensate", 400, "credentials", nil},
		{"PUT", id, "<" + s.url + "/" + long[:3000] + ">; rel=compensate", 400, "shorten", nil},
		{"PUT", id, good + "," + other.member("p", "status").link, 400, "allow", nil},
		{"PUT", id, long, 413, "64 KiB", nil},
		{"PUT", id, good, 400, "64 KiB", list(data, long)},
		{"PUT", id, good, 400, "UTF-8", list(data, "\xff")},
		{"PUT", a.at("/remove"), s.participant("stranger").link, 400, "not joined", nil},
		{"PUT", a.at("/remove"), "", 400, "not joined", nil},
		{"PUT", ended.at("/remove"), own, 400, "another LRA", nil},
		{"PUT", own, other.participant("p").link, 400, "allow", nil},
		{"PUT", own + "x", good, 404, "participant", nil},
		{"GET", own + "x", "", 404, "participant", nil},
		{"DELETE", c.base + "/recovery/" + unknownID, "", 404, unknownID, nil},
		{"GET", c.base + "/nested/" + unknownID + "/status", "", 410, unknownID, nil},
		{"PUT", c.base + "/nested/" + unknownID + "/compensate", "", 410, unknownID, nil},
		{"PUT", c.base + "/nested/" + a.uid() + "/after", "Closing", 400, "final status", nil},
		{"PUT", c.base + "/nested/" + a.uid() + "/after", "Closed", 412, "no parent", nil},
		{"DELETE", c.base + "/nested/" + a.uid() + "/forget", "", 412, "no parent", nil},
	} {
		got := send(t, k.method, k.to, k.body, k.headers...)
		assert.Equal(t, k.code, got.code, "%s %.200s: %s", k.method, k.to, got.body)
		assert.Contains(t, got.body, k.cause, "%s %.200s", k.method, k.to)
		assert.NotContains(t, got.body, "secret")
	}
	c.lists(t, "", a)
	assert.Equal(t, "Cancelled", a.cancel(t))
	assert.Equal(t, list("p compensate"), s.heard())
	assert.Empty(t, other.heard())
}

func TestAFullLRARefusesAJoinAndStillEnds(t *testing.T) {
	c, s := setUp(t)
	a, joined := c.start(t, ""), 0
	for ; ; joined++ {
		require.Less(t, joined, 20)
		got := send(t, "PUT", string(a), s.participant(fmt.Sprint(joined)).link, data, strings.Repeat("x", tx.MaxData))
		if got.code != 200 {
			assert.Contains(t, got.is(t, 400), "1 MiB")
			break
		}
	}
	a.close(t)
	c.ends(t, a, tx.Committed)
	assert.Len(t, s.heard(), joined)
}
