package queue

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Each run has a directory in the spool, named by its run id. The names of
// the files carry the format version, where damage cannot change it.
const (
	lockName      = "lock"
	stateName     = "state.v1" // done[8] last[8] crc32c[4]
	stateBytes    = 20
	segmentSuffix = ".v1.events" // after the seq of its first frame
)

// state is what an heir needs beside the frames. It sends those after done, and
// reports as lost each seq up to last that it does not find.
type state struct{ done, last uint64 }

func parseState(b []byte) (s state, ok bool) {
	if len(b) < stateBytes || binary.LittleEndian.Uint32(b[16:]) != crc32.Checksum(b[:16], castagnoli) {
		return state{}, false
	}
	return state{done: binary.LittleEndian.Uint64(b), last: binary.LittleEndian.Uint64(b[8:])}, true
}

// runDir is a run's directory, held by its lock file.
type runDir struct {
	path      string
	lock      io.Closer
	stateFile fsutil.File

	// turn holds a token during a write to the state file, and guards the rest. It is no
	// mutex because that write can hang, and virtual time stands still while a mutex is awaited.
	turn    chan struct{}
	saved   state
	current bool // the file holds saved
	buf     [stateBytes]byte
}

// createRunDir also returns the directories that must be synced for the new one to outlast a power cut.
func createRunDir(disk fsutil.Disk, spool, id string) (_ *runDir, newNames []string, err error) {
	path := filepath.Join(spool, id)
	newNames = []string{path, spool}
	for dir := spool; isMissing(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		newNames = append(newNames, filepath.Dir(dir))
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, nil, err
	}
	d, err := lockRunDir(path)
	if err != nil {
		return nil, nil, err
	}
	// The state file comes after the lock, and others touch only directories that have more than a lock.
	if err := d.openState(disk); err != nil {
		return nil, nil, errors.Join(err, d.close())
	}
	// From here on the state overwrites bytes that exist, so it can be saved on
	// a full disk. If that is full already, the first event reports it.
	_ = d.save(state{})
	return d, newNames, nil
}

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, os.ErrNotExist)
}

func lockRunDir(path string) (*runDir, error) {
	lock, err := fsutil.Lock(filepath.Join(path, lockName), 0)
	if err != nil {
		return nil, err
	}
	return &runDir{path: path, lock: lock, turn: make(chan struct{}, 1)}, nil
}

func (d *runDir) openState(disk fsutil.Disk) (err error) {
	d.stateFile, err = disk.OpenFile(filepath.Join(d.path, stateName), os.O_RDWR|os.O_CREATE)
	return err
}

func (d *runDir) segmentPath(firstSeq uint64) string {
	return filepath.Join(d.path, fmt.Sprintf("%020d%s", firstSeq, segmentSuffix))
}

// save moves the state file forward to s. It never moves it back, so the order of two saves does not matter.
func (d *runDir) save(s state) error {
	d.turn <- struct{}{}
	defer func() { <-d.turn }()
	s = state{done: max(s.done, d.saved.done), last: max(s.last, s.done, d.saved.last)}
	if d.current && s == d.saved {
		return nil
	}
	binary.LittleEndian.PutUint64(d.buf[0:], s.done)
	binary.LittleEndian.PutUint64(d.buf[8:], s.last)
	binary.LittleEndian.PutUint32(d.buf[16:], crc32.Checksum(d.buf[:16], castagnoli))
	if _, err := d.stateFile.WriteAt(d.buf[:], 0); err != nil {
		return err
	}
	d.saved = s
	d.current = true
	return nil
}

// saveDurably is save for a state that must outlast a power cut.
func (d *runDir) saveDurably(s state) error {
	if err := d.save(s); err != nil {
		return err
	}
	err := d.stateFile.Sync()
	if err != nil {
		d.writeAgain() // the system may count the bytes as synced all the same
	}
	return err
}

// writeAgain makes the next save write, even if nothing has changed.
func (d *runDir) writeAgain() {
	d.turn <- struct{}{}
	defer func() { <-d.turn }()
	d.current = false
}

// removeSegments removes files whose events are done, as s says. The state is
// made durable first: after a power cut, the missing files would look like a loss.
// If that cannot be done, as on a full disk that copies on write, they must go all the same.
func (d *runDir) removeSegments(s state, paths ...string) error {
	if len(paths) == 0 {
		return nil
	}
	if err := d.saveDurably(s); mayPass(err) {
		return err
	}
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

// remove ends a run whose segments are gone, and closes d.
func (d *runDir) remove() error {
	_ = d.stateFile.Close() // before its removal, for Windows
	_ = os.Remove(filepath.Join(d.path, stateName))
	return errors.Join(d.lock.Close(), os.RemoveAll(d.path))
}

// close leaves the directory to the next handler.
func (d *runDir) close() error {
	if d.stateFile == nil {
		return d.lock.Close()
	}
	return errors.Join(d.stateFile.Close(), d.lock.Close())
}
