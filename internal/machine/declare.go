package machine

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/tx"
)

// DeclareParticipants enlists a plan's participants, with its input filled in.
func (t *Transaction) DeclareParticipants(protocol Protocol, members []tx.Participant) error {
	var errs []error
	lookup := func(ref refs.Ref) (json.RawMessage, error) {
		if ref.Step != "" {
			return nil, fmt.Errorf("%s: participants run side by side, so none has another's result: use a saga", ref)
		}
		return t.InputValue(ref)
	}
	t.Parties = slices.Grow(t.Parties, len(members))
	for i, member := range members {
		var dataErr, urlErr error
		var misses Misses
		member.Data, dataErr = FillData(member.Data, misses.Of(lookup, "participants[%d].data", i))
		member.URL, urlErr = refs.URL(member.URL, misses.Of(lookup, "participants[%d].url", i))
		errs = append(errs, misses...)
		p := Party{Spec: specOf(member.Enlistment())}
		// A volatile participant may enlist others as it prepares, which a local call would keep waiting.
		p.Fast = t.Plan.Fast && p.Queue == "" && p.Protocol != tx.Volatile
		errs = append(errs, Blame(dataErr, "participants[%d].data", i), Blame(urlErr, "participants[%d].url", i),
			Blame(protocol.Admit(t, &p), "participants[%d].protocol", i))
		if err := t.Add(p); err != nil {
			return Blame(err, "participants[%d]", i)
		}
	}
	return errors.Join(errs...)
}

// StandIn is the value of a reference that can't be known while a plan is checked.
var StandIn = json.RawMessage(`"x"`)

// InputValue returns what a reference to the input stands for.
func (t *Transaction) InputValue(ref refs.Ref) (json.RawMessage, error) {
	if len(t.Input) == 0 {
		return StandIn, nil
	}
	return ref.In(bytes.TrimSpace(t.Input))
}

// FillData fills in data's references, and holds the result to the limit on data.
func FillData(data json.RawMessage, lookup refs.Lookup) (json.RawMessage, error) {
	filled, err := refs.JSON(data, lookup)
	if err == nil && !bytes.Equal(filled, data) {
		err = tx.ValidateData("", filled)
	}
	return filled, err
}
