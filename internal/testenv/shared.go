package testenv

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
)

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
