package queue

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

const (
	syncEvery  = 100 * time.Millisecond
	adoptEvery = 2 * time.Second
	retryEvery = time.Second // how often a spool that could not be written is tried again
)

// spool is the queue's disk side.
type spool struct {
	dir          string
	disk         fsutil.Disk
	segmentBytes int64
	stop         chan struct{}
	loop         sync.WaitGroup

	adopting sync.Mutex
	skipped  map[string]bool // runs that were reported as unreadable

	// Guarded by the queue's lock.
	frame    []byte
	broken   bool
	retryAt  time.Time
	newNames bool // the directory has entries that are not synced
}

func (q *Queue) startSpool(dir string, disk fsutil.Disk) {
	if abs, err := filepath.Abs(dir); err == nil { // the program may change directory
		dir = abs
	}
	// A segment stays open until it is delivered, so their number is kept near 128.
	q.spool = &spool{
		dir: dir, disk: disk, segmentBytes: max(q.maxBytes/128, 64<<10),
		stop: make(chan struct{}), skipped: map[string]bool{},
	}
	q.mu.Lock()
	if err := q.openRunDir(); err != nil {
		q.spoolFailed(err)
	}
	q.unlock()
	q.adopt()
	q.spool.loop.Go(q.syncLoop)
}

func (s *spool) stopSyncLoop() {
	close(s.stop)
	s.loop.Wait()
	s.adopting.Lock() // a Flush may be adopting; later ones see stop
	defer s.adopting.Unlock()
}

// syncLoop syncs the spool and looks for dead runs, until the queue closes.
func (q *Queue) syncLoop() {
	syncs := time.NewTicker(syncEvery)
	adoptions := time.NewTicker(adoptEvery)
	defer syncs.Stop()
	defer adoptions.Stop()
	for {
		select {
		case <-syncs.C:
			q.sync()
		case <-adoptions.C:
			q.adopt()
		case <-q.spool.stop:
			return
		}
	}
}

// openRunDir creates and locks the run's directory. The state file comes after
// the lock, and others touch only directories that have more than a lock.
func (q *Queue) openRunDir() error {
	r := q.own
	dir := filepath.Join(q.spool.dir, q.own.id)
	if err := fsutil.MakeDir(dir); err != nil {
		return err
	}
	lock, err := fsutil.Lock(filepath.Join(dir, lockName), 0)
	if err != nil {
		return err
	}
	r.state, err = q.spool.disk.OpenFile(filepath.Join(dir, stateName), os.O_RDWR|os.O_CREATE)
	if err != nil {
		return errors.Join(err, lock.Close())
	}
	r.dir = dir
	r.lock = lock
	r.disk = q.spool.disk
	q.spool.newNames = true
	return r.writeState()
}

// storeOnDisk returns the bytes written, or 0 if the event must go to memory.
func (q *Queue) storeOnDisk(ev *encode.Event, from uint64) int64 {
	sp := q.spool
	if sp == nil || sp.broken && ev.Created.Before(sp.retryAt) {
		return 0
	}
	s := q.own.tail()
	if s == nil || s.path == "" || s.size >= sp.segmentBytes || sp.broken {
		var err error
		s, err = q.newSegment()
		if err != nil {
			q.spoolFailed(err)
			return 0
		}
	}
	sp.frame = appendFrame(sp.frame[:0], q.service, ev, q.own.last+1, from)
	setChecksum(sp.frame)
	if _, err := s.file.Write(sp.frame); err != nil {
		if s.size == 0 {
			_ = s.file.Close()
			_ = os.Remove(s.path)
		} else {
			_ = os.Truncate(s.path, s.size) // half a frame would look like a lost event
		}
		q.spoolFailed(err)
		return 0
	}
	if s.size == 0 {
		q.own.segments = append(q.own.segments, s)
	}
	s.size += int64(len(sp.frame))
	if sp.broken {
		sp.broken = false
		q.reports = append(q.reports, fmt.Errorf("slogaudit: the spool %s can be written again", sp.dir))
	}
	return int64(len(sp.frame))
}

func (q *Queue) newSegment() (*segment, error) {
	r := q.own
	if _, err := os.Stat(r.dir); r.dir != "" && errors.Is(err, os.ErrNotExist) { // someone removed the directory
		_ = r.state.Close()
		_ = r.lock.Close()
		r.dir, r.state = "", nil
	}
	if r.dir == "" {
		if err := q.openRunDir(); err != nil {
			return nil, err
		}
	}
	s := &segment{path: filepath.Join(r.dir, fmt.Sprintf("%020d%s", r.last+1, segmentSuffix))}
	var err error
	s.file, err = q.spool.disk.OpenFile(s.path, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
	q.spool.newNames = true
	return s, err
}

func (q *Queue) spoolFailed(err error) {
	if !q.spool.broken {
		q.reports = append(q.reports, fmt.Errorf("slogaudit: cannot write the spool, so events wait in memory, where a crash would lose them: %w", err))
	}
	q.spool.broken = true
	q.spool.retryAt = time.Now().Add(retryEvery)
}

// sync makes durable what the stream does not have yet, outside the lock.
func (q *Queue) sync() {
	q.mu.Lock()
	var files []fsutil.File
	for _, s := range q.own.segments {
		if s.file != nil && max(s.synced, s.read) < s.size {
			files = append(files, s.file)
			s.synced = s.size
		}
	}
	if s := q.own.tail(); files != nil && s.removed() {
		q.spoolFailed(fmt.Errorf("%s was removed", s.path))
		q.spool.retryAt = time.Time{}
		files = nil // the next event begins a new file
	}
	dir, newNames := q.own.dir, q.spool.newNames
	if files != nil {
		q.spool.newNames = false
		q.own.saveState()
	}
	q.unlock()

	var failed error
	for _, f := range files {
		if err := f.Sync(); err != nil && !errors.Is(err, os.ErrClosed) { // closed: delivered meanwhile
			failed = err
		}
	}
	if files != nil && newNames && failed == nil {
		failed = q.spool.disk.SyncDir(dir)
	}
	if failed != nil {
		q.mu.Lock()
		q.spoolFailed(failed)
		q.unlock()
	}
}
