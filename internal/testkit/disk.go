package testkit

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Disk is the real disk with faults to order, and a record of what a power cut would leave.
type Disk struct {
	mu     sync.Mutex
	fault  func(op, path string) error
	synced map[string][]byte
	named  map[string]bool // its directory was synced after it was created
}

// NewDisk returns a disk that works.
func NewDisk() *Disk { return &Disk{synced: map[string][]byte{}, named: map[string]bool{}} }

// Fail has f decide on each "write" and "sync". A write that fails is done half.
func (d *Disk) Fail(f func(op, path string) error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault = f
}

// Fill makes each write that needs space fail.
func (d *Disk) Fill() {
	d.Fail(func(op, _ string) error {
		if op == "write" {
			return syscall.ENOSPC
		}
		return nil
	})
}

func (d *Disk) check(op, path string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.fault == nil {
		return nil
	}
	return d.fault(op, path)
}

// OpenFile implements fsutil.Disk.
func (d *Disk) OpenFile(path string, flag int) (fsutil.File, error) {
	f, err := fsutil.OS{}.OpenFile(path, flag)
	if err != nil {
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, known := d.synced[path]; !known {
		d.synced[path] = nil
	}
	return &file{f, d, path}, nil
}

// SyncDir implements fsutil.Disk.
func (d *Disk) SyncDir(dir string) error {
	if err := d.check("sync", dir); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for path := range d.synced {
		d.named[path] = d.named[path] || filepath.Dir(path) == dir
	}
	return nil
}

// PowerCut copies root as it would be found after one: of the files opened
// through d, only what was synced, under names that were.
func (d *Disk) PowerCut(t testing.TB, root string) string {
	t.Helper()
	d.mu.Lock()
	defer d.mu.Unlock()
	after := t.TempDir()
	Check(t, filepath.WalkDir(root, func(path string, e fs.DirEntry, err error) error {
		to := filepath.Join(after, Must(filepath.Rel(root, path)))
		if err != nil || e.IsDir() {
			return errors.Join(err, os.MkdirAll(to, 0o700))
		}
		content, tracked := d.synced[path]
		if tracked && !d.named[path] {
			return nil
		}
		if !tracked {
			content = Must(os.ReadFile(path))
		}
		return os.WriteFile(to, content, 0o600)
	}))
	return after
}

type file struct {
	fsutil.File
	disk *Disk
	path string
}

func (f *file) Write(b []byte) (int, error) {
	if err := f.disk.check("write", f.path); err != nil {
		n, _ := f.File.Write(b[:len(b)/2])
		return n, err
	}
	return f.File.Write(b)
}

func (f *file) WriteAt(b []byte, offset int64) (int, error) {
	if info, err := f.Stat(); err == nil && offset+int64(len(b)) > info.Size() {
		if err := f.disk.check("write", f.path); err != nil {
			return 0, err
		}
	}
	return f.File.WriteAt(b, offset)
}

func (f *file) Sync() error {
	if err := f.disk.check("sync", f.path); err != nil {
		return err
	}
	content, _ := os.ReadFile(f.path) // it may have been removed
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.disk.synced[f.path] = content
	return nil
}
