package testkit

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Disk is the real disk with faults to order, and a record of what a power cut would leave.
type Disk struct {
	mu     sync.Mutex
	fault  func(op, path string) error
	before func(op, path string) error
	synced map[string][]byte
	named  map[string]bool // its directory was synced after it was created
	// replaced is what a name held before a rename that its directory has not been synced since.
	replaced map[string][]byte

	forgetful bool
	forgotten map[string][2]int64 // the bytes of a file that no sync reaches until they are written again
}

// NewDisk returns a disk that works.
func NewDisk() *Disk {
	return &Disk{
		synced: map[string][]byte{}, named: map[string]bool{}, replaced: map[string][]byte{}, forgotten: map[string][2]int64{},
	}
}

// Before has f run before each "open", "read", "write", "sync", "rename" and "remove".
// It may take its time, as a slow disk does. If it fails, the call does nothing.
func (d *Disk) Before(f func(op, path string) error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.before = f
}

func (d *Disk) begin(op, path string) error {
	d.mu.Lock()
	before := d.before
	d.mu.Unlock()
	if before == nil {
		return nil
	}
	return before(op, path)
}

// Freeze makes every call wait until thaw is called, or only the given kinds.
func (d *Disk) Freeze(ops ...string) (thaw func()) {
	thawed := make(chan struct{})
	d.Before(func(op, _ string) error {
		if len(ops) == 0 || slices.Contains(ops, op) {
			<-thawed
		}
		return nil
	})
	return sync.OnceFunc(func() { close(thawed) })
}

// ForgetAtFailedSync makes the disk behave as Linux does: what was appended before
// a sync that failed counts as clean, so a later sync succeeds without storing it.
func (d *Disk) ForgetAtFailedSync() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.forgetful = true
}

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
	if err := d.begin("open", path); err != nil {
		return nil, err
	}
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
	if err := cmp.Or(d.begin("sync", dir), d.check("sync", dir)); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for path := range d.synced {
		if filepath.Dir(path) == dir {
			d.named[path] = true
			delete(d.replaced, path)
		}
	}
	return nil
}

// Rename implements fsutil.Disk. The new name lasts only once its directory is synced.
func (d *Disk) Rename(from, to string) error {
	if err := d.begin("rename", to); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if old, exists := d.afterPowerCut(to); exists {
		d.replaced[to] = old
	}
	d.synced[to] = d.synced[from]
	d.named[to] = false
	delete(d.synced, from)
	return os.Rename(from, to)
}

// Remove implements fsutil.Disk.
func (d *Disk) Remove(path string) error {
	if err := d.begin("remove", path); err != nil {
		return err
	}
	return os.Remove(path)
}

// afterPowerCut returns what a file would hold after one.
func (d *Disk) afterPowerCut(path string) (content []byte, exists bool) {
	if old, pending := d.replaced[path]; pending {
		return old, true
	}
	if content, tracked := d.synced[path]; tracked {
		return content, d.named[path]
	}
	content, err := os.ReadFile(path)
	return content, err == nil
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
		content, exists := d.afterPowerCut(path)
		if !exists {
			return nil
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

func (f *file) ReadAt(b []byte, offset int64) (int, error) {
	if err := f.disk.begin("read", f.path); err != nil {
		return 0, err
	}
	return f.File.ReadAt(b, offset)
}

func (f *file) Write(b []byte) (int, error) {
	if err := f.disk.begin("write", f.path); err != nil {
		return 0, err
	}
	if err := f.disk.check("write", f.path); err != nil {
		n, _ := f.File.Write(b[:len(b)/2])
		return n, err
	}
	return f.File.Write(b)
}

func (f *file) WriteAt(b []byte, offset int64) (int, error) {
	if err := f.disk.begin("write", f.path); err != nil {
		return 0, err
	}
	if info, err := f.Stat(); err == nil && offset+int64(len(b)) > info.Size() {
		if err := f.disk.check("write", f.path); err != nil {
			return 0, err
		}
	}
	f.disk.mu.Lock()
	if lost := f.disk.forgotten[f.path]; offset <= lost[0] {
		f.disk.forgotten[f.path] = [2]int64{max(lost[0], offset+int64(len(b))), lost[1]}
	}
	f.disk.mu.Unlock()
	return f.File.WriteAt(b, offset)
}

func (f *file) Sync() error {
	d := f.disk
	err := cmp.Or(d.begin("sync", f.path), d.check("sync", f.path))
	content, _ := os.ReadFile(f.path) // it may have been removed
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil {
		if d.forgetful {
			d.forgotten[f.path] = [2]int64{int64(len(d.synced[f.path])), int64(len(content))}
		}
		return err
	}
	if lost := d.forgotten[f.path]; lost[0] < lost[1] && lost[1] <= int64(len(content)) {
		clear(content[lost[0]:lost[1]])
	}
	d.synced[f.path] = content
	return nil
}

// NoSync is the real disk without its syncs, for a test that writes much and cuts no power.
type NoSync struct{ fsutil.OS }

// OpenFile implements fsutil.Disk.
func (d NoSync) OpenFile(path string, flag int) (fsutil.File, error) {
	f, err := d.OS.OpenFile(path, flag)
	return unsynced{f}, err
}

// SyncDir implements fsutil.Disk.
func (NoSync) SyncDir(string) error { return nil }

type unsynced struct{ fsutil.File }

func (unsynced) Sync() error { return nil }
