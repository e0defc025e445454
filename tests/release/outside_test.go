package release

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

var sdk = flag.String("sdk", "", "build the outside program with this `version` of the Temporal SDK, such as latest; needs the network")

func TestAProgramInAnotherModule(t *testing.T) {
	t.Parallel()
	root, dir := testenv.Root(t), t.TempDir()
	copyFile := func(from string, edit *strings.Replacer) {
		text, err := os.ReadFile(filepath.Join(root, from))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, filepath.Base(from)), []byte(edit.Replace(string(text))), 0o600))
	}
	// It starts from our own requirements, so that it needs no network.
	copyFile("go.mod", strings.NewReplacer("module "+module, "module example.com/outside"))
	copyFile("go.sum", strings.NewReplacer())
	copyFile("tests/release/outside/main.go", strings.NewReplacer())
	goCommand(t, dir, "mod", "edit", "-require", module+"@v0.0.0", "-replace", module+"="+root)
	if *sdk != "" {
		goCommand(t, dir, "get", "go.temporal.io/sdk@"+*sdk, ".")
		t.Log(goCommand(t, dir, "list", "-m", "go.temporal.io/sdk", "go.temporal.io/api"))
	}
	assertNoServer(t, goCommand(t, dir, "list", "-deps", "."))
	goCommand(t, dir, "build", "-o", "outside", ".")

	postgres := testenv.StartPostgres(t, testenv.PostgresOptions{}).NewDatabase(t)
	mariadb := testenv.StartMariaDB(t, testenv.MariaDBOptions{}).NewDatabase(t)
	for _, database := range []testenv.Database{postgres, mariadb} {
		_, err := database.Open(t).ExecContext(t.Context(), "CREATE TABLE ledger (cents int)")
		require.NoError(t, err)
	}
	result := testenv.Run(t, testenv.Command{
		Path: filepath.Join(dir, "outside"), Args: []string{testenv.StartTemporal(t, testenv.TemporalOptions{}).Address, postgres.DSN, mariadb.DSN},
	})
	require.Zero(t, result.ExitCode, result.Stderr)
	assert.Equal(t, []string{
		"reserve lamp", "release lamp", "saga aborted charge failed: the card has expired",
		"book 2", "close", "activity committed C", "atomic committed",
	}, slices.Compact(strings.Split(strings.TrimSpace(result.Stdout), "\n")))
	for database, want := range map[testenv.Database]int{postgres: -30, mariadb: 30} {
		var cents int
		require.NoError(t, database.Open(t).QueryRowContext(t.Context(), "SELECT sum(cents) FROM ledger").Scan(&cents))
		assert.Equal(t, want, cents)
	}
}

func assertNoServer(t *testing.T, packages string) {
	t.Helper()
	require.Contains(t, packages, "go.temporal.io/sdk/client")
	assert.NotContains(t, packages, "go.temporal.io/server")
	assert.NotContains(t, packages, "ui-server")
}

func TestStarterCompilesNoServer(t *testing.T) {
	t.Parallel()
	assertNoServer(t, goCommand(t, testenv.Root(t), "list", "-deps", "./starter"))
}

// With a replace, "go install" of the module is refused.
func TestTheModuleHasNoReplace(t *testing.T) {
	t.Parallel()
	assert.NotContains(t, goCommand(t, testenv.Root(t), "mod", "edit", "-print"), "=>")
}
