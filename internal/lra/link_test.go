package lra

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/tx"
)

var goodLinks = map[string]struct {
	text string
	want links
}{
	"Narayana": {
		`<http://h/r/undo?method=jakarta.ws.rs.PUT>; rel="compensate"; title="compensate URI"; type="text/plain",<http://h/r/a>; title="after URI"; rel="after"`,
		links{"compensate": "http://h/r/undo?method=jakarta.ws.rs.PUT", "after": "http://h/r/a"},
	},
	"Camel": {
		`<http://h/c?Camel-Saga-Compensate=direct://a&x=1,2;3>; rel=compensate,<http://h/d?x=1>; rel=complete`,
		links{"compensate": "http://h/c?Camel-Saga-Compensate=direct://a&x=1,2;3", "complete": "http://h/d?x=1"},
	},
	"false links":        {`<0>; rel="TimeLimit",<http://h/c>;rel=compensate,<http://h/l>; rel="leave",<x>`, links{"compensate": "http://h/c"}},
	"quoted separators":  {`<http://h/c>; title="a, \"b\"; rel=after"; REL = "Compensate"; rel=status`, links{"compensate": "http://h/c"}},
	"several relations":  {" ,<http://h/s> ;flag; rel=\"status  forget\" ,\r\n", links{"status": "http://h/s", "forget": "http://h/s"}},
	"the same one twice": {`<http://h/c>;rel=after,<http://h/c>;rel=after`, links{"after": "http://h/c"}},
	"empty":              {"", links{}},
	"bare URL": {
		"http://h/p/?k=v\n",
		links{"compensate": "http://h/p/compensate?k=v", "complete": "http://h/p/complete?k=v", "status": "http://h/p/status?k=v"},
	},
	"participant": {
		`<http://h/own>; rel=complete,<http://h/p>; rel="participant"`,
		links{"compensate": "http://h/p/compensate", "complete": "http://h/own", "status": "http://h/p", "forget": "http://h/p"},
	},
}

var badLinks = map[string]string{
	`rel=compensate`:                                  "angle brackets",
	`<http://h/c; rel=compensate`:                     "angle brackets",
	`<http://h/c; rel=compensate,<http://h/d>`:        "angle brackets",
	`<http://h/c> rel=compensate`:                     "semicolon",
	`<http://h/c>; rel=compensate <http://h/d>`:       "comma",
	`<http://h/c>; rel="compensate`:                   "closing quote",
	`<http://h/c>; rel="compensate\`:                  "closing quote",
	`<http://h/c>; rel=after,<http://h/d>; rel=after`: "two different after links",
	`http://h/c; rel=compensate`:                      "bare URL",
}

func TestParseLinks(t *testing.T) {
	for name, c := range goodLinks {
		got, err := parseLinks(c.text)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, got, name)
	}
	for text, cause := range badLinks {
		_, err := parseLinks(text)
		require.ErrorIs(t, err, tx.ErrInvalid, text)
		assert.ErrorContains(t, err, cause, text)
	}
}

// FuzzParseLinks holds that any text is refused as invalid, or means the same once written out again.
func FuzzParseLinks(f *testing.F) {
	for _, c := range goodLinks {
		f.Add(c.text)
	}
	for text := range badLinks {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := parseLinks(text)
		if err != nil {
			require.ErrorIs(t, err, tx.ErrInvalid)
			return
		}
		again, err := parseLinks(parsed.String())
		require.NoError(t, err)
		require.Equal(t, parsed, again)
	})
}
