package fsutil

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/gofrs/flock"
)

// ErrLocked says that another holder has the lock.
var ErrLocked = errors.New("locked by another process")

// Lock takes an exclusive lock, which ends with the process at the latest.
// It keeps trying for as long as patience, which may be zero.
func Lock(path string, patience time.Duration) (io.Closer, error) {
	lock := flock.New(path)
	ok, err := lock.TryLock()
	if !ok && err == nil && patience > 0 {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		ok, err = lock.TryLockContext(ctx, 10*time.Millisecond)
		if errors.Is(err, context.DeadlineExceeded) {
			err = nil
		}
	}
	if err != nil {
		return nil, err
	}
	if !ok {
		return nil, ErrLocked
	}
	return lock, nil
}

// IsLocked reports whether someone holds the lock. It needs only read access,
// and holds a shared lock for an instant, which callers of Lock outwait.
func IsLocked(path string) bool {
	lock := flock.New(path, flock.SetFlag(os.O_RDONLY))
	ok, err := lock.TryRLock()
	_ = lock.Close()
	return !ok && err == nil
}
