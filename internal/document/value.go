package document

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
)

type kind uint8

const (
	null kind = iota
	boolean
	number
	str
	list
	object
)

// value is a part of a document. Aliases share the one that they name.
type value struct {
	kind kind
	line int
	// text is a scalar as it was written, less quotes and escapes.
	text string
	// source is a JSON string as it was written, if its spelling has a meaning.
	source string
	// members are the entries of an object, or the items of a list.
	members []member
}

type member struct {
	key   string
	line  int
	value *value
	// merged is set if it came by a merge key, and so yields to the object's own.
	merged bool
}

func (v *value) scalar() bool { return v.kind < list }

// describe is for messages of the form "X is not Y".
func (v *value) describe() string {
	switch v.kind {
	case list:
		return "a list"
	case object:
		return "a set of keys"
	default:
		return fmt.Sprintf("%.40q", v.text)
	}
}

// lineOf returns the line of the first string within v that holds part, or 0.
func (v *value) lineOf(part string) int {
	if part == "" {
		return 0
	}
	if strings.Contains(v.text, part) {
		return v.line
	}
	for _, m := range v.members {
		if line := m.value.lineOf(part); line > 0 {
			return line
		}
	}
	return 0
}

func (v *value) json() json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	v.write(&out, func(s string) {
		_ = encoder.Encode(s)       // a string always encodes
		out.Truncate(out.Len() - 1) // the encoder's newline
	})
	return out.Bytes()
}

func (v *value) write(out *bytes.Buffer, quote func(string)) {
	switch v.kind {
	case null:
		out.WriteString("null")
	case boolean:
		out.WriteString(strings.ToLower(v.text))
	case number:
		if digits := strings.TrimPrefix(v.text, "-"); digits[0] == '.' {
			out.WriteString(strings.Replace(v.text, ".", "0.", 1))
		} else {
			out.WriteString(v.text)
		}
	case str:
		if out.WriteString(v.source); v.source == "" {
			quote(v.text)
		}
	case list, object:
		brackets := "[]"
		if v.kind == object {
			brackets = "{}"
		}
		out.WriteByte(brackets[0])
		for i, m := range v.members {
			if i > 0 {
				out.WriteByte(',')
			}
			if v.kind == object {
				quote(m.key)
				out.WriteByte(':')
			}
			m.value.write(out, quote)
		}
		out.WriteByte(brackets[1])
	}
}

// distinct reports the keys that an object has twice, and drops merged keys that are overridden.
func (d *Document) distinct(members []member) []member {
	if len(members) < 2 {
		return members
	}
	index := make(map[string]int, len(members))
	kept := members[:0]
	for _, m := range members {
		first, seen := index[m.key]
		switch {
		case !seen:
			index[m.key] = len(kept)
			kept = append(kept, m)
		case m.merged:
		case kept[first].merged:
			kept[first] = m
		default:
			d.add(repeated(m, kept[first]))
		}
	}
	return kept
}

func repeated(again, first member) Fault {
	return Fault{Line: again.line, Problem: fmt.Sprintf("the key %.40q is already on line %d: keep one of them", again.key, first.line)}
}
