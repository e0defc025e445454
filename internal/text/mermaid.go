package text

import (
	"fmt"
	"strings"
	"unicode"
)

// Mermaid returns s as a label that shows as itself, in a flowchart or a sequence diagram.
func Mermaid(s string) string {
	var out strings.Builder
	for _, r := range Terminal(s) {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" -,./", r) {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, "#%d;", r)
		}
	}
	return out.String()
}
