package document_test

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/tx"
)

func read(source string, syntax document.Syntax) (string, error) {
	doc, err := document.Parse("f", []byte(source), syntax)
	if err != nil {
		return "", err
	}
	return string(document.Decode[json.RawMessage](doc)), doc.Err()
}

func utf16Of(order binary.AppendByteOrder, s string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func utf32Of(order binary.AppendByteOrder, s string) string {
	var data []byte
	for _, r := range s {
		data = order.AppendUint32(data, uint32(r))
	}
	return string(data)
}

func TestEveryWayOfSavingGivesTheSameData(t *testing.T) {
	const want = `{"Café":"Zoë 🎭","note":"one\ntwo\n"}`
	for _, clean := range []string{"Café: Zoë 🎭\nnote: |\n  one\n  two\n", "{\n\t\"Café\": \"Zoë \\ud83c\\udfad\",\n\t\"note\": \"one\\ntwo\\n\"\n}\n"} {
		windows := strings.ReplaceAll(clean, "\n", "\r\n")
		for name, saved := range map[string]string{
			"clean":              clean,
			"BOM":                "\uFEFF" + clean,
			"two BOMs":           "\uFEFF\uFEFF" + clean,
			"CRLF":               windows,
			"CR":                 strings.ReplaceAll(clean, "\n", "\r"),
			"Ctrl-Z":             windows + "\x1A",
			"UTF-16LE":           utf16Of(binary.LittleEndian, "\uFEFF"+windows),
			"UTF-16BE":           utf16Of(binary.BigEndian, "\uFEFF"+clean),
			"UTF-16LE, unmarked": utf16Of(binary.LittleEndian, clean),
			"UTF-16BE, unmarked": utf16Of(binary.BigEndian, clean),
			"UTF-32LE":           utf32Of(binary.LittleEndian, "\uFEFF"+clean),
			"UTF-32BE":           utf32Of(binary.BigEndian, "\uFEFF"+clean),
		} {
			got, err := read(saved, document.Either)
			require.NoError(t, err, name)
			assert.Equal(t, want, got, name) //nolint:testifylint // the order of keys matters
		}
	}
}

func TestValuesArriveAsTheyWereMeant(t *testing.T) {
	for source, want := range map[string]string{
		"[no, NO, yes, on, off, y]":            `["no","NO","yes","on","off","y"]`,
		"[010, 0x1F, 0o7, 1_000, +4930, 1:30]": `["010","0x1F","0o7","1_000","+4930","1:30"]`,
		"- 12345678901234567890123":            `[12345678901234567890123]`,
		"[12345678901234567890123, 1e400]":     `[12345678901234567890123,1e400]`,
		"[1.10, -0, .5, -.5, .inf, .nan]":      `[1.10,-0,0.5,-0.5,".inf",".nan"]`,
		"[2026-01-02, '1', !!str 2, !!int 3]":  `["2026-01-02","1","2",3]`,
		"[True, FALSE, ~, Null, 'null']":       `[true,false,null,null,"null"]`,
		"{1: a, no: b, 010: c, ID: d, id: e}":  `{"1":"a","no":"b","010":"c","ID":"d","id":"e"}`,
		`{"url": "a\/b?c&d<"}`:                 `{"url":"a/b?c&d<"}`,
		`{"a": "\u0024{x} ${y}"}`:              `{"a":"\u0024{x} ${y}"}`,
		"---\na: 1\n...\n---\n":                `{"a":1}`,

		"a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}":                  `{"a":{"x":1,"y":2},"b":{"y":3,"x":1}}`,
		"- &a {x: 1}\n- &b {x: 2, y: 2}\n- {<<: [*a, *b], y: 3}": `[{"x":1},{"x":2,"y":2},{"x":1,"y":3}]`,
		"{'<<': 1}": `{"<<":1}`,
	} {
		got, err := read(source, document.Either)
		require.NoError(t, err, source)
		assert.Equal(t, want, got, source)
	}
}

func TestAFaultHasItsLineAndItsCure(t *testing.T) {
	for _, c := range []struct {
		source string
		syntax document.Syntax
		line   int
		says   string
	}{
		{"", document.Either, 1, "is empty"},
		{"# only this\n", document.Either, 1, "is empty"},
		{"a: 1\nb: caf\xE9\n", document.Either, 2, "0xE9, which is not UTF-8"},
		{utf16Of(binary.LittleEndian, "\uFEFFa: 1\nb: 2") + "\x00\xD8a\x00", document.Either, 2, "broken UTF-16"},
		{"```yaml\na: 1\n```\n", document.Either, 1, "Markdown fence"},
		{"a:\u00A01\nb: 2\n", document.Either, 2, "no-break spaces"},
		{"PK\x03\x04\x00", document.Either, 1, "not text"},
		{"a: 1\nb: 2\na: 3\n", document.Either, 3, `"a" is already on line 1`},
		{"{\"a\": 1,\n\"a\": 2}", document.JSON, 2, `"a" is already on line 1`},
		{"a:\n  b: 1\n\tc: 2\n", document.Either, 3, "spaces, not tabs"},
		{"s:\n  - a: 1\n    b: 2\n  - a: 1\n   b: 2\nt: 1\n", document.Either, 5, "indentation"},
		{"a: 1\nb: {c: ${input.x}}\nd: 1\n", document.Either, 2, "${reference} in quotes"},
		{"a: 1\nb: *nobody\nc: 1\n", document.Either, 2, "set the anchor"},
		{"a: 1\nb: \"open\nc: 1\n", document.Either, 2, "close the quote"},
		{"a: &a\n  - *a\n", document.Either, 2, "inside its own anchor"},
		{"a: {<<: 3}\n", document.Either, 1, "can't be merged"},
		{"a: {{name}}\n", document.Either, 1, "can't be a key"},
		{"a: !secret x\n", document.Either, 1, `"!secret"`},
		{"a: 1\n---\nb: 1\n", document.Either, 3, "second document"},
		{"{\"a\": 1,\n}", document.JSON, 1, "a comma has nothing after it"},
		{"{\n// why\n}", document.JSON, 2, "no comments"},
		{"{'a': 1}", document.JSON, 1, "double quotes"},
		{"{“a”: 1}", document.JSON, 1, "plain double quotes"},
		{"{\n\"a\": 010}", document.JSON, 2, "begins with 0"},
		{"{\"a\": [1", document.JSON, 1, "close every bracket"},
		{"{}\n{}", document.JSON, 2, "after top-level value"},
	} {
		_, err := read(c.source, c.syntax)
		require.ErrorIs(t, err, tx.ErrInvalid, c.source)
		assert.Regexp(t, fmt.Sprintf("^f:%d: [^\n]*$", c.line), err.Error(), c.source)
		assert.ErrorContains(t, err, c.says, c.source)
	}
}

// laughs is a few lines whose aliases would expand to 9^20 values.
func laughs(first, next string) string {
	text := "a0: &a0 " + first + "\n"
	for i := 1; i <= 20; i++ {
		text += fmt.Sprintf("a%d: &a%[1]d "+next+"\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	return text
}

func TestPastALimitRefusalTakesLittleMemory(t *testing.T) {
	deepAliases := "a0: &a0 x\n"
	for i := 1; i < 2*document.MaxDepth; i++ {
		deepAliases += fmt.Sprintf("a%d: &a%[1]d [*a%d]\n", i, i-1)
	}
	for name, c := range map[string]struct{ source, says string }{
		"size":         {"a: " + strings.Repeat("x", document.MaxSize), "larger than 2 MiB"},
		"aliases":      {laughs("x", "[%s]"), "aliases expanded"},
		"merges":       {laughs("{x: 1}", "{<<: [%s]}"), "aliases expanded"},
		"deep JSON":    {strings.Repeat("[", 1<<20), "deep"},
		"deep YAML":    {"a: " + strings.Repeat("[", 50_000), "deep"},
		"deep blocks":  {strings.Repeat("- ", 200) + "x", "deep"},
		"deep aliases": {deepAliases, "deep"},
		"many in JSON": {"[" + strings.Repeat("0,", 1_000_000) + "0]", "200000 values"},
		"many in YAML": {"a: [" + strings.Repeat("x,", 1_000_000) + "x]", "200000 values"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := read(c.source, document.Either)
		runtime.ReadMemStats(&after)
		require.ErrorIs(t, err, tx.ErrLimit, name)
		require.ErrorContains(t, err, c.says, name)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(100<<20), name)
		t.Logf("%s: %d KiB allocated", name, (after.TotalAlloc-before.TotalAlloc)>>10)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestAnEndlessFileIsRefused(t *testing.T) {
	data, err := document.ReadFile("-", endless{})
	require.NoError(t, err)
	_, err = document.Parse("stdin", data, document.Either)
	require.ErrorIs(t, err, tx.ErrLimit)
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{"30s": 30 * time.Second, " 5 M": 5 * time.Minute, "1h 30m": 90 * time.Minute, "0": 0} {
		got, err := document.ParseDuration(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got, text)
	}
	for text, says := range map[string]string{"30": "write 30s", "2d": "ms, s, m or h", "1 0s": "not a duration", "": "not a duration"} {
		_, err := document.ParseDuration(text)
		assert.ErrorContains(t, err, says, text)
	}
}
