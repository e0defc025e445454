package puppet

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/entente-tx/entente/internal/testenv"
)

// PythonTheatre runs examples/python/seats.py, with 100 seats, and returns its base URL.
func PythonTheatre(t testing.TB) string {
	python, err := exec.LookPath("python3")
	if err != nil {
		testenv.Missing(t, "python3", "apt-get install python3")
	}
	script := filepath.Join(testenv.Root(t), "examples", "python", "seats.py")
	theatre := testenv.Start(t, testenv.Command{Path: python, Args: []string{script, "--port", "0"}, Dir: t.TempDir()})
	return strings.TrimPrefix(theatre.WaitLine(t, "ready "), "ready ")
}
