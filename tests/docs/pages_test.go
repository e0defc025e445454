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
)

func TestMain(m *testing.M) { testenv.Main(m) }

// page is a Markdown file, by its path from the root.
type page struct{ path, text string }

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
			all = append(all, page{path, read(t, path)})
		}
	}
	return all
}

var fence = regexp.MustCompile("(?ms)(?:^<!-- from: (\\S+) -->\n)?^```(\\w*)\n(.*?)^```$")

// block is a fenced block, and the file that it says it comes from.
type block struct{ from, text string }

func (p page) blocks(language string) (blocks []block) {
	for _, match := range fence.FindAllStringSubmatch(p.text, -1) {
		if match[2] == language {
			blocks = append(blocks, block{match[1], match[3]})
		}
	}
	return blocks
}

var indentation = regexp.MustCompile(`(?m)^[ \t]+`)

func TestGoSnippetsAreExcerptsOfCompiledFiles(t *testing.T) {
	for _, p := range pages(t) {
		for _, b := range p.blocks("go") {
			if assert.NotEmpty(t, b.from, "%s has a Go block that names no file:\n%s", p.path, b.text) {
				found := strings.Contains(indentation.ReplaceAllString(read(t, b.from), ""), indentation.ReplaceAllString(b.text, ""))
				assert.True(t, found, "%s has a block that is not in %s:\n%s", p.path, b.from, b.text)
			}
		}
	}
}

var (
	link      = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInSlug = regexp.MustCompile(`[^\w -]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	for _, p := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(fence.ReplaceAllString(p.text, ""), -1) {
			target := p.path
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(p.path), match[1])
			}
			if _, err := os.Stat(filepath.Join(testenv.Root(t), target)); !assert.NoError(t, err, p.path) || match[2] == "" {
				continue
			}
			var anchors []string
			for _, title := range heading.FindAllStringSubmatch(read(t, target), -1) {
				anchors = append(anchors, strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-"))
			}
			assert.Contains(t, anchors, match[2], "%s links to %s", p.path, target)
		}
	}
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	readme := read(t, "README.md")
	for _, p := range pages(t) {
		assert.True(t, p.path == "README.md" || strings.Contains(readme, "("+p.path+")"), p.path)
	}
}
