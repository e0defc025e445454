package tx

import (
	"errors"
	"fmt"
	"strings"
)

// Validate checks the plan's settings, and each step and participant on its own,
// and returns [InvalidError]s. The order of steps and their references are checked
// with the input, when the plan is started.
func (p Plan) Validate() error {
	errs := []error{validateDuration("timeout", p.Timeout), validateDuration("attention_after", p.AttentionAfter), p.Retry.validate()}
	if p.Kind != "" {
		errs = append(errs, validateWord("kind", p.Kind, Saga, BusinessActivity, Atomic))
	}
	if p.Recovery != "" {
		errs = append(errs, validateWord("recovery", p.Recovery, Backward, Forward))
	}
	if p.OnRefusedConfirm != "" {
		errs = append(errs, validateWord("on_refused_confirm", p.OnRefusedConfirm, ConfirmAttention, ConfirmRetry, ConfirmAbort))
	}
	errs = append(errs, p.validateKeysOfKind())
	if n := len(p.Steps) + len(p.Participants); n > MaxParticipants {
		field := "steps"
		if len(p.Steps) == 0 {
			field = "participants"
		}
		return errors.Join(append(errs, overLimit(field, "there are %d, and the limit is %d: split the transaction", n, MaxParticipants))...)
	}
	seen := make(map[string]bool)
	member := func(list string, i int, name string, err error) {
		if seen[name] && name != "" {
			err = errors.Join(err, invalid("name", "%q is used twice: give each its own name", name))
		}
		seen[name] = true
		if err != nil {
			errs = append(errs, within(fmt.Sprintf("%s[%d].", list, i), err))
		}
	}
	for i, s := range p.Steps {
		member("steps", i, s.Name, s.Validate())
	}
	for i, m := range p.Participants {
		member("participants", i, m.Name, m.Validate())
	}
	return errors.Join(errs...)
}

func (p Plan) validateKeysOfKind() error {
	saga := p.Kind == "" || p.Kind == Saga
	switch {
	case !saga && p.Kind != BusinessActivity && p.Kind != Atomic:
		return nil // the kind itself is the fault
	case saga && len(p.Participants) > 0:
		return invalid("participants", "a saga has steps: write steps, or set kind to ba or at")
	case !saga && len(p.Steps) > 0:
		return invalid("steps", "only a saga has steps: write participants, or set kind to saga")
	case !saga && p.Recovery == Forward:
		return invalid("recovery", "is only for a saga: remove it")
	case !saga && p.OnRefusedConfirm != "" && p.OnRefusedConfirm != ConfirmAttention:
		return invalid("on_refused_confirm", "is only for a saga: remove it")
	case p.Mixed && p.Kind != BusinessActivity:
		return invalid("mixed", "is only for a business activity: remove it")
	}
	return nil
}

// Endpoints yields the step's endpoints that are set, each with its verb.
func (s Step) Endpoints(yield func(Verb, Endpoint) bool) {
	for _, e := range s.endpoints() {
		if e.Endpoint != (Endpoint{}) && !yield(e.verb, e.Endpoint) {
			return
		}
	}
}

type keyedEndpoint struct {
	Endpoint
	verb Verb
	key  string
}

func (s Step) endpoints() [8]keyedEndpoint {
	return [...]keyedEndpoint{
		{s.Do, VerbDo, "do"}, {s.Confirm, VerbConfirm, "confirm"}, {s.Cancel, VerbCancel, "cancel"},
		{s.Undo, VerbUndo, "undo"}, {s.Recover, VerbRecover, "recover"}, {s.OnTimeout, VerbTimeout, "on_timeout"},
		{s.OnSagaTimeout, VerbSagaTimeout, "on_saga_timeout"}, {s.Forget, VerbForget, "forget"},
	}
}

// Validate checks the step's own fields, and returns [InvalidError]s.
func (s Step) Validate() error {
	errs := []error{
		validateName("name", s.Name, MaxName), ValidateData("data", s.Data), s.Retry.validate(),
		validateDuration("timeout", s.Timeout), validateDuration("hold", s.Hold),
	}
	for _, e := range s.endpoints() {
		switch {
		case e.Endpoint == Endpoint{}, e.verb == VerbUndo && e.URL == NoUndo:
		case s.Go != "":
			errs = append(errs, invalid(e.key, "can't go with a go step, which has its own verbs: remove one of them"))
		default:
			errs = append(errs, validateURL(e.key, e.URL))
			if e.Method != "" {
				errs = append(errs, validateWord(e.key+".method", strings.ToUpper(e.Method), "POST", "PUT", "PATCH", "DELETE", "GET"))
			}
		}
	}
	switch {
	case s.Go != "":
		errs = append(errs, validateAddress("", s.Go, s.Queue))
	case s.Do == Endpoint{}:
		errs = append(errs, invalid("do", "is missing: give a URL, or a go name"))
	case s.Queue != "":
		errs = append(errs, invalid("queue", "is only for a go step: remove it"))
	}
	if s.Pivot && s.Optional {
		errs = append(errs, invalid("optional", "a pivot can't be optional: remove one of them"))
	}
	return errors.Join(errs...)
}

// within puts prefix before the field of each InvalidError in err.
func within(prefix string, err error) error {
	switch e := err.(type) { //nolint:errorlint // walks the tree that Validate built
	case *InvalidError:
		e.Field = prefix + e.Field
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			_ = within(prefix, inner)
		}
	}
	return err
}
