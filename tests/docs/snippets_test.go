package docs

import (
	"encoding/json"
	"go/build"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/hostfile"
	"github.com/entente-tx/entente/internal/testcert"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

var planKey = regexp.MustCompile(`(?m)^(steps|participants):`)

func TestSnippets(t *testing.T) {
	for _, p := range pages(t) {
		for _, b := range p.code {
			var check func(*testing.T, block)
			switch {
			case b.language == "sh", b.language == "text", b.language == "sql": // TestPages has them
				continue
			case b.language == "mermaid": // a drawing
				continue
			case b.language == "go":
				check = isCutFromACompiledFile
			case b.language == "yaml" && planKey.MatchString(b.text):
				check = isAPlan
			case b.language == "yaml":
				check = isAHostsFile
			case b.language == "json":
				check = isAStatus
			default:
				t.Errorf("%s: nothing checks a block in %q:\n%s", p.path, b.language, b.text)
				continue
			}
			t.Run(filepath.Base(p.path)+"/"+b.language, func(t *testing.T) { check(t, b) })
		}
	}
}

var indentation = regexp.MustCompile(`(?m)^[ \t]+`)

func isCutFromACompiledFile(t *testing.T, b block) {
	require.NotEmpty(t, b.from, "this block names no file:\n%s", b.text)
	compiled, err := build.Default.MatchFile(filepath.Split(filepath.Join(testenv.Root(t), b.from)))
	require.NoError(t, err)
	assert.True(t, compiled && !strings.Contains(b.from, "testdata"), "go test ./... doesn't compile %s", b.from)
	found := strings.Contains(indentation.ReplaceAllString(read(t, b.from), ""), indentation.ReplaceAllString(b.text, ""))
	assert.True(t, found, "this block is not in %s:\n%s", b.from, b.text)
}

func isAPlan(t *testing.T, b block) {
	file := filepath.Join(t.TempDir(), "plan.yaml")
	require.NoError(t, os.WriteFile(file, []byte(b.text), 0o600))
	result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./starter"), Args: []string{"check", file}})
	assert.Zero(t, result.ExitCode, result.Stderr)
}

func isAHostsFile(t *testing.T, b block) {
	certs, dir := testcert.New(t), t.TempDir()
	for name, file := range map[string]string{"ca.pem": certs.CAFile, "client.pem": certs.CertFile, "client.key": certs.KeyFile} {
		require.NoError(t, os.Symlink(file, filepath.Join(dir, name)))
	}
	t.Setenv("PAYMENTS_TOKEN", "secret")
	file := filepath.Join(dir, "hosts.yaml")
	require.NoError(t, os.WriteFile(file, []byte(b.text), 0o600))
	hosts, err := hostfile.Load(file)
	require.NoError(t, err)
	assert.NotEmpty(t, hosts)
}

// A status that is written again is the same only if every key is one that the API writes.
func isAStatus(t *testing.T, b block) {
	var status tx.Status
	require.NoError(t, json.Unmarshal([]byte(b.text), &status))
	again, err := json.Marshal(status)
	require.NoError(t, err)
	assert.JSONEq(t, b.text, string(again))
}
