package seal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// LostKeyAdvice ends an error about a key that is missing or wrong.
const LostKeyAdvice = `restore it from a backup or, if it is gone for good, run "slogtrail key rotate --lost"`

// nextKeyFile holds the new key until every chain has moved to it.
func nextKeyFile(keyFile string) string { return keyFile + ".next" }

// CheckNotRotating fails while some chains may have the old key and some the new.
func CheckNotRotating(keyFile string) error {
	if _, err := os.Stat(nextKeyFile(keyFile)); err == nil {
		return fmt.Errorf(`a rotation of %s was interrupted; run "slogtrail key rotate" again`, keyFile)
	}
	return nil
}

// LoadOldKey returns the key of the chain that ends in head, for a rotation.
// It holds the user to what they said of that key being lost.
func LoadOldKey(keyFile string, head *Record, lost bool) (Key, error) {
	if next, err := LoadKey(nextKeyFile(keyFile)); err == nil && head.Key == next.Public() {
		return next, nil // this chain moved before an interruption
	}
	key, err := LoadKey(keyFile)
	switch usable := err == nil && (head.N == 0 || head.Key == key.Public()); {
	case usable && lost:
		return key, fmt.Errorf("the key in %s is not lost; rotate it without saying so", keyFile)
	case !usable && !lost:
		return key, fmt.Errorf("%s does not hold the key that seals it; %s", keyFile, LostKeyAdvice)
	}
	return key, nil
}

// BeginRotation returns the next key, which it makes if there is none, and adds it to the public ones.
func BeginRotation(disk fsutil.Disk, keyFile string) (Key, error) {
	next, err := LoadKey(nextKeyFile(keyFile))
	if errors.Is(err, os.ErrNotExist) {
		next, err = NewKey(disk, nextKeyFile(keyFile))
	}
	if err != nil {
		return next, err
	}
	return next, next.Publish(disk, PublicFile(keyFile))
}

// FinishRotation puts the next key in the old one's place.
func FinishRotation(disk fsutil.Disk, keyFile string) error {
	if err := disk.Rename(nextKeyFile(keyFile), keyFile); err != nil {
		return err
	}
	return disk.SyncDir(filepath.Dir(keyFile))
}
