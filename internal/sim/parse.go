package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// Parse reads a case from one line, whose parts are separated by semicolons: the kind
// with its settings, each member with its traits, and what the client does.
//
//	saga fast; a undo; b confirm cancel after=; c undo after=a,b uses=a
//	ba open mixed; a reports; b; client enlist a, enlist b, close b
func Parse(text string) (*Case, error) {
	parts := strings.Split(text, ";")
	kind, settings, _ := strings.Cut(strings.TrimSpace(parts[0]), " ")
	c := &Case{Kind: tx.Kind(kind)}
	for word := range strings.FieldsSeq(settings) {
		if err := c.settings.add(word, settingWords); err != nil {
			return nil, err
		}
	}
	for _, part := range parts[1:] {
		name, rest, _ := strings.Cut(strings.TrimSpace(part), " ")
		parse := c.parseMember
		if name == "client" {
			parse = c.parseClient
		}
		if err := parse(name, rest); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *Case) parseMember(name, traits string) error {
	m := member{name: name}
	for word := range strings.FieldsSeq(traits) {
		switch key, value, _ := strings.Cut(word, "="); key {
		case "after":
			m.after = append([]string{}, strings.FieldsFunc(value, func(r rune) bool { return r == ',' })...)
		case "uses":
			m.uses = value
		default:
			if err := m.add(word, traitWords); err != nil {
				return err
			}
		}
	}
	c.members = append(c.members, m)
	return nil
}

var opWords = []string{"enlist", "adopt", "complete", "close", "commit", "do", "go", "abandon", "finish", "fail"}

func (c *Case) parseClient(_, acts string) error {
	for act := range strings.SplitSeq(acts, ",") {
		words := strings.Fields(act)
		if len(words) == 0 || !slices.Contains(opWords, words[0]) {
			return fmt.Errorf("the client can't %q: use one of %s", act, strings.Join(opWords, ", "))
		}
		for _, name := range words[1:] {
			if c.index(name) < 0 && name != string(nodeIDs[child]) {
				return fmt.Errorf("the client names %q: list that member before it", name)
			}
		}
		c.client = append(c.client, op{words[0], words[1:]})
	}
	return nil
}

func (f *flags) add(word string, words []string) error {
	i := slices.Index(words, word)
	if i < 0 {
		return fmt.Errorf("%q is not known: use one of %s", word, strings.Join(words, ", "))
	}
	*f |= 1 << i
	return nil
}

func (f flags) spell(words []string) (text string) {
	for i, word := range words {
		if f.has(1 << i) {
			text += " " + word
		}
	}
	return text
}

// String returns the line that [Parse] reads.
func (c *Case) String() string {
	parts := []string{string(c.Kind) + c.settings.spell(settingWords)}
	for _, m := range c.members {
		part := m.name + m.spell(traitWords)
		if m.after != nil {
			part += " after=" + strings.Join(m.after, ",")
		}
		if m.uses != "" {
			part += " uses=" + m.uses
		}
		parts = append(parts, part)
	}
	if c.client != nil {
		acts := make([]string, len(c.client))
		for i, o := range c.client {
			acts[i] = o.String()
		}
		parts = append(parts, "client "+strings.Join(acts, ", "))
	}
	return strings.Join(parts, "; ")
}

func (o op) String() string { return strings.Join(append([]string{o.word}, o.names...), " ") }
