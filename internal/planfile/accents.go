package planfile

import (
	"encoding/json"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/tx"
)

// MatchAccents spells each mention of a step, or of a key of the input, as that is
// spelt. A typed é is one character, and a pasted one may be two that look the same.
func MatchAccents(plan *tx.Plan, input json.RawMessage) {
	declared := map[string]bool{}
	for _, step := range plan.Steps {
		declared[step.Name] = true
	}
	isStep := func(name string) bool { return declared[name] }
	pairs := []string{"$${", "$${"} // that begins no reference
	eachReference(*plan, func(ref refs.Ref) {
		written := ref.String()
		meant := strings.Replace(written, "."+ref.Step+".", "."+spelling(ref.Step, isStep)+".", 1)
		if path := strings.Join(ref.Path, "."); ref.Step == "" {
			found := spelling(path, func(path string) bool {
				_, err := refs.Ref{Path: strings.Split(path, ".")}.In(input)
				return err == nil
			})
			if found != path {
				meant = "${input." + found + "}"
			}
		}
		if meant != written {
			pairs = append(pairs, written, meant)
		}
	})
	replacer := strings.NewReplacer(pairs...)
	eachTemplate(plan, func(data *json.RawMessage) {
		if *data != nil {
			*data = []byte(replacer.Replace(string(*data)))
		}
	}, func(url *string) { *url = replacer.Replace(*url) })
	for _, step := range plan.Steps {
		for i, name := range step.After {
			step.After[i] = spelling(name, isStep)
		}
	}
}

// spelling returns the form of word that exists, or else word.
func spelling(word string, exists func(string) bool) string {
	forms := slices.Compact([]string{word, norm.NFC.String(word), norm.NFD.String(word)})
	if len(forms) == 1 {
		return word
	}
	return forms[max(slices.IndexFunc(forms, exists), 0)]
}

// eachTemplate visits all that may hold references.
func eachTemplate(plan *tx.Plan, data func(*json.RawMessage), url func(*string)) {
	for i := range plan.Steps {
		s := &plan.Steps[i]
		data(&s.Data)
		for _, e := range []*tx.Endpoint{&s.Do, &s.Confirm, &s.Cancel, &s.Undo, &s.Recover, &s.OnTimeout, &s.OnSagaTimeout, &s.Forget} {
			url(&e.URL)
		}
	}
	for i := range plan.Participants {
		data(&plan.Participants[i].Data)
		url(&plan.Participants[i].URL)
	}
}

// eachReference passes over what is malformed, which the plan's check reports.
func eachReference(plan tx.Plan, visit func(refs.Ref)) {
	lookup := func(ref refs.Ref) (json.RawMessage, error) {
		visit(ref)
		return json.RawMessage("0"), nil
	}
	eachTemplate(&plan,
		func(data *json.RawMessage) { _, _ = refs.JSON(*data, lookup) },
		func(url *string) { _, _ = refs.URL(*url, lookup) })
}
