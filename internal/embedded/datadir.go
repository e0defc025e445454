package embedded

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// ErrDataDirInUse says that another server has the data folder open.
var ErrDataDirInUse = errors.New("in use by another process")

// lockDataDir creates dir and claims it. The system drops the claim when the
// process ends, however it ends.
func lockDataDir(dir string) (unlock func() error, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("create the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("lock the data folder: %w", err)
	case !locked:
		return nil, fmt.Errorf("data folder %s is %w; stop that one, or choose another folder", dir, ErrDataDirInUse)
	}
	return lock.Unlock, nil
}
