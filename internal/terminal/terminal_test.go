package terminal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rivo/uniseg"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/tx"
)

func printer(asJSON bool) (p *Printer, out, err *bytes.Buffer) {
	out, err = new(bytes.Buffer), new(bytes.Buffer)
	return &Printer{Out: out, Err: err, JSON: asJSON}, out, err
}

func TestStatusOfAStuckTransaction(t *testing.T) {
	p, out, _ := printer(false)
	p.Status(tx.Status{
		ID: "-night 17", Kind: tx.BusinessActivity, State: tx.Attention, Decision: tx.Aborted, Attention: "taxi refused compensate",
		Participants: []tx.ParticipantStatus{
			{Name: "劇場", State: "Ended", Outcome: tx.EndCompensated, Attempts: 1, Result: []byte(`{"row":3}`)},
			{Name: "taxi", State: "Compensating", Verb: tx.VerbCompensate, Attempts: 2, Attention: true, Error: "HTTP 404"},
		},
	})
	assert.Equal(t, `business activity -night 17: needs attention
  stuck on  taxi refused compensate
  decision  aborted

PARTICIPANT  STATE         OUTCOME      ATTEMPTS  DETAIL
劇場         Ended         compensated  1         {"row":3}
taxi         Compensating  -            2         stuck on compensate; HTTP 404

To go on:
  starter retry -- '-night 17'    # once the fault is mended
  starter resolve --as done --reason TEXT -- '-night 17' taxi    # if you did it by hand; else --as failed
`, out.String())
}

func TestUsersTextStaysText(t *testing.T) {
	const odd = "a\x1b[2J\r\u009b\u202e\a"
	s := tx.Status{
		ID: odd, State: tx.Attention, Reason: odd, Notes: []string{odd}, Repairs: []tx.Repair{{By: odd, Reason: odd}},
		Participants: []tx.ParticipantStatus{{Name: odd, Error: odd, Attention: true}, {Result: tx.JSON(odd)}},
	}
	events := []tx.Event{{Kind: tx.EventCall, Participant: odd, What: odd, Reason: odd}}
	for _, asJSON := range []bool{false, true} {
		p, out, stderr := printer(asJSON)
		p.Status(s)
		if asJSON {
			var again tx.Status
			require.NoError(t, json.Unmarshal(out.Bytes(), &again))
			assert.Equal(t, odd, again.Reason)
		}
		p.History(events)
		p.Note("%s", odd)
		require.NoError(t, p.List(func(yield func(tx.Status, error) bool) { yield(s, nil) }))
		assert.Equal(t, ExitFailed, p.Exit(errors.New(odd)))
		changes := make(chan tx.Status, 1)
		changes <- s
		close(changes)
		narrate(out, changes)
		shown := out.String() + stderr.String() + Sequence(odd, events) + new(columns).format(frame(s, 0, 20), false, 0)
		assert.False(t, strings.ContainsAny(shown, "\x1b\r\u009b\u202e\a"), "%q", shown)
	}
}

func TestListStreams(t *testing.T) {
	const total = 10_000
	for _, asJSON := range []bool{false, true} {
		p, out, _ := printer(asJSON)
		err := p.List(func(yield func(tx.Status, error) bool) {
			for i := range total {
				if i%1000 == 999 {
					require.GreaterOrEqual(t, bytes.Count(out.Bytes(), []byte("\n")), i-batch, "rows are held back")
				}
				yield(tx.Status{ID: tx.ID(fmt.Sprint("order-", i))}, nil)
			}
			yield(tx.Status{}, tx.ErrNoServer)
		})
		assert.Equal(t, ExitFailed, p.Exit(err))
		assert.Equal(t, total, strings.Count(out.String(), "order-"))
		if asJSON {
			var all []tx.Status
			require.NoError(t, json.Unmarshal(out.Bytes(), &all), "a list that broke off is still one document")
		}
	}
}

func TestAFrameFitsTheScreenAndShowsWhatIsStuck(t *testing.T) {
	s := tx.Status{ID: "big", Kind: tx.Saga, State: tx.Aborting, Participants: make([]tx.ParticipantStatus, 1000)}
	s.Participants[900] = tx.ParticipantStatus{Name: "late", Verb: tx.VerbUndo, Error: strings.Repeat("満", 100)}
	lines := strings.Split(strings.TrimSuffix(new(columns).format(frame(s, time.Second, 10), false, 60), "\n"), "\n")
	require.Len(t, lines, 10)
	assert.Contains(t, lines[2], "late")
	assert.Equal(t, "and 993 more", lines[9])
	for _, l := range lines {
		assert.LessOrEqual(t, uniseg.StringWidth(l), 60)
	}
}

func TestSequence(t *testing.T) {
	assert.Equal(t, `sequenceDiagram
    actor u as client
    participant c as night#59;1
    participant p1 as taxi
    Note over c: began ba
    u->>c: enlist taxi
    p1->>c: completed
    c->>p1: close
    p1--xc: unknown: HTTP 503
    p1-->>c: done
    Note over c: ended committed
`, Sequence("night;1", []tx.Event{
		{Kind: tx.EventBegan, What: "ba"},
		{Kind: tx.EventRequest, Participant: "taxi", What: "enlist"},
		{Kind: tx.EventRequest, Participant: "taxi", What: "completed"},
		{Kind: tx.EventCall, Participant: "taxi", What: "close"},
		{Kind: tx.EventAnswer, Participant: "taxi", What: "unknown", Reason: "HTTP 503"},
		{Kind: tx.EventAnswer, Participant: "taxi", What: "done"},
		{Kind: tx.EventEnded, What: "committed"},
	}))
}

type full struct{}

func (full) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestAResultThatCannotBeWrittenIsNoSuccess(t *testing.T) {
	p, _, stderr := printer(true)
	p.Out = full{}
	p.Status(tx.Status{})
	assert.Equal(t, ExitFailed, p.Exit(ExitOK))
	assert.Contains(t, stderr.String(), "no space left")
}
