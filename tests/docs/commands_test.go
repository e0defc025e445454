package docs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

// commands returns the lines of a page's shell blocks, with continued ones joined.
func (p page) commands() (lines []string) {
	for _, b := range p.blocks("sh") {
		lines = append(lines, strings.Split(strings.TrimSpace(strings.ReplaceAll(b.text, "\\\n", " ")), "\n")...)
	}
	return lines
}

// shell runs a line in the root, with the named programs as shell functions.
func shell(t *testing.T, line string, programs ...string) testenv.Result {
	t.Helper()
	script := ""
	for i := 0; i < len(programs); i += 2 {
		script += fmt.Sprintf("%s() { %s; }\n", programs[i], programs[i+1])
	}
	return testenv.Run(t, testenv.Command{Path: "bash", Args: []string{"-c", script + line}, Dir: testenv.Root(t)})
}

func TestPlansInTheDocsAreValid(t *testing.T) {
	t.Parallel()
	checked := 0
	for _, p := range pages(t) {
		for _, b := range p.blocks("yaml") {
			if regexp.MustCompile(`(?m)^(steps|participants):`).MatchString(b.text) {
				file := filepath.Join(t.TempDir(), "plan.yaml")
				require.NoError(t, os.WriteFile(file, []byte(b.text), 0o600))
				result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./starter"), Args: []string{"check", file}})
				assert.Zero(t, result.ExitCode, "%s: %s", p.path, result.Stderr)
				checked++
			}
		}
	}
	assert.NotZero(t, checked)
}

// Commands that stand alone in a page have nothing to act on, so each is run with
// --help, which still refuses an unknown flag.
func TestCommandsInTheDocsExist(t *testing.T) {
	t.Parallel()
	starter, worker := testenv.Build(t, "./starter"), testenv.Build(t, "./worker")
	ours := regexp.MustCompile(`^(?:go run \./)?(starter|worker)\b( [a-z]+\b)?([^&>|#]*)`)
	packages := regexp.MustCompile(`\s(\./[\w/-]+)`)
	for _, p := range pages(t) {
		for _, line := range p.commands() {
			if match := ours.FindStringSubmatch(line); match != nil {
				result := shell(t, match[1]+match[2]+" --help "+match[3], "starter", starter+` "$@"`, "worker", worker+` "$@"`)
				assert.Zero(t, result.ExitCode, "%s: %s\n%s", p.path, line, result.Stderr)
				assert.Contains(t, result.Stdout, "  "+match[1]+match[2]+" ", "%s: %s", p.path, line)
			}
			for _, match := range packages.FindAllStringSubmatch(line, -1) {
				if strings.HasPrefix(line, "go ") {
					assert.DirExists(t, filepath.Join(testenv.Root(t), match[1]), "%s: %s", p.path, line)
				}
			}
		}
	}
}

// The tutorial runs as it is written, but on free ports. A comment gives an exit code other than 0.
func TestTutorial(t *testing.T) {
	t.Parallel()
	tutorial := page{text: read(t, "docs/tutorial.md")}
	temporal, shop := strconv.Itoa(testenv.FreePort(t)), fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	plan := filepath.Join(t.TempDir(), "plan.yaml")
	moved := strings.NewReplacer("127.0.0.1:9000", shop, "examples/order/plan.yaml", plan)
	require.NoError(t, os.WriteFile(plan, []byte(moved.Replace(read(t, "examples/order/plan.yaml"))), 0o600))
	exit := regexp.MustCompile(`# exit (\d)$`)
	var books []string
	for _, line := range tutorial.commands() {
		switch line {
		case "go install ./worker ./starter":
		case "worker &":
			testenv.Start(t, testenv.Command{Path: testenv.Build(t, "./worker"), Dir: t.TempDir(), Ready: "ready",
				Args: []string{"--port", temporal, "--ui-port", "0", "--http-port", "0"}})
		case "go run ./examples/order -serve 127.0.0.1:9000 &":
			testenv.Start(t, testenv.Command{Path: testenv.Build(t, "./examples/order"), Args: []string{"-serve", shop}, Ready: "ready"})
		default:
			want := 0
			if match := exit.FindStringSubmatch(line); match != nil {
				want, _ = strconv.Atoi(match[1])
			}
			result := shell(t, moved.Replace(line), "starter", testenv.Build(t, "./starter")+" --address 127.0.0.1:"+temporal+` "$@"`)
			require.Equal(t, want, result.ExitCode, "%s\n%s%s", line, result.Stdout, result.Stderr)
			if strings.HasPrefix(line, "curl") {
				books = append(books, result.Stdout)
			}
		}
	}
	require.Len(t, books, 2)
	assert.JSONEq(t, books[0], books[1], "the order that was undone left the books as they were")
}
