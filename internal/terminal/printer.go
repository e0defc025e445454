package terminal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"golang.org/x/term"

	"github.com/entente-tx/entente/internal/text"
)

// Printer writes results to Out, and progress and errors to Err.
type Printer struct {
	Out, Err io.Writer
	// JSON makes Out one JSON document, and turns progress off.
	JSON bool
	// Flags go into every command that is advised, so that it reaches the same namespace.
	Flags []string

	// printed is set once a result has begun, and failed if Out would not take it.
	printed bool
	failed  error
}

// Result prints document as JSON if that was asked for, and otherwise plain, which must be safe text.
func (p *Printer) Result(document any, plain string) {
	if p.JSON {
		plain = encode(document, "  ") + "\n"
	}
	p.write(plain)
}

func (p *Printer) write(s string) {
	p.printed = true
	if _, err := io.WriteString(p.Out, s); err != nil {
		p.failed = fmt.Errorf("can't write the result: %w", err)
	}
}

// Note tells a person something that is not part of the result.
func (p *Printer) Note(format string, args ...any) {
	if !p.JSON {
		_, _ = fmt.Fprintln(p.Err, text.Terminal(fmt.Sprintf(format, args...)))
	}
}

// encode also escapes the controls that JSON allows raw, since JSON is read on terminals too.
func encode(document any, indent string) string {
	var raw bytes.Buffer
	encoder := json.NewEncoder(&raw)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(document); err != nil {
		panic(err) // every document is plain data, and its raw JSON was decoded before
	}
	var out strings.Builder
	for _, r := range strings.TrimSpace(raw.String()) {
		if r > '~' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// screen is what is known of a terminal. The zero value is a pipe or a file.
type screen struct {
	width, height int
	colour        bool
}

func screenOf(w io.Writer) screen {
	file, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return screen{}
	}
	width, height, err := term.GetSize(int(file.Fd()))
	if err != nil || width == 0 || height == 0 {
		return screen{}
	}
	return screen{width, height, os.Getenv("NO_COLOR") == ""}
}
