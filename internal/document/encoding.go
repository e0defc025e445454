package document

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decodeText returns data as UTF-8 with no byte-order mark, and "\n" between lines.
func decodeText(data []byte) (string, *Fault) {
	if len(data) > maxFile {
		return "", tooLarge(0, "")
	}
	if width, order := wideEncoding(data); width > 1 {
		var whole bool
		if data, whole = narrow(data, width, order); !whole {
			return "", &Fault{Line: lineAt(string(data), len(data)), Problem: fmt.Sprintf("is broken UTF-%d: save it as UTF-8", 8*width)}
		}
	}
	if len(data) > MaxSize {
		return "", tooLarge(0, "")
	}
	// A tool that adds a mark may find one there already. DOS tools end a file with Ctrl-Z.
	text := newlines.Replace(strings.TrimSuffix(strings.TrimLeft(string(data), "\uFEFF"), "\x1A"))
	for i, r := range text {
		if r == 0 {
			return "", &Fault{Line: lineAt(text, i), Problem: "has a zero byte, so it is not text: save it as UTF-8"}
		}
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], "\uFFFD") {
			problem := fmt.Sprintf("has the byte 0x%X, which is not UTF-8, and code pages differ on what it means: save it as UTF-8", text[i])
			return "", &Fault{Line: lineAt(text, i), Problem: problem}
		}
	}
	return text, nil
}

// wideEncoding goes by the byte-order mark or, as YAML does, by the zero bytes of the first character.
func wideEncoding(data []byte) (width int, order binary.ByteOrder) {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\x00\x00\xFE\xFF"), starts("\x00\x00\x00"):
		return 4, binary.BigEndian
	case starts("\xFF\xFE\x00\x00"), len(data) >= 4 && string(data[1:4]) == "\x00\x00\x00":
		return 4, binary.LittleEndian
	case starts("\xFE\xFF"), starts("\x00"):
		return 2, binary.BigEndian
	case starts("\xFF\xFE"), len(data) >= 2 && data[1] == 0:
		return 2, binary.LittleEndian
	}
	return 1, nil
}

// narrow turns UTF-16 or UTF-32 into UTF-8. It stops at a broken character, where
// the decoders of x/text would silently put U+FFFD into the user's data.
func narrow(data []byte, width int, order binary.ByteOrder) (text []byte, whole bool) {
	for len(data) >= width {
		r := rune(order.Uint16(data))
		if width == 4 {
			r = rune(order.Uint32(data)) //nolint:gosec // ValidRune refuses what overflows
		}
		data = data[width:]
		if width == 2 && utf16.IsSurrogate(r) && len(data) >= 2 {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(data))); pair != utf8.RuneError {
				r, data = pair, data[2:]
			}
		}
		if !utf8.ValidRune(r) {
			return text, false
		}
		text = utf8.AppendRune(text, r)
	}
	return text, len(data) == 0
}

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }
