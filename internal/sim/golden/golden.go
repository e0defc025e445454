package golden

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/sim"
)

var update = flag.Bool("update", false, "rewrite the expected files")

// File requires that the file at path holds got.
func File(t *testing.T, path, got string) {
	t.Helper()
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(got), 0o600))
	}
	require.Equal(t, read(t, path), got, "%s is out of date: run this test with -update", path)
}

// Scripts plays each script in testdata as a subtest. See [sim.Play].
func Scripts(t *testing.T) {
	t.Helper()
	paths, err := filepath.Glob("testdata/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			trace, err := sim.Play(read(t, path))
			require.NoError(t, err, trace)
			File(t, path, trace)
		})
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Clean(path))
	require.NoError(t, err)
	// A checkout may have changed the line ends.
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}
