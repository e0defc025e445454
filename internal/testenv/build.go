package testenv

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/gofrs/flock"
)

// The root is found at start, before any test can change the working directory.
var moduleRoot, errModuleRoot = findRoot()

func findRoot() (string, error) {
	dir, err := os.Getwd()
	for err == nil {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
		if dir == filepath.Dir(dir) {
			return "", fs.ErrNotExist
		}
		dir = filepath.Dir(dir)
	}
	return "", err
}

// Root is the folder of this module's go.mod.
func Root(t TB) string {
	t.Helper()
	must(t, errModuleRoot, "find go.mod above the working directory")
	return moduleRoot
}

var builds sync.Map // package path -> func() (string, error)

// Build compiles a command of this module, such as "./worker", and returns its
// executable. It links only what changed since any test of this checkout asked.
func Build(t TB, pkg string) string {
	t.Helper()
	root := Root(t)
	checkout := sha256.Sum256([]byte(root))
	dir := cacheDir(t, fmt.Sprintf("bin-%x", checkout[:6]), strings.ReplaceAll(filepath.Clean(pkg), "/", "_"))
	once, _ := builds.LoadOrStore(pkg, sync.OnceValues(func() (string, error) { return build(root, pkg, dir) }))
	path, err := once.(func() (string, error))() //nolint:errcheck // Stored just above.
	must(t, err, "build "+pkg)
	return path
}

func build(root, pkg, dir string) (string, error) {
	if err := touchSources(root); err != nil {
		return "", err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()

	// A version stamp would make every commit link again.
	latest := filepath.Join(dir, "latest")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", latest, "./"+filepath.Clean(pkg))
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}

	// A link of our own stays whole while another process replaces the latest.
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && (pid == os.Getpid() || !alive(pid)) {
			_ = os.RemoveAll(filepath.Join(dir, entry.Name()))
		}
	}
	own := filepath.Join(dir, strconv.Itoa(os.Getpid()), filepath.Base(pkg))
	if err := os.Mkdir(filepath.Dir(own), 0o750); err != nil {
		return "", err
	}
	return own, os.Link(latest, own)
}

// touchSources looks at every source file, which is how go test learns that a
// cached result depends on them.
func touchSources(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return nil //nolint:nilerr // A file that another test removed is no source.
		}
		switch name := entry.Name(); {
		case entry.IsDir() && path != root && strings.HasPrefix(name, "."):
			return fs.SkipDir
		case name == "go.mod", strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go"):
			_, _ = os.Stat(path)
		}
		return nil
	})
}

// cacheBase is found at start, before any test can change HOME.
var cacheBase = func() string {
	base, err := os.UserCacheDir()
	if err != nil {
		base = os.TempDir()
	}
	return filepath.Join(base, "entente-test")
}()

// cacheDir is a folder that outlives the tests. It is safe to delete between runs.
func cacheDir(t TB, parts ...string) string {
	t.Helper()
	dir := filepath.Join(append([]string{cacheBase}, parts...)...)
	must(t, os.MkdirAll(dir, 0o750), "make the cache folder")
	return dir
}
