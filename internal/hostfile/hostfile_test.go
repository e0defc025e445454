package hostfile_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/activities"
	"github.com/entente-tx/entente/internal/hostfile"
	"github.com/entente-tx/entente/internal/testcert"
)

func load(t *testing.T, content string) (map[string]activities.Host, error) {
	path := filepath.Join(filepath.Dir(testcert.New(t).CAFile), "hosts.yaml")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return hostfile.Load(path)
}

func TestLoad(t *testing.T) {
	t.Setenv("PAY_TOKEN", "a$b${HOME}\n")
	hosts, err := load(t, "\uFEFF"+`pay.test:8443:
  headers: {authorization: "Bearer ${PAY_TOKEN}", X-Tenant: 010}
  ca: ca.pem
  cert: cert.pem
  key: key.pem
stock.test:
  headers: {X-Key: pa$$word}
`)
	require.NoError(t, err)
	pay := hosts["pay.test:8443"]
	assert.Equal(t, "Bearer a$b${HOME}", pay.Header.Get("Authorization"))
	assert.Equal(t, "010", pay.Header.Get("X-Tenant"))
	assert.NotNil(t, pay.TLS.RootCAs)
	assert.Len(t, pay.TLS.Certificates, 1)
	assert.Equal(t, "pa$$word", hosts["stock.test"].Header.Get("X-Key"))
	assert.Nil(t, hosts["stock.test"].TLS)
}

func TestErrorsNameTheCauseAndNoSecret(t *testing.T) {
	for content, want := range map[string]string{
		"a:\n  headers: hunter2":                    "line 2: expected YAML",
		"a:\n  header: {X: hunter2}":                "line 2: expected YAML",
		"a:\n  headers: {X: *hunter2}":              "expected YAML",
		"a:\n  headers: {X:hunter2}":                "a header's name is not valid",
		"a:\n  headers: {X: \"hunter2\\nY: z\"}":    "header X is empty, or has a line break",
		"a:\n  headers: {X: \"${NOT_SET_AT_ALL}\"}": "needs ${NOT_SET_AT_ALL}",
		"a: {cert: cert.pem}":                       "give both",
		"a: {cert: cert.pem, key: hunter2}":         "key must name a PEM file",
		"a: {ca: key.pem}":                          "has no PEM certificate",
	} {
		_, err := load(t, content)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}
