package queue

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Each run has a directory in the spool, named by its run id. The names of
// the files carry the format version, where damage cannot change it.
const (
	lockName      = "lock"
	stateName     = "state.v1" // done[8] last[8] crc32c[4]
	segmentSuffix = ".v1.events"
)

// run is the waiting events of one handler's lifetime.
type run struct {
	id       string
	segments []*segment
	done     uint64 // up to this seq, each event is in the stream or reported lost
	last     uint64 // the highest seq given out
	queued   uint64
	oldest   time.Time
	damaged  bool // the reader has met damage since the last good frame

	dir   string // empty while the run has no directory in a spool
	lock  io.Closer
	state fsutil.File
	disk  fsutil.Disk
	saved [20]byte
}

// segment is a stretch of frames in a file, or in memory if path is empty.
type segment struct {
	path   string
	file   fsutil.File
	mem    []byte
	size   int64
	read   int64 // bytes that are done
	synced int64
}

func (r *run) tail() *segment {
	if len(r.segments) == 0 {
		return nil
	}
	return r.segments[len(r.segments)-1]
}

// saveState overwrites bytes that exist, so it works on a full disk. If it
// fails, the next handler sends again what the stream already has.
func (r *run) saveState() {
	if r.state != nil {
		_ = r.writeState()
	}
}

func (r *run) writeState() error {
	binary.LittleEndian.PutUint64(r.saved[0:], r.done)
	binary.LittleEndian.PutUint64(r.saved[8:], r.last)
	binary.LittleEndian.PutUint32(r.saved[16:], crc32.Checksum(r.saved[:16], castagnoli))
	_, err := r.state.WriteAt(r.saved[:], 0)
	return err
}

func (r *run) loadState() bool {
	_, err := r.state.ReadAt(r.saved[:], 0)
	if err != nil || binary.LittleEndian.Uint32(r.saved[16:]) != crc32.Checksum(r.saved[:16], castagnoli) {
		return false
	}
	r.done = binary.LittleEndian.Uint64(r.saved[0:])
	r.last = binary.LittleEndian.Uint64(r.saved[8:])
	return true
}

func (r *run) countInMemory() (n uint64) {
	for _, s := range r.segments {
		unread := s.mem[min(int(s.read), len(s.mem)):]
		if s.removed() {
			unread = make([]byte, s.size-s.read)
			_, _ = s.file.ReadAt(unread, s.read) // what cannot be read cannot be counted
		}
		scan(unread, true, false, func(record *Record) bool {
			if record != nil {
				n++
			}
			return true
		})
	}
	return n
}

// removed reports whether only the open file keeps the segment alive.
func (s *segment) removed() bool {
	if s.file == nil {
		return false
	}
	_, err := os.Stat(s.path)
	return errors.Is(err, os.ErrNotExist)
}

// release lets go of the run's files: for good if nothing is left to deliver
// or to report, else synced for the next handler.
func (r *run) release() error {
	finished := r.done >= r.last && !r.damaged
	var errs []error
	for _, s := range r.segments {
		finished = finished && s.read == s.size
	}
	for _, s := range r.segments {
		if s.file != nil {
			if !finished && s.synced < s.size {
				errs = append(errs, s.file.Sync())
			}
			errs = append(errs, s.file.Close())
		}
		if finished && s.path != "" {
			_ = os.Remove(s.path) // before the state, which says that they are done
		}
	}
	r.segments = nil
	if r.dir == "" {
		return errors.Join(errs...)
	}
	if r.state != nil {
		if !finished {
			errs = append(errs, r.writeState(), r.state.Sync(), r.disk.SyncDir(r.dir))
		}
		errs = append(errs, r.state.Close())
		r.state = nil
	}
	if finished {
		_ = os.Remove(filepath.Join(r.dir, stateName))
	}
	errs = append(errs, r.lock.Close())
	if finished {
		errs = append(errs, os.RemoveAll(r.dir))
	}
	return errors.Join(errs...)
}
