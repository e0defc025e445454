package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strconv"

	"github.com/gofrs/flock"
)

// Above the embedded server's inner ports, and below every ephemeral range.
const (
	firstPort = 22000
	portCount = 4000
)

// FreePort reserves a loopback port until the test ends. No other test gets it,
// in any process, so a server that is killed can come back on it.
func FreePort(t TB) int {
	t.Helper()
	dir := cacheDir(t, "ports")
	for range portCount {
		port := firstPort + rand.IntN(portCount)
		lock := flock.New(filepath.Join(dir, strconv.Itoa(port)))
		locked, err := lock.TryLock()
		must(t, err, "reserve a port")
		if !locked {
			continue
		}
		t.Cleanup(func() { _ = lock.Unlock() })
		if !listening(port) {
			return port
		}
	}
	t.Fatalf("no free port between %d and %d", firstPort, firstPort+portCount)
	return 0
}

// listening dials, where a trial listener could be inherited by a process that
// another test is just starting, and so keep the port busy.
func listening(port int) bool {
	conn, err := net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	if err != nil {
		return false
	}
	_ = conn.Close()
	return true
}

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }
