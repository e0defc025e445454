package httpwire_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

type call struct {
	kind tx.Kind
	verb tx.Verb
}

var (
	do, complete, prepare = call{tx.Saga, tx.VerbDo}, call{tx.BusinessActivity, tx.VerbComplete}, call{tx.Atomic, tx.VerbPrepare}
	cancel, recovery      = call{tx.BusinessActivity, tx.VerbCancel}, call{tx.Saga, tx.VerbRecover}

	first   = []call{do, complete, prepare}
	keeping = []call{{tx.Saga, tx.VerbConfirm}, {tx.BusinessActivity, tx.VerbClose}, {tx.Atomic, tx.VerbCommit}}
	undoing = []call{{tx.Saga, tx.VerbUndo}, {tx.Saga, tx.VerbCancel}, cancel, {tx.BusinessActivity, tx.VerbCompensate}, {tx.Atomic, tx.VerbRollback}}
)

func (c call) read(code int, body string, header ...string) tx.Answer {
	resp := &http.Response{StatusCode: code, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}
	if len(header) > 0 {
		resp.Header.Set(header[0], header[1])
	}
	return httpwire.ReadAnswer(c.kind, c.verb, resp)
}

func TestTheStatusDecides(t *testing.T) {
	for _, row := range []struct {
		codes                   []int
		first, keeping, undoing tx.AnswerKind
	}{
		{[]int{200, 201, 204, 299}, tx.AnswerDone, tx.AnswerDone, tx.AnswerDone},
		{[]int{202}, tx.AnswerWorking, tx.AnswerWorking, tx.AnswerWorking},
		{[]int{101, 408, 425, 429, 500, 501, 503, 599}, tx.AnswerUnknown, tx.AnswerUnknown, tx.AnswerUnknown},
		{[]int{410}, tx.AnswerRefused, tx.AnswerRefused, tx.AnswerDone},
		{[]int{301, 302, 304, 307, 400, 401, 404, 409, 422, 499}, tx.AnswerRefused, tx.AnswerRefused, tx.AnswerRefused},
	} {
		check := func(calls []call, want tx.AnswerKind) {
			for _, c := range calls {
				for _, code := range row.codes {
					assert.Equal(t, want, c.read(code, "").Kind, "%d to %s", code, c.verb)
					if c != prepare || code/100 != 2 {
						assert.Equal(t, want, c.read(code, `{"vote":"prepared","error":"FAILURE"}`).Kind, "%d with a body to %s", code, c.verb)
					}
				}
			}
		}
		check(first, row.first)
		check(keeping, row.keeping)
		check(undoing, row.undoing)
	}
	assert.Equal(t, tx.AnswerAbsent, recovery.read(410, "").Kind)
	assert.Equal(t, tx.AnswerRefused, recovery.read(404, "").Kind)
}

func TestTwoCallsReadTheBody(t *testing.T) {
	for body, want := range map[string]tx.AnswerKind{
		"\r\n": tx.AnswerDone, "\uFEFF" + `{"vote": "prepared"}`: tx.AnswerDone,
		`{"vote":"read-only"}`: tx.AnswerReadOnly, `{"vote":"aborted"}`: tx.AnswerAborted,
		`{}`: tx.AnswerRefused, `OK`: tx.AnswerRefused, `{"vote":"yes"}`: tx.AnswerRefused, `{"vote":"prepared"`: tx.AnswerRefused,
	} {
		assert.Equal(t, want, prepare.read(200, body).Kind, body)
	}
	assert.Equal(t, tx.AnswerCompleted, cancel.read(200, `{"state":"completed"}`).Kind)
	assert.Equal(t, tx.AnswerDone, cancel.read(200, `completed`).Kind)
	assert.Equal(t, tx.AnswerDone, call{tx.Saga, tx.VerbCancel}.read(200, `{"state":"completed"}`).Kind)
}

// A cancel's answer that is cut off may have said "completed", so it is no success.
func TestACancelWhoseAnswerIsTooLongToRead(t *testing.T) {
	assert.Equal(t, tx.AnswerRefused, cancel.read(200, `{"state":"completed","log":"`+strings.Repeat("x", tx.MaxData)+`"}`).Kind)
	assert.Equal(t, tx.AnswerDone, cancel.read(200, "<html>"+strings.Repeat("x", tx.MaxData)).Kind)
}

func TestResults(t *testing.T) {
	assert.Equal(t, `{"n":12345678901234567890}`, string(do.read(201, ` {"n":12345678901234567890}`+"\n").Result))
	assert.Equal(t, `"booked"`, string(complete.read(200, "booked").Result))
	assert.Len(t, do.read(200, strings.Repeat("1", tx.MaxData)).Result, tx.MaxData)
	assert.Equal(t, tx.Answer{Kind: tx.AnswerDone, Reason: "its result was dropped: it is larger than 64 KiB"}, do.read(200, strings.Repeat("1", tx.MaxData+1)))
	assert.Equal(t, tx.AnswerReadOnly, do.read(200, "", httpwire.HeaderReadOnly, "true").Kind)
	assert.Equal(t, tx.AnswerDone, complete.read(200, "", httpwire.HeaderReadOnly, "true").Kind)

	broken := &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(iotest.ErrReader(errors.New("reset")))}
	assert.Equal(t, tx.AnswerUnknown, httpwire.ReadAnswer(tx.Atomic, tx.VerbPrepare, broken).Kind)
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"7": 7 * time.Second, "0": time.Millisecond, "-3": time.Millisecond, "9223372036854775807": time.Hour, "soon": 0,
		"Mon, 01 Jan 2001 00:00:00 GMT": 0, "Fri, 01 Jan 2999 00:00:00 GMT": time.Hour,
	} {
		assert.Equal(t, want, do.read(503, "", "Retry-After", value).RetryAfter, value)
		assert.Equal(t, want, do.read(202, "", "Retry-After", value).RetryAfter, value)
	}
}

func TestAnAnswerSurvivesTheWire(t *testing.T) {
	for _, c := range []struct {
		call
		tx.Answer
	}{
		{do, tx.Answer{Kind: tx.AnswerDone, Result: json.RawMessage(`[1]`)}},
		{do, tx.Answer{Kind: tx.AnswerReadOnly, Result: json.RawMessage(`2`)}},
		{do, tx.Answer{Kind: tx.AnswerWorking, RetryAfter: 3 * time.Second}},
		{do, tx.Answer{Kind: tx.AnswerUnknown, Reason: "down"}},
		{prepare, tx.Answer{Kind: tx.AnswerDone}},
		{prepare, tx.Answer{Kind: tx.AnswerReadOnly}},
		{prepare, tx.Answer{Kind: tx.AnswerAborted, Reason: `no "funds"`}},
		{cancel, tx.Answer{Kind: tx.AnswerCompleted}},
		{recovery, tx.Answer{Kind: tx.AnswerAbsent}},
		{keeping[2], tx.Answer{Kind: tx.AnswerRefused, Reason: "gone", Heuristic: tx.HeuristicRollback}},
	} {
		recorder := httptest.NewRecorder()
		httpwire.WriteAnswer(recorder, c.verb, c.Answer)
		got := httpwire.ReadAnswer(c.kind, c.verb, recorder.Result())
		assert.Contains(t, got.Reason, c.Reason)
		got.Reason = c.Reason
		assert.Equal(t, c.Answer, got)
	}
}

// FuzzReadAnswer: only a 2xx or an undo's 410 is a success, and a result is JSON.
func FuzzReadAnswer(f *testing.F) {
	for i, body := range []string{"", `{"vote":"aborted","reason":7}`, `{"state":["completed"]}`, "\xff", `"\xff"`, "\"\xff\"", "[[[", "\uFEFF\uFEFF1"} {
		f.Add(uint8(i), uint16(200), body, "1")
		f.Add(uint8(i), uint16(410), body, "x")
	}
	calls := append(append(append([]call{recovery}, first...), keeping...), undoing...)
	f.Fuzz(func(t *testing.T, pick uint8, code uint16, body, retryAfter string) {
		c := calls[int(pick)%len(calls)]
		answer := c.read(int(code), body, "Retry-After", retryAfter)
		if code/100 != 2 && (code != 410 || !c.verb.Undoes() && c != recovery) {
			require.Contains(t, []tx.AnswerKind{tx.AnswerRefused, tx.AnswerUnknown}, answer.Kind)
		}
		require.True(t, answer.Result == nil || json.Valid(answer.Result) && utf8.Valid(answer.Result), "%q", answer.Result)
		require.True(t, answer.RetryAfter >= 0 && answer.RetryAfter <= time.Hour)
	})
}

// FuzzCall: any valid ID and name cross in headers of plain ASCII, and come back the same.
func FuzzCall(f *testing.F) {
	for _, name := range []string{"night-17", "日本 50%", "%41", "a+b: c"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		ref := tx.Ref{ID: tx.ID(name), Incarnation: "i", Namespace: "n"}
		if ref.ID.Validate() != nil {
			return
		}
		sent := tx.Call{Transaction: ref, Participant: name, Verb: tx.VerbDo, Branch: ref.Branch(name, 0), Data: tx.JSON(name), Hold: time.Minute}
		req, err := httpwire.NewRequest(t.Context(), tx.Endpoint{URL: httpwire.VerbURL("http://h/a/?k=v", sent.Verb)}, sent)
		require.NoError(t, err)
		require.Equal(t, "POST http://h/a/do?k=v", req.Method+" "+req.URL.String())
		require.Equal(t, sent.Key(), req.Header.Get(httpwire.HeaderKey))
		require.Regexp(t, `^[ -~]+$`, fmt.Sprint(req.Header))
		require.Nil(t, req.GetBody, "net/http would repeat the request unseen")
		got, err := httpwire.ReadCall(req)
		require.NoError(t, err)
		require.Equal(t, sent, got)
	})
}
