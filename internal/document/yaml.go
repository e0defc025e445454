package document

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

func (d *Document) parseYAML(text string) (*value, *Fault) {
	// The parser builds its whole tree before we see any of it. Each value needs one of these marks.
	marks := 0
	for _, mark := range []string{",", ": ", ":\n", "- ", "-\n", "? ", "?\n", "[", "{"} {
		marks += strings.Count(text, mark)
	}
	if marks > MaxValues {
		return nil, tooMany(0)
	}
	roots, err := yamlDocuments(text)
	switch {
	case err != nil:
		return nil, yamlFault(text, err)
	case len(roots) == 0:
		return nil, &Fault{Line: 1, Problem: "is empty but for comments: check that it was saved"}
	case len(roots) > 1:
		return nil, &Fault{Line: roots[1].Line, Problem: "a second document begins here: give each its own file"}
	}
	r := &yamlReader{doc: d, anchors: map[*yaml.Node]anchor{}}
	return r.value(roots[0], 0)
}

// yamlDocuments returns the first two documents that are not empty.
func yamlDocuments(text string) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for len(roots) < 2 {
		var doc yaml.Node
		if err := decoder.Decode(&doc); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if root := doc.Content[0]; root.Kind != yaml.ScalarNode || root.Value != "" {
			roots = append(roots, root)
		}
	}
	return roots, nil
}

var yamlMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

// maxSearched bounds the text that is parsed again and again to find a fault's line.
const maxSearched = 256 << 10

func yamlFault(text string, err error) *Fault {
	parts := yamlMessage.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1]) // 0 if it names none
	cause := parts[2]
	if strings.Contains(cause, "exceeded max depth") {
		return tooDeep(max(line, 1))
	}
	// The parser names the line where the enclosing block began, or none. The fault
	// is on the last line of the shortest start of the text that fails in the same way.
	lines := strings.SplitAfter(text, "\n")
	if len(text) <= maxSearched {
		line = 1 + sort.Search(len(lines)-1, func(i int) bool {
			_, again := yamlDocuments(strings.Join(lines[:i+1], ""))
			return again != nil && again.Error() == err.Error()
		})
	}
	line = min(max(line, 1), len(lines))
	cure := "check the indentation and the brackets, and put text that has : # { [ or , in quotes"
	switch source := lines[line-1]; {
	case strings.Contains(source[:len(source)-len(strings.TrimLeft(source, " \t"))], "\t"):
		cure = "indent with spaces, not tabs"
	case strings.Contains(source, "\u00A0"), strings.Contains(text, ":\u00A0"):
		cure = "replace the no-break spaces with plain ones"
	case strings.Contains(cause, "anchor"):
		cure = "set the anchor with & above its first use, or put the text in quotes"
	case strings.Contains(cause, "escape"):
		cure = `write a backslash as \\, or use single quotes`
	case strings.Contains(cause, "control characters"):
		cure = "remove it, or write it as an escape in double quotes"
	case strings.Contains(cause, "end of stream"):
		cure = "close the quote"
	case strings.Contains(source, "${") && strings.Contains(cause, "','"):
		cure = "inside { } or [ ], put text that has a ${reference} in quotes"
	}
	return &Fault{Line: line, Problem: fmt.Sprintf("is not YAML (%.100s): %s", cause, cure)}
}

// yamlReader builds values from the parser's nodes. It never copies what an alias
// names, and only counts what the copy would take.
type yamlReader struct {
	doc     *Document
	anchors map[*yaml.Node]anchor
	// size is about the bytes of JSON so far, and deepest the depth reached within the present node.
	size, deepest int
}

type anchor struct {
	value        *value
	size, height int
}

func (r *yamlReader) value(n *yaml.Node, depth int) (*value, *Fault) {
	if n.Kind == yaml.AliasNode {
		a, done := r.anchors[n.Alias]
		if !done {
			return nil, &Fault{Line: n.Line, Problem: fmt.Sprintf("the alias *%.40s is inside its own anchor: move it out", n.Value)}
		}
		return a.value, r.spend(n, a.size, depth+a.height)
	}
	size, deepest := r.size, r.deepest
	r.deepest = depth
	v := &value{line: n.Line}
	var fault *Fault
	if n.Kind == yaml.ScalarNode {
		v.kind, v.text = r.scalarKind(n), n.Value
		fault = r.spend(n, len(n.Value)+1, depth)
	} else if fault = r.spend(n, 2, depth+1); fault == nil {
		fault = r.members(v, n, depth+1)
	}
	if n.Anchor != "" {
		r.anchors[n] = anchor{v, r.size - size, r.deepest - depth}
	}
	r.deepest = max(r.deepest, deepest)
	return v, fault
}

func (r *yamlReader) spend(n *yaml.Node, size, depth int) *Fault {
	r.size += size
	r.deepest = max(r.deepest, depth)
	switch {
	case depth > MaxDepth:
		return tooDeep(n.Line)
	case r.size > MaxSize:
		return tooLarge(n.Line, " with its aliases expanded")
	}
	return nil
}

func (r *yamlReader) members(v *value, n *yaml.Node, depth int) *Fault {
	items := make([]member, len(n.Content))
	for i, child := range n.Content {
		item, fault := r.value(child, depth)
		if fault != nil {
			return fault
		}
		items[i] = member{line: child.Line, value: item}
	}
	if n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!seq" && n.Tag != "!!map" {
		r.badTag(n)
	}
	if n.Kind == yaml.SequenceNode {
		v.kind, v.members = list, items
		return nil
	}
	v.kind = object
	for i := 0; i+1 < len(items); i += 2 {
		key, item := items[i], items[i+1].value
		switch {
		case n.Content[i].Tag == "!!merge":
			r.merge(v, item, key.line)
		case key.value.scalar():
			v.members = append(v.members, member{key: key.value.text, line: key.line, value: item})
		default:
			r.doc.add(Fault{Line: key.line, Problem: key.value.describe() + " can't be a key: put text that begins with { or [ in quotes"})
		}
	}
	v.members = r.doc.distinct(v.members)
	return nil
}

func (r *yamlReader) merge(into, from *value, line int) {
	sources := []member{{value: from}}
	if from.kind == list {
		sources = from.members
	}
	for _, source := range sources {
		if source.value.kind != object {
			r.doc.add(Fault{Line: line, Problem: source.value.describe() + " can't be merged: give << an alias of a set of keys"})
			continue
		}
		for _, m := range source.value.members {
			m.merged = true
			into.members = append(into.members, m)
		}
	}
}

// plainNumber is JSON's number, and .5. What else YAML takes for one, such as 010,
// +4930 or 1_000, is more often a code or a telephone number, and stays text.
var plainNumber = regexp.MustCompile(`^-?((0|[1-9]\d*)(\.\d+)?|\.\d+)([eE][-+]?\d+)?$`)

var kindOfTag = map[string]kind{"!!null": null, "!!bool": boolean, "!!int": number, "!!float": number}

func (r *yamlReader) scalarKind(n *yaml.Node) kind {
	tagged := n.Style&yaml.TaggedStyle != 0
	if tagged && n.Tag == "!!str" || !tagged && n.Style != 0 {
		return str
	}
	k := str
	switch n.Value {
	case "", "~", "null", "Null", "NULL":
		k = null
	case "true", "True", "TRUE", "false", "False", "FALSE":
		k = boolean
	default:
		if plainNumber.MatchString(n.Value) {
			k = number
		}
	}
	if want, known := kindOfTag[n.Tag]; tagged && n.Tag != "!!merge" && (!known || want != k) {
		r.badTag(n)
	}
	return k
}

func (r *yamlReader) badTag(n *yaml.Node) {
	r.doc.add(Fault{Line: n.Line, Problem: fmt.Sprintf("the tag %.40q has no meaning here: remove it, or put text that begins with ! in quotes", n.Tag)})
}
