package docs

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// reader follows one page in a shell.
type reader struct {
	*shell
	page
	// ranSQL is set by a scene that has run the page's sql blocks.
	ranSQL bool
	// commandsLeft are still to be typed.
	commandsLeft []command
}

// TestPages types each page's commands, in its scene if it has one, and then looks for
// each output that the page shows among all that was printed.
func TestPages(t *testing.T) {
	t.Parallel()
	var paths []string
	for _, p := range pages(t) {
		paths = append(paths, p.path)
		t.Run(filepath.Base(p.path), func(t *testing.T) {
			t.Parallel()
			r := &reader{shell: newShell(t), page: p, commandsLeft: p.commands()}
			if scene := scenes[p.path]; scene != nil {
				scene(r)
			}
			r.follow()
			assert.True(t, r.ranSQL || len(p.blocks("sql")) == 0, "the page's scene must run its SQL")
			for _, b := range p.blocks("text") {
				shown := steady(r.moved(b.text))
				found := slices.ContainsFunc(r.printed, func(printed string) bool { return strings.Contains(steady(printed), shown) })
				assert.True(t, found, "the page shows\n%s\nbut its scene printed\n%s", b.text, strings.Join(r.printed, "\n"))
			}
		})
	}
	for path := range scenes {
		assert.Contains(t, paths, path, "a scene has no page")
	}
}

// follow types the rest of the page, and returns the standard output of the commands, by their program.
func (r *reader) follow() map[string][]string {
	r.Helper()
	outputs := map[string][]string{}
	for _, c := range r.commandsLeft {
		if _, listed := notRun[c.line]; !listed {
			program := strings.Fields(c.line)[0]
			outputs[program] = append(outputs[program], r.run(c.exit, c.line))
		}
	}
	r.commandsLeft = nil
	return outputs
}

// varying is what differs from run to run: the time, a test's duration and its place in the source.
var varying = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d| \(\d+\.\d+s\)|\w+\.go:\d+: `)

// steady returns output without what varies, and without its layout.
func steady(output string) string {
	return strings.Join(strings.Fields(varying.ReplaceAllString(output, "")), " ")
}
