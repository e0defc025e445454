// Package testenv runs the real things that tests need, each as a process on a
// free loopback port: Temporal, PostgreSQL, MariaDB and this module's commands.
// It doesn't link the Temporal server, so test binaries stay small.
//
// Whatever a test starts is stopped when that test ends. To share one server
// among a package's tests, wrap its start in [Shared] and call [Main]:
//
//	var temporal = testenv.SharedTemporal(testenv.TemporalOptions{})
//
//	func TestMain(m *testing.M) { testenv.Main(m) }
//
//	func TestOrder(t *testing.T) {
//		c := temporal(t).Client(t)
//		...
//	}
//
// The caller's duties: don't kill or pause a shared server; keep tests on one
// apart by task queue and workflow ID, or by [Temporal.NewNamespace]; and call
// anything that takes a TB from the test's own goroutine, since it may fail it.
//
// It needs Linux or macOS.
package testenv
