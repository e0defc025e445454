package conform

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// Participant is what to check, and how.
type Participant struct {
	// Handler is a Go participant, or one from [URL] or [Endpoints]. Its kind and its
	// verbs choose the rules.
	Handler tx.Handler
	// Data is what it accepts, and does work for. Each ${n} in it becomes a number
	// that differs from one transaction to the next, for things that exist only once.
	Data json.RawMessage
	// RefusedData is what it refuses, such as more than is in stock. It is optional.
	RefusedData json.RawMessage
	// Probe reads the effects of its work. It is optional.
	Probe Probe
	// Rounds is how often the race of work and undo is run. It defaults to 20.
	Rounds int
}

// Counts are the numbers that a participant's work changes, by name: seats that
// are free, money that is held. The same work must always change them equally,
// and an undo must bring them back.
type Counts map[string]int64

// Probe reads a participant's counts. It is called only between transactions.
type Probe func(context.Context) (Counts, error)

// Result is how a participant did under one rule.
type Result struct {
	// Rule is a short name that doesn't change, such as "late-work".
	Rule string `json:"rule"`
	// Says is the rule in words.
	Says string `json:"says"`
	// Problem is how the rule was broken. It is empty if the rule was kept.
	Problem string `json:"problem,omitempty"`
	// Calls are the calls and answers that led to the problem.
	Calls []string `json:"calls,omitempty"`
}

// String gives the rule and, if it was broken, how.
func (r Result) String() string {
	if r.Problem == "" {
		return r.Rule + ": " + r.Says
	}
	return fmt.Sprintf("%s: %s\n  but %s\n  calls: %s", r.Rule, r.Says, r.Problem, strings.Join(r.Calls, "; "))
}

// Report has a result for each rule that applies to the participant.
type Report struct {
	Results []Result `json:"results"`
	// Probed says whether effects were judged as well as answers.
	Probed bool `json:"probed"`
}

// Findings returns the results of the rules that were broken.
func (r Report) Findings() []Result {
	var broken []Result
	for _, result := range r.Results {
		if result.Problem != "" {
			broken = append(broken, result)
		}
	}
	return broken
}

// Check runs every rule that applies to p. An error means that p could not be
// judged: it is unreachable, it refuses Data, or the probe fails or sees nothing.
// A mistake in p itself is [tx.ErrInvalid].
func Check(ctx context.Context, p Participant) (Report, error) {
	s, err := newSuite(p)
	if err != nil {
		return Report{}, err
	}
	report := Report{Probed: p.Probe != nil}
	for i, rule := range s.rules() {
		result, err := s.try(ctx, rule)
		if err != nil {
			return report, err
		}
		report.Results = append(report.Results, result)
		if i == 0 && result.Problem != "" {
			break // the other rules measure against the plain run
		}
	}
	return report, nil
}

// suite is one check of one participant.
type suite struct {
	Participant

	// The three parts that every protocol has under its own names. Only work is certain to be there.
	work, keep, release tx.Verb

	id   string
	seq  int
	once Counts // what one transaction's work changes, once it stands
}

func newSuite(p Participant) (*suite, error) {
	s := &suite{Participant: p, id: "conform-" + strings.ToLower(rand.Text()[:8])}
	switch p.Handler.Kind {
	case tx.BusinessActivity:
		s.work, s.keep, s.release = tx.VerbComplete, tx.VerbClose, tx.VerbCancel
	case tx.Atomic:
		s.work, s.keep, s.release = tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback
	case tx.Saga:
		s.work = tx.VerbDo
		if s.has(tx.VerbConfirm) {
			s.keep = tx.VerbConfirm
		}
		if s.has(tx.VerbCancel) {
			s.release = tx.VerbCancel
		} else if s.has(tx.VerbUndo) {
			s.release = tx.VerbUndo
		}
	default:
		return nil, &tx.InvalidError{Field: "handler", Problem: "has no kind: make it with ba.Handler, at.Handler, Step.Handler or conform.URL"}
	}
	if s.Rounds == 0 {
		s.Rounds = 20
	}
	switch {
	case !s.has(s.work):
		return nil, &tx.InvalidError{Field: "handler", Problem: fmt.Sprintf("has no %s", s.work)}
	case s.Rounds < 0:
		return nil, &tx.InvalidError{Field: "rounds", Problem: "is negative"}
	}
	return s, errors.Join(tx.ValidateData("data", numbered(p.Data, 1)), tx.ValidateData("refused data", numbered(p.RefusedData, 1)))
}

func (s *suite) has(verb tx.Verb) bool { return s.Handler.Verbs[verb] != nil }

func (s *suite) try(ctx context.Context, r rule) (Result, error) {
	result := Result{Rule: r.name, Says: r.says}
	for range max(r.rounds, 1) {
		t := &trial{suite: s, ctx: ctx}
		t.measure()
		r.run(t)
		if t.stopped() {
			t.tidy()
			result.Problem, result.Calls = t.problem, t.calls
			return result, t.err
		}
	}
	return result, nil
}
