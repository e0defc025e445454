package text_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/text"
)

func TestEachPlaceHasItsEscapes(t *testing.T) {
	assert.Equal(t, `é\x1b[31m\r\n\u202e\u2028`, text.Terminal("é\x1b[31m\r\n\u202e\u2028"))
	assert.Equal(t, `\!\[x\]\(y\) \| \<b\>\\n`, text.Markdown("![x](y) | <b>\n"))
	assert.Equal(t, "a#34;#59; b", text.Mermaid(`a"; b`))
	assert.Equal(t, "night-17", text.Shell("night-17"))
	assert.Equal(t, `'it'\''s $x'`, text.Shell("it's $x"))
	assert.Equal(t, "''", text.Shell(""))
}

func TestClip(t *testing.T) {
	assert.Equal(t, "0123456789", text.Clip("0123456789", 10))
	assert.Equal(t, "0123456…", text.Clip("0123456789a", 10))
	assert.Equal(t, "ééé…", text.Clip("éééééé", 10))
	assert.Equal(t, "<…", text.Clip("<<", 10))
}

// FuzzText: a clipped text fits its limit as JSON, and no control character reaches a terminal.
func FuzzText(f *testing.F) {
	for _, s := range []string{"plain", "\x00\x7f\u0085", "\xff\xfe\x9b", `"\`, "<&>", "\u2028😀"} {
		f.Add(strings.Repeat(s, 30), uint8(17))
	}
	f.Fuzz(func(t *testing.T, s string, room uint8) {
		limit := int(room) + len("…")
		encoded, err := json.Marshal(text.Clip(s, limit))
		require.NoError(t, err)
		require.LessOrEqual(t, len(encoded), limit+len(`""`))
		require.False(t, strings.ContainsFunc(text.Terminal(s), unicode.IsControl))
	})
}
