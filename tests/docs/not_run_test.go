package docs

import (
	"encoding/json"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

// notRun has every command of a shell block that is not run as it is written.
var notRun = map[string]struct {
	reason string
	// check is the nearest cheap one.
	check func(s *shell, line string)
}{
	"go test ./...":      {"it is this suite", selectsTests},
	".ci/run":            {"it runs this suite, and installs packages", isAScript},
	".ci/release v1.0.0": {"it compiles the Temporal server for five platforms", isAScript},

	"go install ./worker ./starter": {"it would link again what the pages then run", builds},
	"go install ./starter":          {"it would link again what the pages then run", builds},

	"go mod tidy": {"it needs the network", func(s *shell, _ string) {
		selectsTests(s, "go test ./tests/release -run TestAProgramInAnotherModule") // which builds such a module
	}},
	"go run golang.org/x/vuln/cmd/govulncheck@latest ./...": {"it needs the network", func(s *shell, line string) {
		assert.Regexp(s, `^go run \S+@latest \./\.\.\.$`, line, "with a version, it leaves go.mod alone")
	}},
	`temporal workflow signal -w night-17 --name entente --input '{"participant": "taxi", "message": "completed"}'`: {
		"Temporal's CLI is not among the tests' tools", signalsThroughTheSDK,
	},

	"go run ./tests/sim explore":           {"it takes minutes", shortened("--kind at --faults 1")},
	"go run ./tests/sim --for 2m --seed 1": {"it takes minutes", shortened("--for 100ms")},
	"go run ./tests/mutate": {"it compiles and runs tests for each break", func(s *shell, line string) {
		selectsTests(s, strings.Replace(line, "run", "test", 1)) // which checks that each break applies
	}},
	"go run ./tests/bench -duration 30m -rounds 8": {"it is a benchmark", takesItsFlags},

	"go test ./participant -run '^$' -bench FirstDo -benchtime 1000x":   {"it is a benchmark", selectsTests},
	"go test . -run '^$' -bench Growth -benchtime 1x":                   {"it is a benchmark", selectsTests},
	"go test ./tests/load -run '^$' -bench . -benchtime 1x -timeout 1h": {"it is a benchmark", selectsTests},
	"go test ./tests/worker -run '^$' -bench Ready -benchtime 1x":       {"it is a benchmark", selectsTests},

	"go test ./tests/bank -v": {"it is part of this suite", selectsTests},
	"go test ./tests/bank -v -timeout 2h -transfers 10000 -kills 100 -pauses 50 -seed 1": {"it takes minutes", selectsTests},
	"go test ./internal/machine -run - -fuzz FuzzEvents -fuzztime 1m":                    {"it takes a minute", selectsTests},
}

func TestCommandsThatAreNotRun(t *testing.T) {
	t.Parallel()
	var written []command
	for _, p := range pages(t) {
		written = append(written, p.commands()...)
	}
	for line, entry := range notRun {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			require.True(t, slices.Contains(written, command{line: line}), "no page has this command: take it out of notRun")
			t.Log("not run, since", entry.reason)
			entry.check(newShell(t), line)
		})
	}
}

func shortened(flags string) func(*shell, string) {
	return func(s *shell, line string) { s.run(0, line+" "+flags) }
}

func isAScript(s *shell, line string) {
	script := filepath.Join(testenv.Root(s), strings.Fields(line)[0])
	result := testenv.Run(s, testenv.Command{Path: "bash", Args: []string{"-c", `test -x "$0" && bash -n "$0"`, script}})
	assert.Zero(s, result.ExitCode, result.Stderr)
}

func builds(s *shell, line string) {
	for _, pkg := range strings.Fields(line)[2:] {
		assert.Zero(s, testenv.Run(s, testenv.Command{Path: testenv.Build(s, pkg), Args: []string{"--version"}}).ExitCode)
	}
}

// takesItsFlags puts -h last, so that the program reads the others and then does nothing.
func takesItsFlags(s *shell, line string) {
	words := strings.Fields(line)
	result := testenv.Run(s, testenv.Command{Path: testenv.Build(s, words[2]), Args: append(words[3:], "-h")})
	assert.Zero(s, result.ExitCode, result.Stderr)
}

func signalsThroughTheSDK(s *shell, line string) {
	match := regexp.MustCompile(`-w (\S+) --name (\S+) --input '(.*)'`).FindStringSubmatch(line)
	id, name, input := match[1], match[2], match[3]
	s.run(0, "worker &")
	s.run(0, "starter begin ba --id "+id)
	s.run(0, "starter enlist "+id+" taxi --url http://127.0.0.1:9000 --protocol participant-completion")
	require.NoError(s, s.temporal().SignalWorkflow(s.Context(), id, "", name, json.RawMessage(input)))
	s.await("starter status "+id, "Completed")
}
