package planfile

import (
	"encoding/json"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/tx"
)

// Load reads and checks the plan file at path, with input as [Argument] takes it.
// An empty input means that none is known yet. Its errors are [tx.ErrInvalid].
func Load(path, input string, stdin io.Reader) (tx.Plan, json.RawMessage, error) {
	if path == "-" && input == "@-" {
		return tx.Plan{}, nil, &tx.InvalidError{Field: "--input", Problem: "standard input already holds the plan: put one of them in a file"}
	}
	values, inputErr := Argument("--input", input, stdin)
	data, err := document.ReadFile(path, stdin)
	if err != nil {
		return tx.Plan{}, nil, errors.Join(err, inputErr)
	}
	plan, err := Parse(fileName(path), data, values)
	return plan, values, errors.Join(err, inputErr)
}

// Parse checks a plan, whose file is called name, with its input. The input may be nil.
func Parse(name string, data []byte, input json.RawMessage) (tx.Plan, error) {
	syntax := document.Either
	if hasExtension(name, ".json") {
		syntax = document.JSON
	}
	doc, err := document.Parse(name, data, syntax)
	if err != nil {
		return tx.Plan{}, err
	}
	plan := document.Decode[tx.Plan](doc)
	MatchAccents(&plan, input)
	doc.Report("", entente.Check(plan, input))
	return plan, doc.Err()
}

// Argument returns the JSON that a flag gives: the text itself, or @FILE, or @- for
// stdin. A file whose name ends in .yaml or .yml is YAML. An empty text gives nil.
func Argument(flag, text string, stdin io.Reader) (json.RawMessage, error) {
	if text == "" {
		return nil, nil
	}
	name, data, syntax := flag, []byte(text), document.JSON
	if path, isFile := strings.CutPrefix(text, "@"); isFile {
		var err error
		if data, err = document.ReadFile(path, stdin); err != nil {
			return nil, err
		}
		if name = fileName(path); hasExtension(path, ".yaml") || hasExtension(path, ".yml") {
			syntax = document.Either
		}
	} else if hasExtension(text, ".json") || hasExtension(text, ".yaml") || hasExtension(text, ".yml") {
		return nil, &tx.InvalidError{Field: flag, Problem: "is not JSON: to read a file, write @" + text}
	}
	doc, err := document.Parse(name, data, syntax)
	if err != nil {
		return nil, err
	}
	values := document.Decode[json.RawMessage](doc)
	doc.Report("", tx.ValidateData("", values))
	if err := doc.Err(); err != nil {
		return nil, err
	}
	if values == nil {
		return json.RawMessage("null"), nil
	}
	return values, nil
}

func hasExtension(path, extension string) bool {
	return strings.EqualFold(filepath.Ext(path), extension)
}

func fileName(path string) string {
	if path == "-" {
		return "stdin"
	}
	return path
}
