package document

import (
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
)

// jsonReader builds values from the standard decoder's tokens.
type jsonReader struct {
	doc    *Document
	text   string
	tokens *json.Decoder
	// line is the line of text[offset].
	offset, line int
	values       int
}

func (d *Document) parseJSON(text string) (*value, *Fault) {
	r := &jsonReader{doc: d, text: text, tokens: json.NewDecoder(strings.NewReader(text)), line: 1}
	r.tokens.UseNumber()
	root, fault := r.value(0)
	if fault != nil {
		return nil, fault
	}
	if _, err := r.tokens.Token(); !errors.Is(err, io.EOF) {
		return nil, r.syntaxFault()
	}
	return root, nil
}

func (r *jsonReader) next() (json.Token, *Fault) {
	token, err := r.tokens.Token()
	if err != nil {
		return nil, r.syntaxFault()
	}
	end := int(r.tokens.InputOffset())
	r.line += strings.Count(r.text[r.offset:end], "\n")
	r.offset = end
	return token, nil
}

func (r *jsonReader) value(depth int) (*value, *Fault) {
	from := r.offset
	token, fault := r.next()
	if fault != nil {
		return nil, fault
	}
	if r.values++; r.values > MaxValues {
		return nil, tooMany(r.line)
	}
	v := &value{kind: null, line: r.line, text: "null"}
	switch t := token.(type) {
	case bool:
		v.kind, v.text = boolean, strconv.FormatBool(t)
	case json.Number:
		v.kind, v.text = number, string(t)
	case string:
		v.kind, v.text = str, t
		// This is how tx.JSON keeps a user's "${" from being taken for a reference.
		if source := r.text[from:r.offset]; strings.Contains(source, `\u0024{`) {
			v.source = source[strings.IndexByte(source, '"'):]
		}
	case json.Delim:
		if v.kind, v.text = list, ""; t == '{' {
			v.kind = object
		}
		return v, r.members(v, depth+1)
	}
	return v, nil
}

func (r *jsonReader) members(v *value, depth int) *Fault {
	if depth > MaxDepth {
		return tooDeep(r.line)
	}
	for r.tokens.More() {
		var m member
		if v.kind == object {
			key, fault := r.next()
			if fault != nil {
				return fault
			}
			m.key, _ = key.(string) // the decoder allows nothing else here
			m.line = r.line
		}
		var fault *Fault
		if m.value, fault = r.value(depth); fault != nil {
			return fault
		}
		if v.kind == list {
			m.line = m.value.line
		}
		v.members = append(v.members, m)
	}
	if v.kind == object {
		v.members = r.doc.distinct(v.members)
	}
	_, fault := r.next()
	return fault
}

// syntaxFault scans the text afresh, because the offsets in the errors of Token are not the text's.
func (r *jsonReader) syntaxFault() *Fault {
	syntax := &json.SyntaxError{}
	if !errors.As(json.Unmarshal([]byte(r.text), new(json.RawMessage)), &syntax) {
		return &Fault{Line: r.line, Problem: "is not JSON: check its brackets and commas"}
	}
	at := max(int(syntax.Offset)-1, 0)
	before, rest := strings.TrimSpace(r.text[:at]), r.text[at:]
	cause, cure := syntax.Error(), "check the commas, and put keys and text in double quotes"
	switch {
	case strings.Contains(cause, "unexpected end"):
		cure = "close every bracket and quote"
	case strings.HasSuffix(before, ",") && (rest[0] == '}' || rest[0] == ']'):
		at, cause, cure = strings.LastIndex(r.text[:at], ","), "a comma has nothing after it", "remove it"
	case rest[0] == '/', rest[0] == '#':
		cure = "JSON has no comments, so remove it"
	case strings.Contains(cause, "escape"):
		cure = `write a backslash as \\`
	case rest[0] >= '0' && rest[0] <= '9' && strings.HasSuffix(r.text[:at], "0"):
		cause, cure = "a number begins with 0", "drop the 0, or put the number in double quotes"
	case rest[0] > '~':
		cause, cure = "invalid character "+strconv.QuoteRuneToASCII([]rune(rest[:min(len(rest), 4)])[0]), "type plain double quotes and spaces"
	}
	return &Fault{Line: lineAt(r.text, at), Problem: "is not JSON (" + cause + "): " + cure}
}
