// Package fsutil holds the file steps that make data durable.
package fsutil

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// File is the part of *os.File that the spool and the archive use.
type File interface {
	io.WriteCloser
	io.ReaderAt
	io.WriterAt
	Sync() error
	Stat() (fs.FileInfo, error)
}

// Disk is where durable files live. Tests put one in that fills up, fails or
// forgets what was not synced.
type Disk interface {
	// OpenFile is os.OpenFile with mode 0600.
	OpenFile(path string, flag int) (File, error)
	// SyncDir makes the names in a directory durable.
	SyncDir(dir string) error
	Rename(from, to string) error
	Remove(path string) error
}

// OS is the real disk.
type OS struct{}

// OpenFile implements Disk.
func (OS) OpenFile(path string, flag int) (File, error) {
	f, err := os.OpenFile(path, flag, 0o600)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// SyncDir implements Disk.
func (OS) SyncDir(dir string) error {
	if runtime.GOOS == "windows" { // it cannot sync a directory
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// Rename implements Disk.
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements Disk.
func (OS) Remove(path string) error { return os.Remove(path) }

// MakeDir creates a private directory, and its parents, durably.
func MakeDir(dir string) error {
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(filepath.Clean(dir))
	if _, err := os.Stat(parent); errors.Is(err, fs.ErrNotExist) && parent != dir {
		if err := MakeDir(parent); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return OS{}.SyncDir(parent)
}

// WriteFile replaces a file so that a crash leaves the old content or the new.
func WriteFile(disk Disk, path string, data []byte, mode fs.FileMode) error {
	dir := filepath.Dir(path)
	temp := filepath.Join(dir, "."+filepath.Base(path)+"."+rand.Text())
	f, err := disk.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	err = errors.Join(err, os.Chmod(temp, mode), f.Sync(), f.Close())
	if err == nil {
		err = disk.Rename(temp, path)
	}
	if err != nil {
		_ = disk.Remove(temp)
		return err
	}
	return disk.SyncDir(dir)
}
