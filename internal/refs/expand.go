package refs

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// JSON fills in the references in the string values of data, which must be valid
// JSON. A string that is one whole reference keeps the value's own type. It works
// on the encoded text, so keys keep their order and numbers their digits, and a
// dollar sign spelt \u0024 starts no reference.
func JSON(data json.RawMessage, lookup Lookup) (json.RawMessage, error) {
	if !bytes.Contains(data, []byte("${")) {
		return data, nil
	}
	var out []byte
	for {
		start := bytes.IndexByte(data, '"')
		if start < 0 {
			return append(out, data...), nil
		}
		end := start + 1
		for ; data[end] != '"'; end++ {
			if data[end] == '\\' {
				end++
			}
		}
		value, rest := data[start:end+1], data[end+1:]
		if isKey := bytes.HasPrefix(bytes.TrimSpace(rest), []byte(":")); !isKey {
			var err error
			if value, err = jsonString(string(data[start+1:end]), lookup); err != nil {
				return nil, err
			}
		}
		out = append(append(out, data[:start]...), value...)
		if len(out) > tx.MaxTotal {
			return nil, errTooLarge
		}
		data = rest
	}
}

var errTooLarge = &tx.InvalidError{Limit: true, Problem: "it is larger than 64 KiB once its references are filled in: refer to less"}

func jsonString(encoded string, lookup Lookup) (json.RawMessage, error) {
	var whole json.RawMessage
	out := []byte{'"'}
	err := scan(encoded, func(plain string) { out = append(out, plain...) }, func(inner string) error {
		var decoded string
		if err := json.Unmarshal([]byte(`"`+inner+`"`), &decoded); err != nil {
			return fmt.Errorf("${%.80s} is not a reference: %w", inner, err)
		}
		ref, value, err := resolve(decoded, lookup)
		if err != nil || encoded == "${"+inner+"}" {
			whole = value
			return err
		}
		text, err := asText(ref, value)
		quoted := tx.JSON(text)
		if out = append(out, quoted[1:len(quoted)-1]...); len(out) > tx.MaxTotal {
			return errTooLarge
		}
		return err
	})
	if whole != nil {
		return whole, err
	}
	return append(out, '"'), err
}

// URL fills in the references in a URL's path and query, each value escaped. It
// refuses a value that would leave a path segment empty, "." or "..", because
// the call would then go to another resource.
func URL(template string, lookup Lookup) (string, error) {
	if !strings.Contains(template, "${") {
		return template, nil
	}
	var out string
	var inPath []int
	err := scan(template, func(plain string) { out += plain }, func(inner string) error {
		ref, value, err := resolve(inner, lookup)
		if err != nil {
			return err
		}
		text, err := asText(ref, value)
		if strings.Contains(out, "?") {
			out += url.QueryEscape(text)
		} else {
			inPath = append(inPath, len(out))
			out += url.PathEscape(text)
		}
		if len(out) > 4*tx.MaxURL {
			return fmt.Errorf("%.80s makes the URL longer than %d bytes: send it as data", ref, 4*tx.MaxURL)
		}
		return err
	})
	if err != nil {
		return "", err
	}
	path, _, _ := strings.Cut(out, "?")
	for _, at := range inPath {
		segment, _, _ := strings.Cut(path[strings.LastIndexByte(path[:at], '/')+1:], "/")
		if plain, _ := url.PathUnescape(segment); plain == "" || plain == "." || plain == ".." {
			return "", fmt.Errorf("a reference makes the path segment %q, which would name another resource", plain)
		}
	}
	return out, nil
}
