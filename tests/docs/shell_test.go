package docs

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

// shell is a reader's terminal: an empty folder, and variables that last from line to
// line. Each port that a page names stands for one that the test has reserved.
type shell struct {
	*testing.T
	dir   string
	ports map[string]string
	// printed is the output of every command so far.
	printed []string
	// server is the latest that a line has started.
	server *testenv.Process
}

func newShell(t *testing.T) *shell {
	s := &shell{T: t, dir: t.TempDir(), ports: map[string]string{}}
	s.write(".variables", "")
	return s
}

// port returns the port that stands for one of a page's.
func (s *shell) port(shown string) string {
	if s.ports[shown] == "" {
		s.ports[shown] = fmt.Sprint(testenv.FreePort(s))
	}
	return s.ports[shown]
}

// serve lets a page's port stand for that of a server which the test has started.
func (s *shell) serve(shown, address string) {
	s.ports[shown] = address[strings.LastIndex(address, ":")+1:]
}

var loopback = regexp.MustCompile(`127\.0\.0\.1:\d+`)

// moved returns text with the test's ports in place of the page's.
func (s *shell) moved(text string) string {
	return loopback.ReplaceAllStringFunc(text, func(address string) string {
		return "127.0.0.1:" + s.port(strings.TrimPrefix(address, "127.0.0.1:"))
	})
}

func (s *shell) write(name, text string) {
	s.Helper()
	require.Empty(s, strangers(text), "%s names a host that the test has not set up", name)
	path := filepath.Join(s.dir, name)
	require.NoError(s, os.MkdirAll(filepath.Dir(path), 0o750))
	require.NoError(s, os.WriteFile(path, []byte(s.moved(text)), 0o600))
}

var host = regexp.MustCompile(`(?:://(?:\w+@)?|tcp\()([\w.:\[\]-]+)|(localhost|\d+\.\d+\.\d+\.\d+(?::\d+)?|\b[a-z][\w.-]*:\d{2,5}\b)`)

// strangers returns the hosts in text that moved would leave as they are.
func strangers(text string) (hosts []string) {
	for _, match := range host.FindAllStringSubmatch(text, -1) {
		if name := match[1] + match[2]; loopback.FindString(name) != name {
			hosts = append(hosts, name)
		}
	}
	return hosts
}

// program returns what a line's first words stand for, with the flags that move its
// default ports. "go run" and the installed commands share the tests' build of each.
func (s *shell) program(name string) string {
	built := func(pkg string) string { return fmt.Sprintf("%q", testenv.Build(s, pkg)) }
	installed := func(name string) string {
		if _, err := exec.LookPath(name); err != nil {
			testenv.Missing(s, name, "apt-get install "+name)
		}
		return name
	}
	switch name {
	case "worker", "go run ./worker":
		return fmt.Sprintf(`%s "$@" --port %s --ui-port %s --http-port %s`, built("./worker"), s.port("7233"), s.port("8233"), s.port("8080"))
	case "starter":
		return s.moved("env TEMPORAL_ADDRESS=127.0.0.1:7233 ") + built("./starter") + ` "$@"`
	case "go run ./examples/bank":
		return built("./examples/bank") + s.moved(` "$@" -address 127.0.0.1:7233`)
	case "go run ./examples/order":
		return s.moved("env TEMPORAL_ADDRESS=127.0.0.1:7233 ") + built("./examples/order") + ` "$@"`
	case "go run ./tests/sim":
		return built("./tests/sim") + ` "$@"`
	case "python3 examples/python/seats.py":
		return fmt.Sprintf(`%s %q "$@" --port %s`, installed("python3"), filepath.Join(testenv.Root(s), "examples/python/seats.py"), s.port("9000"))
	case "curl": // an error status fails the line
		return installed("curl") + ` --disable --noproxy '*' --no-progress-meter --fail-with-body "$@"`
	case "openssl":
		return installed("openssl") + ` "$@"`
	case "go mod edit":
		return `go mod edit "$@"`
	}
	s.Fatalf("%q is neither a program that the test can run, nor in notRun", name)
	return ""
}

var (
	variable   = regexp.MustCompile(`^(\w+)=`)
	assignment = regexp.MustCompile(`^\w+=[^\s$]*$`)
	call       = regexp.MustCompile(`^(\w+=\$\()?(go \w+ \S+|python3 \S+|\S+)`)
	foreground = regexp.MustCompile(`^(go run \./)?worker( server)?( --.*)?$`)
)

// run runs a line, requires its exit code, and returns its standard output. A server is
// left running once it is ready.
func (s *shell) run(exit int, line string) string {
	s.Helper()
	require.Empty(s, strangers(line), "%s\nnames a host that the test has not set up: put it in notRun", line)
	script, background := strings.CutSuffix(s.moved(line), " &")
	server := background || foreground.MatchString(line)
	if !assignment.MatchString(line) {
		match := call.FindStringSubmatch(script)
		program := s.program(match[2])
		if server {
			program = "exec " + program
		}
		script = fmt.Sprintf("program() { %s; }\n%sprogram%s", program, match[1], script[len(match[0]):])
	}
	if match := variable.FindStringSubmatch(line); match != nil {
		script += " && declare -p " + match[1] + " >>.variables"
	}
	process := testenv.Start(s, testenv.Command{
		Path: "bash", Args: []string{"-o", "pipefail", "-c", ". ./.variables\n" + script},
		Dir: s.dir, Env: []string{"TEMPORAL_CONFIG_FILE=" + filepath.Join(s.dir, "no-profiles.toml")},
	})
	if server {
		process.WaitLine(s, "ready")
		s.server = process
	} else {
		require.Equal(s, exit, process.Wait(s), "%s\n%s", line, process.Output())
	}
	s.printed = append(s.printed, process.Output())
	return process.Stdout()
}

func TestAHostThatTheTestHasNotSetUpIsSeen(t *testing.T) {
	for line, want := range map[string][]string{
		`curl http://127.0.0.1:8080/v1 -d '{"seats": 2}'`:     nil,
		"curl https://shop.example/books":                     {"shop.example"},
		"starter list --address temporal:7233":                {"temporal:7233"},
		"curl localhost/books":                                {"localhost"},
		"bank postgres://me@127.0.0.1/a 'me@tcp(db.example)'": {"127.0.0.1", "db.example"},
	} {
		require.Equal(t, want, strangers(line), line)
	}
}
