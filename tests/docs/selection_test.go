package docs

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

var (
	function = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz|Benchmark)\w+)\(`)
	ownFlag  = regexp.MustCompile(`flag\.\w+\("([\w-]+)"`)
)

// selectsTests checks a "go test" command against its package's source, which spares
// linking a test binary. Each flag exists, and each branch of a pattern finds a function.
func selectsTests(s *shell, line string) {
	words := strings.Fields(strings.ReplaceAll(line, "'", ""))[2:]
	at := slices.IndexFunc(words, func(word string) bool { return strings.HasPrefix(word, ".") })
	require.GreaterOrEqual(s, at, 0, "it names no package")
	source := testSource(s.T, words[at])
	names := functions(source)
	require.NotEmpty(s, names, "%s has no test", words[at])

	known := []string{"tags"}
	for _, match := range ownFlag.FindAllStringSubmatch(source, -1) {
		known = append(known, match[1])
	}
	if strings.Contains(source, "/sim/golden\"") {
		known = append(known, "update")
	}
	for i, word := range words {
		name, isFlag := strings.CutPrefix(word, "-")
		if !isFlag || name == "" {
			continue
		}
		assert.True(s, slices.Contains(known, name) || flag.Lookup("test."+name) != nil, "%s has no flag %s", words[at], word)
		kind := map[string]string{"run": "Test", "bench": "Benchmark", "fuzz": "Fuzz"}[name]
		if kind == "" || words[i+1] == "-" || words[i+1] == "^$" {
			continue
		}
		for pattern := range strings.SplitSeq(words[i+1], "|") {
			selected := func(f string) bool { return strings.HasPrefix(f, kind) && regexp.MustCompile(pattern).MatchString(f) }
			assert.True(s, slices.ContainsFunc(names, selected), "%s %s selects nothing in %s", word, pattern, words[at])
		}
	}
}

// testSource returns the text of the test files in a package, or in "./...".
func testSource(t *testing.T, pkg string) string {
	dirs := []string{pkg}
	if pkg == "./..." {
		dirs = []string{".", "*", "*/*", "*/*/*"}
	}
	var source strings.Builder
	for _, dir := range dirs {
		files, err := filepath.Glob(filepath.Join(testenv.Root(t), dir, "*_test.go"))
		require.NoError(t, err)
		for _, file := range files {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			source.Write(text)
		}
	}
	return source.String()
}

func functions(source string) (names []string) {
	for _, match := range function.FindAllStringSubmatch(source, -1) {
		names = append(names, match[1])
	}
	return names
}
