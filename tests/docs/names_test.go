package docs

import (
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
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
	span     = regexp.MustCompile("`([^`]+)`")
	ours     = regexp.MustCompile(`^(starter|worker)( [a-z]+)?( |$)`)
	longFlag = regexp.MustCompile(`--[a-z-]+`)
	goName   = regexp.MustCompile(`\b([a-z]+)\.([A-Z]+[a-z]\w*)`)
	testName = regexp.MustCompile(`^(?:Test|Fuzz|Benchmark)[A-Z]\w*`)
)

// A command within a sentence has placeholders, and nothing to act on, so it is not run.
func TestSentencesNameWhatExists(t *testing.T) {
	t.Parallel()
	tests, seen := functions(testSource(t, "./...")), map[string]bool{}
	for _, p := range pages(t) {
		for _, match := range span.FindAllStringSubmatch(p.prose, -1) {
			line := strings.Join(strings.Fields(match[1]), " ")
			if seen[line] {
				continue
			}
			seen[line] = true
			for _, name := range goName.FindAllStringSubmatch(line, -1) {
				if dir, public := packages[name[1]]; public {
					assert.True(t, slices.Contains(declared(t, dir), name[2]), "%s names %s", p.path, name[0])
				}
			}
			switch {
			case ours.MatchString(line):
				t.Run(line, func(t *testing.T) { isInTheHelp(t, line) })
			case strings.HasPrefix(line, "go test "):
				t.Run(line, func(t *testing.T) { selectsTests(newShell(t), line) })
			case strings.HasPrefix(line, "go run ./"):
				assert.FileExists(t, filepath.Join(testenv.Root(t), strings.Fields(line)[2], "main.go"), p.path)
			case testName.MatchString(line):
				assert.True(t, slices.Contains(tests, testName.FindString(line)), "%s names %s", p.path, line)
			}
		}
	}
}

func isInTheHelp(t *testing.T, line string) {
	name := strings.Fields(ours.FindString(line))
	help := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./"+name[0]), Args: append(name[1:], "--help")}).Stdout
	assert.Contains(t, help, "Usage:\n  "+strings.Join(name, " ")+" ")
	assert.Subset(t, longFlag.FindAllString(help, -1), longFlag.FindAllString(line, -1))
}

// packages are the folders of the public packages, by their names.
var packages = map[string]string{
	"entente": ".", "tx": "tx", "ba": "ba", "at": "at", "saga": "saga", "workflows": "workflows", "activities": "activities",
	"participant": "participant", "xa": "participant/xa", "postgres": "participant/postgres", "mysql": "participant/mysql",
	"codec": "codec", "ententetest": "ententetest", "conform": "ententetest/conform",
}

// declared returns the names at the top level of a package.
func declared(t *testing.T, dir string) (names []string) {
	pkg, err := build.ImportDir(filepath.Join(testenv.Root(t), dir), 0)
	require.NoError(t, err)
	for _, name := range pkg.GoFiles {
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(pkg.Dir, name), nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.File, *ast.GenDecl:
				return true
			case *ast.FuncDecl:
				if node.Recv == nil {
					names = append(names, node.Name.Name)
				}
			case *ast.TypeSpec:
				names = append(names, node.Name.Name)
			case *ast.ValueSpec:
				for _, name := range node.Names {
					names = append(names, name.Name)
				}
			}
			return false
		})
	}
	return names
}
