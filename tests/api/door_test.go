package api_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/puppet"
	"github.com/entente-tx/entente/tx"
)

func TestBadInputGetsA4xxThatNamesTheCause(t *testing.T) {
	t.Parallel()
	c := newCaller(t, shared(t))
	c.status(201, `POST  {"id": "open", "kind": "ba"}`)
	for line, says := range map[string]string{
		`POST `:                                 "plan: is missing",
		`POST  []`:                              "not a set of keys",
		`POST  null`:                            "plan: is missing",
		`POST  kind=ba`:                         "is not JSON",
		"POST  {\"id\": \"caf\xE9\"}":           "not UTF-8",
		`POST  ` + strings.Repeat("[", 100_000): "deep",
		`POST  {"knid": "ba"}`:                  `did you mean "kind"`,
		`POST  {"kind": "xa"}`:                  `"xa" is not known`,
		`POST  {"kind": "ba", "id": "a\u0000"}`: "control character",
		`POST  {"kind": "ba", "id": ""}`:        "id: is empty",
		`POST  {"kind": "ba", "parent": ".."}`:  "parent",
		`POST  {"kind": "ba", "timeout": 30}`:   "has no unit",
		`POST  {"kind": "ba", "input": {}}`:     "only for a plan",
		`POST  {"plan": {}}`:                    "plan.steps: there are none",
		`POST  {"plan": "order.yaml"}`:          "not a set of keys",
		`POST  {"plan": {}, "kind": "ba"}`:      "move them into it",
		`POST ?wiat=true {"kind": "ba"}`:        `"wiat" is not known`,
		`POST ?timeout=1s {"kind": "ba"}`:       "add wait=true",
		`GET /open?wait=soon`:                   "neither true nor false",
		`GET /open?wait=%zz`:                    "percent-encode",
		`GET ?state=stuck`:                      "attention",
		`GET ?limit=0`:                          "1 or more",
		`GET ?older_than=-1h`:                   "not above 0",
		`GET /%FF`:                              "UTF-8",
		`GET /` + strings.Repeat("x", 201):      "shorten it",
		`POST /open/participants {"name": "p"}`: "give a url",
		`POST /open/participants/%00/exit`:      "control character",
		`POST /open/participants/p/resolve {}`:  "say why",
		`POST /open/commit {"compensate": "p"}`: "remove it",
		`POST  {"plan": {"steps": [{"name": "a", "do": "$URL/${input.x}"}]}}`:                                 `the input has no "x"`,
		`POST /open/participants {"name": "p", "go": "p", "data": "` + strings.Repeat("x", tx.MaxData) + `"}`: "64 KiB",
	} {
		assert.NotEmpty(t, c.fails(400, "invalid", says, line).Errors)
	}
	c.fails(405, "no-route", "use GET", "DELETE /open")
	c.fails(404, "not-found", "nobody", "POST /open/participants/nobody/exit")
	assert.Equal(t, tx.Committed, c.status(200, "POST /open/close?wait=true").Outcome, "none of it harmed the transaction")
}

func TestHostsAreCheckedAtTheDoor(t *testing.T) {
	t.Parallel()
	allowed := puppet.Start(t)
	c := newCaller(t, startWorker(t, temporal(t).NewNamespace(t), nil, "--allow-host", strings.TrimPrefix(allowed.URL, "http://")))
	c.status(201, `POST  {"id": "night", "kind": "ba"}`)
	c.status(200, `POST /night/participants {"name": "p", "url": "`+allowed.URL+`/p"}`)
	for line, field := range map[string]string{
		`POST /night/participants {"name": "q", "url": "$URL/q"}`:                                                      "url",
		`POST /night/participants/p/move {"url": "$URL/p"}`:                                                            "url",
		`POST  {"plan": {"kind": "at", "participants": [{"name": "a", "url": "$URL/a"}]}}`:                             "plan.participants[0].url",
		`POST  {"plan": {"steps": [{"name": "a", "do": "` + allowed.URL + `", "undo": "$URL/${steps.a.result.id}"}]}}`: "plan.steps[0].undo",
	} {
		faults := c.fails(400, "invalid", "allow-host", line).Errors
		require.Len(t, faults, 1)
		assert.Equal(t, field, faults[0].Field)
	}
	c.status(200, "POST /night/close?wait=true")
	assert.Equal(t, []string{"p/complete", "p/close"}, allowed.Calls(""))
	assert.Empty(t, c.Calls(""))
}

func TestAWebPageCannotDriveIt(t *testing.T) {
	t.Parallel()
	c := newCaller(t, shared(t))
	c.header.Set("Origin", "https://page.test")
	c.fails(403, "forbidden", "Origin", `POST  {"id": "from-a-page", "kind": "ba"}`)
	c.header.Del("Origin")
	c.fails(404, "not-found", "", "GET /from-a-page")
}

func TestTheCurlExample(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("curl"); err != nil {
		testenv.Missing(t, "curl", "apt-get install curl")
	}
	token := []string{"ENTENTE_API_TOKEN=a-token-for-this-test-only"}
	c := newCaller(t, startWorker(t, temporal(t).NewNamespace(t), token))
	c.fails(401, "unauthorized", "token", "GET /night")
	example := testenv.Command{
		Path: "/bin/sh", Args: []string{filepath.Join(testenv.Root(t), "examples", "curl", "activity.sh")},
		Env: append(token, "API="+c.worker.url, "THEATRE="+puppet.PythonTheatre(t), "NIGHT=night"),
	}
	for _, before := range []string{"100", "97"} {
		result := testenv.Run(t, example)
		require.Zero(t, result.ExitCode, result.Stdout+result.Stderr)
		assert.Regexp(t, `(?s)^\nstock: {"free": `+before+`}.*"outcome":"committed".*stock: {"free": 97}.*"outcome":"aborted".*only 9. seats are free.*stock: {"free": 97}\n$`, result.Stdout)
	}
}
