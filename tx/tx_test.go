package tx_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/tx"
)

func TestAKeyTellsEveryCallApart(t *testing.T) {
	key := func(id tx.ID, incarnation, participant string, round int, verb tx.Verb) string {
		return tx.Call{Branch: tx.Ref{ID: id, Incarnation: incarnation}.Branch(participant, round), Verb: verb}.Key()
	}
	keys := map[string]bool{}
	for _, k := range []string{
		key("t", "i", "a", 0, tx.VerbDo), key("u", "i", "a", 0, tx.VerbDo), key("t", "j", "a", 0, tx.VerbDo),
		key("t", "i", "b", 0, tx.VerbDo), key("t", "i", "a", 1, tx.VerbDo), key("t", "i", "a", 0, tx.VerbUndo),
		key("t", "i", "a1", 1, tx.VerbDo), key("t", "i", "a", 11, tx.VerbDo), key("t i", "", "a", 0, tx.VerbDo),
	} {
		assert.False(t, keys[k], k)
		keys[k] = true
	}
	// Participants have stored these, so the formula never changes.
	assert.Equal(t, "5648330d18f0623cdc02e2a28f7ffaf7-do", key("t", "i", "a", 0, tx.VerbDo))
}

func TestAnErrorIsOneOfThreeAnswers(t *testing.T) {
	assert.Equal(t, tx.Answer{Kind: tx.AnswerDone}, tx.AnswerOf(nil))
	assert.Equal(t, tx.Answer{Kind: tx.AnswerRefused, Reason: "taxi: no cars"}, tx.AnswerOf(fmt.Errorf("taxi: %w", tx.Refuse("no %s", "cars"))))
	assert.Equal(t, tx.Answer{Kind: tx.AnswerUnknown, Reason: "down"}, tx.AnswerOf(errors.New("down")))
	assert.Equal(t, tx.Answer{Kind: tx.AnswerWorking}, tx.AnswerOf(fmt.Errorf("x: %w", tx.ErrWorking)))

	h := tx.Handler{Kind: tx.Saga, Verbs: map[tx.Verb]tx.HandlerFunc{tx.VerbDo: func(ctx context.Context, _ tx.Call) tx.Answer {
		call, _ := tx.CallFrom(ctx)
		panic(call.Participant)
	}}}
	assert.Equal(t, tx.Answer{Kind: tx.AnswerUnknown, Reason: "panic: a"}, h.Handle(t.Context(), tx.Call{Participant: "a", Verb: tx.VerbDo}))
	assert.Equal(t, tx.AnswerRefused, h.Handle(t.Context(), tx.Call{Verb: tx.VerbUndo}).Kind)
}

func TestAStatusAsAnError(t *testing.T) {
	assert.NoError(t, tx.Status{State: tx.Ended, Outcome: tx.Mixed}.Err())
	assert.NoError(t, tx.Status{State: tx.Aborting}.Err())
	assert.ErrorIs(t, tx.Status{Outcome: tx.Heuristic}.Err(), tx.ErrHeuristic)
	assert.NotErrorIs(t, tx.Status{Outcome: tx.Heuristic, Decision: tx.Aborted}.Err(), tx.ErrAborted)
	assert.EqualError(t, tx.Status{ID: "t", Outcome: tx.Aborted, Reason: "why"}.Err(), "transaction t aborted: why")
	assert.EqualError(t, tx.Status{ID: "t", State: tx.Attention, Reason: "why", Attention: "who"}.Err(), "transaction t needs attention: who")

	status := tx.Status{Participants: []tx.ParticipantStatus{{Name: "a", Result: tx.JSON(7)}}}
	seven, err := tx.ResultOf[int](status, "a")
	require.NoError(t, err)
	assert.Equal(t, 7, seven)
	_, err = tx.ResultOf[int](status, "b")
	assert.ErrorIs(t, err, tx.ErrNotFound)
}

func TestDataLimits(t *testing.T) {
	assert.NoError(t, tx.ValidateData("d", tx.JSON(strings.Repeat("x", tx.MaxData-2))))
	assert.NoError(t, tx.ValidateData("d", tx.JSON(strings.Repeat("<", tx.MaxData-2))))
	assert.ErrorIs(t, tx.ValidateData("d", tx.JSON(strings.Repeat("x", tx.MaxData-1))), tx.ErrLimit)
	assert.ErrorIs(t, tx.ValidateData("d", []byte(strings.Repeat("[", 101)+strings.Repeat("]", 101))), tx.ErrLimit)
	assert.NoError(t, tx.ValidateData("d", tx.JSON(`\"`+strings.Repeat("[", 101))))
	assert.ErrorContains(t, tx.ValidateData("d", tx.JSON(make(chan int))), "d: can't be written as JSON")
	assert.ErrorContains(t, tx.ValidateData("d", []byte("\"\xff\"")), "UTF-8")
}

// decodeAndValidate is what happens to a plan or a signal on its way in.
func decodeAndValidate[T interface{ Validate() error }](text string) (value T, err error) {
	if err = json.Unmarshal([]byte(text), &value); err == nil {
		err = value.Validate()
	}
	return value, err
}

func step(fields string) string { return `{"steps":[{"name":"a",` + fields + `}]}` }

var badPlans = map[string]string{
	`{"kind":"xa"}`:                      `kind: "xa" is not known`,
	`{"timeuot":"1s"}`:                   `unknown field "timeuot"`,
	`{"timeout":30}`:                     "a number with a unit",
	`{"timeout":"-1s"}`:                  "timeout: is -1s",
	`{"mixed":true}`:                     "mixed: is only for a business activity",
	`{"kind":"at","recovery":"forward"}`: "recovery: is only for a saga",
	`{"retry":{"interval":"2s","max_interval":"1s"}}`:                 "retry.max_interval: 1s is below",
	`{"participants":[{"name":"a","go":"a"}]}`:                        "a saga has steps",
	`{"kind":"ba","participants":[{"name":"a"}]}`:                     "participants[0].url: is missing",
	`{"steps":[{"name":"a","go":"a"},{"name":"a","go":"a"}]}`:         `steps[1].name: "a" is used twice`,
	`{"steps":[{"name":"a\n","go":"a"}]}`:                             "control character",
	`{"steps":[` + strings.Repeat(`{},`, tx.MaxParticipants) + `{}]}`: "the limit is 1000",
	step(`"undo":"http://h"`):                                         "steps[0].do: is missing",
	step(`"go":"a","undo":"http://h"`):                                "steps[0].undo: can't go with a go step",
	step(`"go":"a","pivot":true,"optional":true`):                     "a pivot can't be optional",
	step(`"do":"h/x"`):                                                "not an absolute URL",
	step(`"do":"http://u:secret@h"`):                                  "holds credentials",
	step(`"do":"http://${input.h}/x"`):                                "reference in its scheme or host",
	step(`"do":"http://h:0"`):                                         "has port 0",
	step(`"do":"http://h/#x"`):                                        "has a fragment",
	step(`"do":{"method":"TRACE","url":"http://h"}`):                  "steps[0].do.method",
}

var badRequests = map[string]string{
	`{}`:                                      `message: "" is not known`,
	`{"message":"recover"}`:                   `"recover" is not known`,
	`{"message":"close","participant":"a"}`:   "leave the participant out",
	`{"message":"completed"}`:                 "participant: is empty",
	`{"message":"cancel","compensate":["a"]}`: "goes only with close",
	`{"message":"resolve","participant":"a","as":"done"}`:                                      "reason: is empty",
	`{"message":"resolve","participant":"a","reason":"r"}`:                                     `as: "" is not known`,
	`{"message":"retry","as":"done"}`:                                                          "goes only with resolve",
	`{"message":"move","participant":"a"}`:                                                     "url: is missing",
	`{"message":"enlist","participant":"a","go":"a","url":"http://h"}`:                         "give one of them",
	`{"message":"enlist","participant":"a","go":"a","protocol":"quick"}`:                       `protocol: "quick" is not known`,
	`{"message":"close","compensate":[` + strings.Repeat(`"a",`, tx.MaxParticipants) + `"a"]}`: "compensate: has 1001 names",
}

func TestBadInputIsNamed(t *testing.T) {
	for text, want := range badPlans {
		_, err := decodeAndValidate[tx.Plan](text)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "secret")
	}
	for text, want := range badRequests {
		_, err := decodeAndValidate[tx.Request](text)
		assert.ErrorContains(t, err, want)
	}
}

const goodPlan = `{"steps":[{"name":"a","after":[],"data":{"n":12345678901234567890},"do":"http://h/a",` +
	`"undo":{"method":"DELETE","url":"http://h/${steps.a.result}"},"retry":{"interval":"1m30s"},"hold":"1h0m0s"}],"timeout":"10s"}`

func TestAPlanKeepsItsForm(t *testing.T) {
	plan, err := decodeAndValidate[tx.Plan](goodPlan)
	require.NoError(t, err)
	assert.Equal(t, 90*time.Second, plan.Steps[0].Retry.Interval)
	again, err := json.Marshal(plan)
	require.NoError(t, err)
	assert.Equal(t, goodPlan, string(again)) //nolint:testifylint // JSONEq would round the number
}

// roundTrip requires that what is accepted is still accepted, and the same, after it has crossed Temporal.
func roundTrip[T interface{ Validate() error }](t *testing.T, text string) {
	t.Helper()
	value, err := decodeAndValidate[T](text)
	if err != nil {
		return
	}
	sent, err := json.Marshal(value)
	require.NoError(t, err)
	arrived, err := decodeAndValidate[T](string(sent))
	require.NoError(t, err)
	again, err := json.Marshal(arrived)
	require.NoError(t, err)
	require.Equal(t, string(sent), string(again))
}

func FuzzPlan(f *testing.F) {
	f.Add(goodPlan)
	for text := range badPlans {
		f.Add(text)
	}
	f.Fuzz(roundTrip[tx.Plan])
}

func FuzzRequest(f *testing.F) {
	f.Add(`{"message":"enlist","participant":"a","url":"http://h","data":"<","timeout":"1s","retry":{"attempts":1}}`)
	for text := range badRequests {
		f.Add(text)
	}
	f.Fuzz(roundTrip[tx.Request])
}
