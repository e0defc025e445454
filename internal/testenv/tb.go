package testenv

import (
	"os"
	"time"
)

// patience bounds every wait. It is long because a test must pass on a starved CPU.
const patience = 3 * time.Minute

// TB is the part of testing.TB that this package uses.
type TB interface {
	Helper()
	Cleanup(func())
	Failed() bool
	Logf(format string, args ...any)
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
}

// Missing skips the test for lack of something, and says how to get it. With
// CI=true it fails the test, so that CI can't pass by skipping.
func Missing(t TB, what, howToGet string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI=true: %s", what, howToGet)
	}
	t.Skipf("%s is not installed: %s", what, howToGet)
}

func must(t TB, err error, doing string) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", doing, err)
	}
}

// tempDir is testing's TempDir with a short path that other users can reach,
// which sockets and PostgreSQL need.
func tempDir(t TB, name string) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "entente-"+name+"-")
	must(t, err, "make a temporary folder")
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
