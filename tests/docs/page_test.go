package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
)

func TestMain(m *testing.M) { rig.Main(m, "6") }

// page is a Markdown file, by its path from the root.
type page struct {
	path string
	// prose is all that is in no block.
	prose string
	code  []block
}

// block is a code block, and the file that it says it comes from. An indented one is in sh.
type block struct{ language, from, text string }

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	require.NoError(t, err)
	return string(text)
}

func pages(t *testing.T) (all []page) {
	t.Helper()
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		paths, err := filepath.Glob(filepath.Join(testenv.Root(t), pattern))
		require.NoError(t, err)
		require.NotEmpty(t, paths)
		for _, path := range paths {
			path = filepath.Join(filepath.Dir(pattern), filepath.Base(path))
			all = append(all, parse(path, read(t, path)))
		}
	}
	return all
}

var (
	fenced    = "(?:^ *<!-- from: (\\S+) -->\n)?^( *)(?:```|~~~)(.*)\n((?s:.*?))^ *(?:```|~~~)$"
	indented  = `^\n((?:(?: {4}|\t).*\n)+)`
	codeBlock = regexp.MustCompile("(?m)" + fenced + "|" + indented)
)

func parse(path, text string) page {
	p := page{path: path, prose: codeBlock.ReplaceAllString(text, "\n")}
	for _, match := range codeBlock.FindAllStringSubmatch(text, -1) {
		b := block{language: "sh", text: match[5]}
		if b.text == "" {
			margin := regexp.MustCompile("(?m)^" + match[2])
			b = block{language: match[3], from: match[1], text: margin.ReplaceAllString(match[4], "")}
		}
		p.code = append(p.code, b)
	}
	return p
}

func (p page) blocks(language string) (blocks []block) {
	for _, b := range p.code {
		if b.language == language {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

// command is a line of a shell block, without its comment.
type command struct {
	line string
	exit int
}

var (
	continuation = regexp.MustCompile(`\s*\\\n\s*`)
	comment      = regexp.MustCompile(`(?:^|\s+)# (?:exit (\d))?.*`)
)

func (p page) commands() (commands []command) {
	for _, b := range p.blocks("sh") {
		for line := range strings.Lines(continuation.ReplaceAllString(b.text, " ")) {
			c := command{line: strings.TrimSpace(comment.ReplaceAllString(line, ""))}
			if match := comment.FindStringSubmatch(line); match != nil && match[1] != "" {
				c.exit = int(match[1][0] - '0')
			}
			if c.line != "" {
				commands = append(commands, c)
			}
		}
	}
	return commands
}

func TestNoWayOfWritingACommandHidesIt(t *testing.T) {
	p := parse("", "Run:\n\n```sh\n# first\none \\\n  two # exit 3\n\nthree    # why\n```\n\n    four\n\tfive\n\n"+
		"1. Then:\n   ~~~sh\n   six\n   ~~~\n\n```text\noutput\n\n    more\n```\n")
	assert.Equal(t, []command{{"one two", 3}, {"three", 0}, {"four", 0}, {"five", 0}, {"six", 0}}, p.commands())
	assert.Equal(t, []string{"Run:", "1.", "Then:"}, strings.Fields(p.prose))
}
