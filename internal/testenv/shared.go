package testenv

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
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

// packageRun is what lives as long as the test binary.
var packageRun struct {
	inMain, failed atomic.Bool

	mu       sync.Mutex
	cleanups []func()
}

// Main runs a package's tests, stops what they shared, and exits. Call it from
// TestMain.
func Main(m interface{ Run() int }) {
	packageRun.inMain.Store(true)
	code := m.Run()
	packageRun.failed.Store(code != 0)
	for _, cleanup := range slices.Backward(packageRun.cleanups) {
		cleanup()
	}
	os.Exit(code)
}

// Shared returns a function that calls start for the first test that asks, and
// gives every test that result. What start registers with Cleanup runs in [Main].
func Shared[T any](start func(TB) T) func(TB) T {
	var (
		mu      sync.Mutex
		started bool
		value   T
	)
	return func(t TB) T {
		t.Helper()
		if !packageRun.inMain.Load() {
			t.Fatalf("a shared server needs: func TestMain(m *testing.M) { testenv.Main(m) }")
		}
		mu.Lock()
		defer mu.Unlock()
		if !started {
			value = start(packageTB{t})
			started = true
		}
		return value
	}
}

// packageTB fails or skips the test that asked first, but outlives it.
type packageTB struct{ TB }

func (packageTB) Failed() bool { return packageRun.failed.Load() }

func (packageTB) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (packageTB) Cleanup(f func()) {
	packageRun.mu.Lock()
	defer packageRun.mu.Unlock()
	packageRun.cleanups = append(packageRun.cleanups, f)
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
