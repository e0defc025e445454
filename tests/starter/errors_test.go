package starter_test

import (
	"debug/buildinfo"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

func TestBadUsageIsRefusedBeforeAnyServerIsAsked(t *testing.T) {
	t.Parallel()
	sh := offline(t)
	for line, says := range map[string]string{
		"":                                       "give a command",
		"staus x":                                "try status",
		"status":                                 "ID is missing",
		"status a b":                             "too many",
		"status a --wibble":                      "--wibble",
		"status " + strings.Repeat("x", 201):     "shorten it",
		"begin saga":                             "ba, at",
		"begin at --mixed":                       "only for a business activity",
		"begin ba --timeout 30":                  "has no unit",
		"begin ba --id=":                         "--id is empty",
		"begin ba --id=..":                       "choose another",
		"enlist a b":                             "give a url",
		"enlist a b --url localhost":             "http://",
		"enlist a b --url $URL --go b":           "one of them",
		"enlist a b --go b --data {x}":           "--data:1: is not JSON",
		"enlist a b --go b --protocol durible":   "did you mean durable",
		"signal a b complete":                    "did you mean completed",
		"resolve a b --as done":                  "reason",
		"list --state stuck":                     "attention",
		"list --limit 0":                         "give 1 or more",
		"conform $URL":                           "kind",
		"conform nowhere --kind ba":              "http://",
		"conform $URL --kind saga --verbs do,it": `"it" is not known`,
	} {
		sh.fails(2, "invalid", says, line)
	}
}

func TestWhatCannotBeFoundOut(t *testing.T) {
	t.Parallel()
	t.Run("no server", func(t *testing.T) {
		t.Parallel()
		sh := offline(t)
		for _, line := range []string{"status a", "list", "close a", "begin ba", "run " + sh.file(trip)} {
			sh.fails(1, "no-server", "`worker`", line)
		}
	})
	t.Run("no such transaction", func(t *testing.T) {
		t.Parallel()
		sh := newShell(t)
		for _, command := range []string{"status", "wait", "history", "complete", "close", "cancel", "commit", "rollback", "retry", "recover", "begin ba --parent"} {
			sh.fails(1, "not-found", "ghost", command+" ghost")
		}
		sh.fails(1, "failed", "--namespace", "list --namespace ghost")
	})
	t.Run("no worker", func(t *testing.T) {
		t.Parallel()
		sh := newShell(t)
		sh.fails(1, "no-worker", "unserved", "run --task-queue unserved", sh.file(trip))
	})
}

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	t.Parallel()
	sh := offline(t)
	commands, _, _ := strings.Cut(sh.run(0, "--help").Stdout, "Additional Commands:")
	listed := regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`).FindAllStringSubmatch(commands, -1)
	require.Len(t, listed, 21)
	manual, err := os.ReadFile("../../docs/starter.md")
	require.NoError(t, err)
	for _, command := range listed {
		help := sh.run(0, command[1]+" --help").Stdout
		assert.Contains(t, help, "Examples:\n  starter "+command[1])
		assert.Contains(t, string(manual), "`"+command[1])
		for _, flag := range regexp.MustCompile(`(?m)^      (--[a-z-]+)`).FindAllStringSubmatch(help, -1) {
			assert.Contains(t, string(manual), flag[1])
		}
	}
	assert.Regexp(t, `^starter version \S+\n$`, sh.run(0, "--version").Stdout)
	assert.NotEmpty(t, decoded[struct{ Version string }](sh, 0, "--version").Version)
	assert.Contains(t, sh.run(0, "completion bash").Stdout, "__start_starter")
	assert.Equal(t, "Entente plan", decoded[struct{ Title string }](sh, 0, "schema").Title)
}

func TestStarterDoesNotLinkTheServer(t *testing.T) {
	t.Parallel()
	info, err := buildinfo.ReadFile(testenv.Build(t, "./starter"))
	require.NoError(t, err)
	assert.Contains(t, info.String(), "go.temporal.io/sdk")
	assert.NotContains(t, info.String(), "go.temporal.io/server")
}
