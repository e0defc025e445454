package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/tx"
)

// startBody runs a plan, or begins a transaction that has none.
type startBody struct {
	ID     *tx.ID `json:"id"`
	Parent tx.ID  `json:"parent"`

	Plan  *tx.Plan        `json:"plan"`
	Input json.RawMessage `json:"input"`

	beginOptions
}

type beginOptions struct {
	Kind           tx.Kind       `json:"kind"`
	Timeout        time.Duration `json:"timeout"`
	AttentionAfter time.Duration `json:"attention_after"`
	Retry          tx.Retry      `json:"retry"`
	Mixed          bool          `json:"mixed"`
}

func (s *server) start(e *exchange, b startBody) error {
	begin := s.begin
	if b.Plan != nil {
		begin = s.run
	}
	// An empty ID is more likely an unset variable than a wish for a fresh one.
	id := cmp.Or(b.ID, new(tx.ID(e.idempotencyKey())))
	if *id != "" || b.ID != nil {
		e.body.Report("", id.Validate())
	}
	b.ID = id
	for _, fault := range document.Faults(cmp.Or(b.Parent, "none").Validate()) {
		e.body.Report("parent", &tx.InvalidError{Problem: fault.Problem})
	}
	t, wait, err := begin(e, b)
	if err != nil {
		return err
	}
	e.id = t.ID()
	e.w.Header().Set("Location", transactions+"/"+url.PathEscape(string(e.id)))
	if t.Existed() {
		return s.respond(e, http.StatusOK, tx.Request{}, wait)
	}
	return s.respond(e, http.StatusCreated, tx.Request{}, wait)
}

func (s *server) run(e *exchange, b startBody) (*entente.Transaction, control.Wait, error) {
	if b.Input == nil {
		b.Input = json.RawMessage("{}")
	}
	planfile.MatchAccents(b.Plan, b.Input)
	var misplaced error
	if b.beginOptions != (beginOptions{}) {
		misplaced = &tx.InvalidError{Field: "plan", Problem: "has its own kind, timeout, attention_after, retry and mixed: move them into it"}
	}
	badInput, checked := tx.ValidateData("input", b.Input), b.Input
	if badInput != nil {
		checked = nil
	}
	e.body.Report("plan", errors.Join(entente.Check(*b.Plan, checked), s.checkHosts(*b.Plan)))
	if err := e.check(misplaced, badInput); err != nil {
		return nil, nil, err
	}
	return control.Run(e.r.Context(), s.client, *b.Plan, entente.RunOptions{ID: *b.ID, Input: b.Input, Parent: b.Parent})
}

func (s *server) begin(e *exchange, b startBody) (*entente.Transaction, control.Wait, error) {
	errs := []error{tx.Plan{Kind: b.Kind, Timeout: b.Timeout, AttentionAfter: b.AttentionAfter, Retry: b.Retry, Mixed: b.Mixed}.Validate()}
	if b.Kind == "" || b.Kind == tx.Saga {
		errs = append(errs, &tx.InvalidError{Field: "plan", Problem: `is missing: give one to run, or "kind": "ba" or "at" to begin without`})
	} else if b.Input != nil {
		errs = append(errs, &tx.InvalidError{Field: "input", Problem: "is only for a plan: remove it"})
	}
	if err := e.check(errs...); err != nil {
		return nil, nil, err
	}
	t, err := control.Begin(e.r.Context(), s.client, b.Kind, entente.Options{
		ID: *b.ID, Parent: b.Parent, Timeout: b.Timeout, AttentionAfter: b.AttentionAfter, Retry: b.Retry, Mixed: b.Mixed,
	})
	if err != nil {
		return nil, nil, err
	}
	return t, control.Finish(s.client, t.ID(), tx.Request{}), nil
}

// stepKeys has the verbs whose key in a plan is not their own word.
var stepKeys = map[tx.Verb]string{tx.VerbTimeout: "on_timeout", tx.VerbSagaTimeout: "on_saga_timeout"}

func (s *server) checkHosts(plan tx.Plan) error {
	var errs []error
	for i, step := range plan.Steps {
		for verb, endpoint := range step.Endpoints {
			errs = append(errs, s.checkHost(fmt.Sprintf("steps[%d].%s", i, cmp.Or(stepKeys[verb], string(verb))), endpoint.URL))
		}
	}
	for i, p := range plan.Participants {
		errs = append(errs, s.checkHost(fmt.Sprintf("participants[%d].url", i), p.URL))
	}
	return errors.Join(errs...)
}

// checkHost passes over what is no URL: either none is needed, or validation refuses it.
func (s *server) checkHost(field, address string) error {
	isURL := tx.Participant{Name: "any", URL: address}.Validate() == nil
	if s.allows == nil || !isURL {
		return nil
	}
	var errs []error
	for _, fault := range document.Faults(s.allows(address)) {
		errs = append(errs, &tx.InvalidError{Field: field, Problem: fault.Problem})
	}
	return errors.Join(errs...)
}

// idempotencyKey takes the header with or without the quotes that its standard asks for.
func (e *exchange) idempotencyKey() string {
	return strings.Trim(e.r.Header.Get("Idempotency-Key"), `"`)
}
