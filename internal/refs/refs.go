package refs

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Ref is one parsed reference.
type Ref struct {
	// Step is whose result is meant. Empty means the input.
	Step string
	Path []string
	text string
}

func (r Ref) String() string { return "${" + r.text + "}" }

// Lookup returns the JSON value of a reference.
type Lookup func(Ref) (json.RawMessage, error)

var brackets = strings.NewReplacer("[", ".", "]", "")

func parse(text string) (Ref, error) {
	ref := Ref{text: text}
	dotted := strings.TrimSpace(text)
	path, ok := strings.CutPrefix(dotted, "input")
	if rest, isStep := strings.CutPrefix(dotted, "steps."); isStep {
		ref.Step, path, ok = cutResult(rest)
	}
	path = brackets.Replace(path)
	if !ok || path != "" && path[0] != '.' {
		return ref, fmt.Errorf("%.80s is not a reference: write ${input.PATH} or ${steps.NAME.result.PATH}, or $${ for a plain ${", ref)
	}
	if path != "" {
		ref.Path = strings.Split(path[1:], ".")
	}
	for _, key := range ref.Path {
		if key == "" {
			return ref, fmt.Errorf("%.80s has an empty key: remove the extra dot", ref)
		}
	}
	return ref, nil
}

// cutResult splits text around the first ".result" that is a whole key: a step may be called "fetch.results".
func cutResult(text string) (step, path string, ok bool) {
	for i := 1; i < len(text); i++ {
		if path, found := strings.CutPrefix(text[i:], ".result"); found && (path == "" || path[0] == '.' || path[0] == '[') {
			return text[:i], path, true
		}
	}
	return "", "", false
}

// In follows the reference's path through doc.
func (r Ref) In(doc json.RawMessage) (json.RawMessage, error) {
	for _, key := range r.Path {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		index, notIndex := strconv.Atoi(key)
		switch {
		case json.Unmarshal(doc, &object) == nil:
			doc = object[key]
		case notIndex == nil && json.Unmarshal(doc, &list) == nil && index >= 0 && index < len(list):
			doc = list[index]
		default:
			doc = nil
		}
		if doc == nil {
			if r.Step == "" {
				return nil, fmt.Errorf("%.80s: the input has no %.40q: add it to the input", r, key)
			}
			return nil, fmt.Errorf("%.80s: the result of %s has no %.40q", r, r.Step, key)
		}
	}
	return doc, nil
}

// scan calls plain for each stretch of text, and reference for what stands between ${ and }.
func scan(text string, plain func(string), reference func(string) error) error {
	for {
		before, after, found := strings.Cut(text, "${")
		if literal, escaped := strings.CutSuffix(before, "$"); found && escaped {
			plain(literal + "${")
			text = after
			continue
		}
		plain(before)
		if !found {
			return nil
		}
		inner, rest, closed := strings.Cut(after, "}")
		if !closed {
			return errors.New("a ${ has no closing }: add it, or write $${ for a plain ${")
		}
		if err := reference(inner); err != nil {
			return err
		}
		text = rest
	}
}

func resolve(inner string, lookup Lookup) (Ref, json.RawMessage, error) {
	ref, err := parse(inner)
	if err != nil {
		return ref, nil, err
	}
	value, err := lookup(ref)
	return ref, value, err
}

// asText returns a value that stands inside a longer string.
func asText(ref Ref, value json.RawMessage) (string, error) {
	switch value[0] {
	case '"':
		var text string
		err := json.Unmarshal(value, &text)
		return text, err
	case '{', '[', 'n':
		return "", fmt.Errorf("%.80s is %.20s, which can't be part of a text: refer to a string, number or boolean", ref, value)
	}
	return string(value), nil
}
