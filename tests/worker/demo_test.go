package worker_test

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
)

func demo(t *testing.T, c testenv.Command) string {
	t.Helper()
	result := testenv.Run(t, c)
	require.Zero(t, result.ExitCode, result.Stdout+result.Stderr)
	assert.Empty(t, result.Stderr)
	assert.Regexp(t, strings.Join([]string{
		`(?s)1\. A business activity`, `committed +tables 10 → 9, seats 40 → 38, cars 3 → 2`,
		`taxi +→ cannot-complete +3 cars needed, 2 free`, `theatre +← compensate`, `restaurant +← compensate`,
		`aborted +tables 9 → 9, seats 38 → 38, cars 2 → 2`,
		`← prepare`, `← commit`, `committed +tables 9 → 8, seats 38 → 34, cars 2 → 1`,
		`theatre +← do .*drops this reply`, `theatre +← do`, `committed +tables 8 → 7, seats 34 → 31, cars 1 → 0`,
	}, ".*"), result.Stdout)
	return result.Stdout
}

func TestTheDemoRunsTwiceAndLeavesNothing(t *testing.T) {
	t.Parallel()
	temp := t.TempDir()
	c := command(t, []string{"TMPDIR=" + temp}, "demo")
	for range 2 {
		assert.NotContains(t, demo(t, c), "\x1b", "colour is for terminals")
		for _, dir := range []string{temp, c.Dir} {
			left, err := os.ReadDir(dir)
			require.NoError(t, err)
			assert.Empty(t, left)
		}
	}
}

func TestTheDemoRunsBesideAWorker(t *testing.T) {
	t.Parallel()
	flags := []string{"--data=" + t.TempDir(), port(t, "port"), port(t, "ui-port"), port(t, "http-port")}
	w := start(t, command(t, nil, flags...))

	demo(t, command(t, nil, append(flags, "demo")...))

	out := demo(t, command(t, nil, append(flags, "demo", "--address="+w.ready["temporal"])...))
	link := regexp.MustCompile(regexp.QuoteMeta(w.ready["ui"]) + `/namespaces/default/workflows/(\S+-2)\n`).FindStringSubmatch(out)
	require.NotNil(t, link, out)
	status, err := w.client(t).Transaction(tx.ID(link[1])).Status(t.Context())
	require.NoError(t, err)
	assert.Equal(t, tx.Aborted, status.Outcome)
	assert.Empty(t, w.Stderr())
}

func TestKeepLeavesTheLinksWorking(t *testing.T) {
	t.Parallel()
	w := start(t, command(t, nil, "demo", "--keep"))
	paths := regexp.MustCompile(regexp.QuoteMeta(w.ready["ui"])+`(/namespaces/\S+)`).FindAllStringSubmatch(w.Stdout(), -1)
	require.Len(t, paths, 4)
	for _, path := range paths {
		code, body := get(t, http.DefaultClient, w.ready["ui"]+"/api/v1"+path[1])
		assert.Equal(t, http.StatusOK, code)
		assert.Contains(t, body, "WORKFLOW_EXECUTION_STATUS_COMPLETED")
	}
	assert.Zero(t, w.Stop(t))
}
