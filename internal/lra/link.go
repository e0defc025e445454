package lra

import (
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// links are a participant's callback URLs.
type links map[tx.Verb]string

var rels = []tx.Verb{tx.VerbCompensate, tx.VerbComplete, machine.VerbStatus, tx.VerbForget, machine.VerbAfter}

const space = " \t\r\n"

// parseLinks reads a link list (RFC 8288), or a bare URL below which the callbacks
// lie. It skips relations that it does not know, whatever their targets.
func parseLinks(text string) (links, error) {
	text = strings.Trim(text, space)
	if strings.HasPrefix(text, "http://") || strings.HasPrefix(text, "https://") {
		if strings.ContainsAny(text, space+"<>") {
			return nil, badLink("a bare URL can't hold a space or an angle bracket")
		}
		return below(text, tx.VerbCompensate, tx.VerbComplete, machine.VerbStatus), nil
	}
	found, implied := links{}, links{}
	for {
		if text = strings.TrimLeft(text, space+","); text == "" {
			break
		}
		target, relations, rest, err := cutLink(text)
		if err != nil {
			return nil, err
		}
		text = rest
		for rel := range strings.FieldsSeq(strings.ToLower(relations)) {
			switch known, twice := found[tx.Verb(rel)]; {
			case rel == "participant":
				implied = below(target, tx.VerbCompensate, tx.VerbComplete)
				implied[machine.VerbStatus], implied[tx.VerbForget] = target, target
			case twice && known != target:
				return nil, badLink("it has two different %s links", rel)
			case slices.Contains(rels, tx.Verb(rel)):
				found[tx.Verb(rel)] = target
			}
		}
	}
	for verb, target := range implied {
		if _, given := found[verb]; !given {
			found[verb] = target
		}
	}
	return found, nil
}

func below(base string, verbs ...tx.Verb) links {
	all := links{}
	for _, verb := range verbs {
		all[verb] = httpwire.VerbURL(base, verb)
	}
	return all
}

// cutLink reads the first entry of a list. Errors quote none of it, since a URL may hold a secret.
func cutLink(text string) (target, rel, rest string, err error) {
	rest, opens := strings.CutPrefix(text, "<")
	target, rest, closes := strings.Cut(rest, ">")
	if target = strings.Trim(target, space); !opens || !closes || strings.ContainsAny(target, space+"<") {
		return "", "", "", badLink("each entry must begin with a URL in angle brackets")
	}
	hasRel := false
	for {
		rest = strings.TrimLeft(rest, space)
		if rest == "" || rest[0] == ',' {
			return target, rel, rest, nil
		}
		if rest[0] != ';' {
			return "", "", "", badLink("a semicolon must come before each parameter, and a comma between entries")
		}
		end := 1 + strings.IndexAny(rest[1:]+";", "=;,")
		name, value := strings.Trim(rest[1:end], space), ""
		if rest = rest[end:]; strings.HasPrefix(rest, "=") {
			if value, rest, err = cutValue(strings.TrimLeft(rest[1:], space)); err != nil {
				return "", "", "", err
			}
		}
		if strings.EqualFold(name, "rel") && !hasRel {
			rel, hasRel = value, true
		}
	}
}

func cutValue(text string) (value, rest string, err error) {
	if !strings.HasPrefix(text, `"`) {
		end := strings.IndexAny(text+";", ";,"+space)
		return text[:end], text[end:], nil
	}
	var out strings.Builder
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return out.String(), text[i+1:], nil
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		out.WriteByte(text[i])
	}
	return "", "", badLink("a quoted parameter has no closing quote")
}

func badLink(format string, args ...any) error {
	return &tx.InvalidError{Field: "Link", Problem: fmt.Sprintf(format, args...) + `: write <URL>; rel="compensate",<URL>; rel="complete"`}
}

// String returns the links as a list.
func (l links) String() string {
	var entries []string
	for _, verb := range rels {
		if target, has := l[verb]; has {
			entries = append(entries, fmt.Sprintf(`<%s>; rel="%s"`, target, verb))
		}
	}
	return strings.Join(entries, ",")
}
