package connect_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/codec"
	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/tx"
)

const profiles = `
[profile.prod]
address = "prod.test:7233"
namespace = "orders"
api_key = "from-profile"
`

var key = strings.Repeat("A", 43) + "="

// load parses args with only the given NAME=value variables of ours set.
func load(t *testing.T, env []string, args ...string) (connect.Config, error) {
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "TEMPORAL_") || strings.HasPrefix(name, "ENTENTE_") {
			t.Setenv(name, "")
			require.NoError(t, os.Unsetenv(name))
		}
	}
	t.Setenv("TEMPORAL_CONFIG_FILE", write(t, profiles))
	for _, pair := range env {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}
	var flags connect.Flags
	set := pflag.NewFlagSet("test", pflag.ContinueOnError)
	flags.Register(set)
	require.NoError(t, set.Parse(args))
	return flags.Load()
}

func write(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestFlagsWinOverVariablesAndVariablesOverTheProfile(t *testing.T) {
	env := []string{"TEMPORAL_PROFILE=prod", "TEMPORAL_ADDRESS=env.test:1", "TEMPORAL_NAMESPACE=env"}
	for _, c := range []struct {
		env, args          []string
		address, namespace string
		tls                bool
	}{
		{nil, nil, "", "default", false},
		{nil, []string{"--profile=prod"}, "prod.test:7233", "orders", true},
		{nil, []string{"--profile=prod", "--tls=false"}, "prod.test:7233", "orders", false},
		{nil, []string{"--tls-server-name=x"}, "", "default", true},
		{env, nil, "env.test:1", "env", true},
		{env, []string{"--address=flag.test:2", "--namespace=default"}, "flag.test:2", "default", true},
	} {
		config, err := load(t, c.env, c.args...)
		require.NoError(t, err)
		assert.Equal(t, c.address, config.Options.HostPort, c)
		assert.Equal(t, c.namespace, config.Options.Namespace, c)
		assert.Equal(t, c.tls, config.Options.ConnectionOptions.TLS != nil, c)
		assert.Equal(t, "entente", config.TaskQueue)
	}
}

func TestBadSettingsNameTheCause(t *testing.T) {
	for want, c := range map[string]struct{ env, args []string }{
		"is not HOST:PORT":                      {nil, []string{"--address=http://localhost:7233"}},
		"unable to find profile staging":        {nil, []string{"--profile=staging"}},
		"--config-file":                         {nil, []string{"--config-file=missing.toml"}},
		"--task-queue":                          {nil, []string{"--task-queue="}},
		"KEY=VALUE":                             {nil, []string{"--grpc-meta=hunter2"}},
		"other must be present":                 {nil, []string{"--tls-cert-path=cert.pem"}},
		"can't read the codec key file":         {nil, []string{"--codec-key-file=hunter2"}},
		"ENTENTE_CODEC_KEYS: there is no codec": {[]string{"ENTENTE_CODEC_KEYS="}, nil},
		"ENTENTE_CODEC_KEYS: codec key 1":       {[]string{"ENTENTE_CODEC_KEYS=hunter2"}, nil},
		"ENTENTE_CODEC_KEY_FILE is empty":       {[]string{"ENTENTE_CODEC_KEY_FILE="}, nil},
		"unset one":                             {[]string{"ENTENTE_CODEC_KEYS=" + key, "ENTENTE_CODEC_KEY_FILE=keys"}, nil},
	} {
		_, err := load(t, c.env, c.args...)
		require.ErrorIs(t, err, tx.ErrInvalid, want)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestCodecKeysComeFromAFileOrAVariable(t *testing.T) {
	writer, err := load(t, nil, "--codec-key-file="+write(t, key+"\n"))
	require.NoError(t, err)
	payload, err := writer.Options.DataConverter.ToPayload(7)
	require.NoError(t, err)

	var got int
	reader, err := load(t, []string{"ENTENTE_CODEC_KEYS=" + key})
	require.NoError(t, err)
	require.NoError(t, reader.Options.DataConverter.FromPayload(payload, &got))
	assert.Equal(t, 7, got)

	keyless, err := load(t, nil)
	require.NoError(t, err)
	err = keyless.Options.DataConverter.FromPayload(payload, &got)
	require.ErrorIs(t, err, codec.ErrUnknownKey)
	require.ErrorContains(t, err, "--codec-key-file")
}

func TestArgsReachTheSamePlaceAndHoldNoSecret(t *testing.T) {
	var flags connect.Flags
	set := pflag.NewFlagSet("test", pflag.ContinueOnError)
	set.Bool("json", false, "")
	flags.Register(set)
	require.NoError(t, set.Parse([]string{
		"--json", "--codec-key-file=keys", "--profile=prod", "--config-file=my profiles.toml", "--tls=false",
		"--api-key=hunter2", "--grpc-meta=authorization=hunter2",
	}))
	assert.Equal(t, "--profile prod --config-file 'my profiles.toml' --tls=false --codec-key-file keys", strings.Join(flags.Args(), " "))
}
