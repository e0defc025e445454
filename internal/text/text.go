package text

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Terminal spells out every character that could move a cursor, change colour or reorder a line.
func Terminal(s string) string {
	var out strings.Builder
	for _, r := range s {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			quoted := strconv.QuoteRuneToASCII(r)
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Markdown returns s as one line of Markdown that shows as itself, also in a table cell.
func Markdown(s string) string {
	var out strings.Builder
	for _, r := range Terminal(s) {
		if strings.ContainsRune("\\`*_[]()<>#|~&!", r) {
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}

// Clip shortens s so that it takes at most limit bytes inside a JSON string.
func Clip(s string, limit int) string {
	const ellipsis = "…"
	size, cut := 0, 0
	for i, r := range s {
		if size <= limit-len(ellipsis) {
			cut = i
		}
		switch {
		case r == '"', r == '\\', r == '\n':
			size += 2
		case r < ' ', r == '<', r == '>', r == '&', r == '\u2028', r == '\u2029', r == utf8.RuneError:
			size += len(`\u0000`)
		default:
			size += utf8.RuneLen(r)
		}
		if size > limit {
			return s[:cut] + ellipsis
		}
	}
	return s
}

// Shell quotes s as one word of a POSIX command line.
func Shell(s string) string {
	plain := func(r rune) bool {
		return r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("-_./:@", r))
	}
	if s != "" && !strings.ContainsFunc(s, func(r rune) bool { return !plain(r) }) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
