package document

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/entente-tx/entente/tx"
)

const (
	// MaxSize is the most bytes in a document as UTF-8, also with its aliases expanded.
	MaxSize = 2 * tx.MaxTotal
	// MaxDepth is the deepest nesting: that of data, and room for what surrounds it.
	MaxDepth = 110
	// MaxValues bounds the parsers' memory, which grows by value and not by byte.
	MaxValues = 200_000

	// maxFile is MaxSize as UTF-16.
	maxFile = 2*MaxSize + 2
)

// Syntax is the language of a document.
type Syntax int

const (
	// Either is JSON if the text is, and otherwise YAML.
	Either Syntax = iota
	// JSON is JSON alone.
	JSON
)

// Document is a parsed file or request body.
type Document struct {
	name string
	root *value
	// places has each field that was decoded, by its path.
	places map[string]place
	// spoilt has the paths whose fault is known, so that it is not reported twice.
	spoilt map[string]bool
	faults []Fault
	more   int
}

type place struct {
	line  int
	value *value
}

// ReadFile returns a file's bytes. Of one that is too large it returns just
// enough for [Parse] to refuse it. The path "-" is stdin.
func ReadFile(path string, stdin io.Reader) ([]byte, error) {
	unreadable := func(err error) error {
		if inner := new(fs.PathError); errors.As(err, &inner) {
			err = inner.Err
		}
		return &Error{Faults: []Fault{{File: path, Problem: fmt.Sprintf("can't be read (%v): check the path", err)}}}
	}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, unreadable(err)
		}
		defer file.Close()
		stdin = file
	}
	data, err := io.ReadAll(io.LimitReader(stdin, maxFile+1))
	if err != nil {
		return nil, unreadable(err)
	}
	return data, nil
}

// Parse reads data, which messages will call name. It returns an [*Error] if nothing
// can be made of it. Lesser faults, such as a repeated key, wait in [Document.Err].
func Parse(name string, data []byte, syntax Syntax) (*Document, error) {
	d := &Document{name: name, places: map[string]place{}, spoilt: map[string]bool{}}
	text, fault := decodeText(data)
	if fault == nil {
		d.root, fault = d.parse(text, syntax)
	}
	if fault != nil {
		d.add(*fault)
		return nil, d.Err()
	}
	return d, nil
}

func (d *Document) parse(text string, syntax Syntax) (*value, *Fault) {
	if strings.TrimSpace(text) == "" {
		return nil, &Fault{Line: 1, Problem: "is empty: check that it was saved"}
	}
	if strings.HasPrefix(text, "```") {
		return nil, &Fault{Line: 1, Problem: "begins with a Markdown fence: remove the lines with ```"}
	}
	// YAML is not quite a superset: it refuses some of JSON's escapes, and its tabs.
	root, fault := d.parseJSON(text)
	if fault == nil || fault.Limit || syntax == JSON {
		return root, fault
	}
	d.faults, d.more = nil, 0
	return d.parseYAML(text)
}

// Report adds the [tx.InvalidError]s in err, each at the line of its field. Their
// fields are below prefix, which is empty or a path such as "plan".
func (d *Document) Report(prefix string, err error) {
	for _, fault := range Faults(err) {
		fault.Field = join(prefix, fault.Field)
		if line, known := d.locate(fault); !known {
			fault.Line = line
			d.add(fault)
		}
	}
}

var quotedReference = regexp.MustCompile(`\$\{[^}]*\}`)

// locate returns the line of the fault's field or else of its nearest parent, and
// whether the fault only follows from one that is already known.
func (d *Document) locate(fault Fault) (line int, known bool) {
	for path := fault.Field; ; path = path[:max(strings.LastIndexAny(path, ".["), 0)] {
		if d.spoilt[path] {
			return 0, true
		}
		if at, ok := d.places[path]; ok && line == 0 {
			line = cmp.Or(at.value.lineOf(quotedReference.FindString(fault.Problem)), at.line)
		}
		if path == "" {
			return cmp.Or(line, d.root.line), false
		}
	}
}

func (d *Document) add(fault Fault) {
	fault.File = d.name
	if len(d.faults) == maxFaults {
		d.more++
	} else {
		d.faults = append(d.faults, fault)
	}
}

// Err returns an [*Error] with every fault so far, in the order of their lines, or nil.
func (d *Document) Err() error {
	if len(d.faults) == 0 {
		return nil
	}
	faults := slices.Clone(d.faults)
	slices.SortStableFunc(faults, func(a, b Fault) int { return a.Line - b.Line })
	return &Error{Faults: faults, More: d.more}
}

func join(path, key string) string {
	if path == "" || key == "" {
		return path + key
	}
	return path + "." + key
}
