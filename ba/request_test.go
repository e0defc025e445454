package ba_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/protocols"
	"github.com/entente-tx/entente/tx"
)

func TestRequestsThatTheStateDoesNotAllow(t *testing.T) {
	say := func(name string, message tx.Message) tx.Request {
		return tx.Request{Participant: name, Message: message}
	}
	closeWithout := func(names ...string) tx.Request { return tx.Request{Message: tx.Close, Compensate: names} }
	for name, c := range map[string]struct {
		mixed    bool
		requests []tx.Request
		want     error
	}{
		"completed unasked":     {false, []tx.Request{say("asked", tx.Completed)}, tx.ErrWrongState},
		"exit after completed":  {false, []tx.Request{say("own", tx.Completed), say("own", tx.Exit)}, tx.ErrWrongState},
		"fail after completed":  {false, []tx.Request{say("own", tx.Completed), say("own", tx.Fail)}, tx.ErrWrongState},
		"completed after exit":  {false, []tx.Request{say("own", tx.Exit), say("own", tx.Completed)}, tx.ErrWrongState},
		"a stranger":            {false, []tx.Request{say("who", tx.Exit)}, tx.ErrNotFound},
		"another protocol":      {false, []tx.Request{say("", tx.Commit)}, tx.ErrWrongState},
		"complete after cancel": {false, []tx.Request{say("", tx.Cancel), say("", tx.Complete)}, tx.ErrWrongState},
		"a choice, not mixed":   {false, []tx.Request{closeWithout("own")}, tx.ErrWrongState},
		"choosing a stranger":   {true, []tx.Request{closeWithout("who")}, tx.ErrInvalid},
		"another choice":        {true, []tx.Request{closeWithout("own"), closeWithout("own"), closeWithout("asked")}, tx.ErrWrongState},
	} {
		t.Run(name, func(t *testing.T) {
			m, err := protocols.Begin(tx.Ref{ID: "t"}, machine.Definition{Plan: tx.Plan{Kind: tx.BusinessActivity, Mixed: c.mixed}}, 1)
			require.NoError(t, err)
			requests := append([]tx.Request{
				tx.Participant{Name: "asked", Go: "p"}.Enlistment(),
				tx.Participant{Name: "own", Go: "p", Protocol: tx.ParticipantCompletion}.Enlistment(),
			}, c.requests...)
			last := len(requests) - 1
			for _, r := range requests[:last] {
				require.NoError(t, m.Request(1, r))
			}
			before := m.Status()
			require.ErrorIs(t, m.Request(1, requests[last]), c.want)
			assert.Equal(t, before, m.Status())
		})
	}
}
