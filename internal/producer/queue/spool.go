package queue

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

const (
	// pageBytes is the unit in which memory is mapped, and in which a disk gives out room or fails.
	pageBytes = 4096
	// segmentsPerQueue is about how many files a full queue has.
	segmentsPerQueue = 64
)

// spool is the queue's disk side.
type spool struct {
	path        string
	disk        fsutil.Disk
	maxDirBytes int64

	stop       context.CancelFunc // ends all background work but the writer's, which finishes first
	stopped    <-chan struct{}
	background sync.WaitGroup // the adopter, the surveyor, and a read of the run's own files
	syncer     sync.WaitGroup
	removeNow  chan struct{} // tells the syncer of a delivered segment
	surveyed   chan struct{} // closed once othersBytes is known, or estimated
	synced     chan struct{} // closed after the last sync
	ended      chan struct{} // closed once no file is open

	// The rest is guarded by the queue's lock.
	handoff
	adoption
	dir         *runDir    // nil until it could be created
	newNames    []string   // directories with entries that are not synced
	segments    []*segment // in order; together they hold all that waits and has left memory
	current     *segment   // the one that the writer may add to, if any
	written     int64      // the offset after the last frame that was written
	writtenSeq  uint64     // that frame's seq
	durable     int64      // the offset before which a power cut loses nothing
	ownBytes    int64      // the size of the segments
	othersBytes int64      // what the other runs took at the last survey
	failed      bool       // the last attempt to write has failed
	retryAt     time.Time
	writerDone  bool
	moreRuns    bool   // as in Left
	vanished    uint64 // events that were only in removed files when the queue closed
}

// segment is one of the run's own files. It stays open until it is delivered,
// so that its events outlast the removal of the directory.
type segment struct {
	path  string
	file  fsutil.File
	start int64 // the offset of its first frame

	// Guarded by the queue's lock.
	end     int64
	lastSeq uint64
	removed bool // by someone else

	// Only the syncer uses these.
	synced     int64 // an offset
	syncFailed bool
}

// create makes the file with its first frames, or leaves none.
func (s *segment) create(disk fsutil.Disk, frames []byte) (err error) {
	s.file, err = disk.OpenFile(s.path, os.O_RDWR|os.O_CREATE|os.O_TRUNC|os.O_APPEND)
	if err != nil {
		return err
	}
	if _, err := s.file.Write(frames); err != nil {
		_ = s.file.Close()
		_ = os.Remove(s.path)
		return err
	}
	return nil
}

// startSpool returns when the run has its directory, or has failed to get one, or that is overdue.
func (q *Queue) startSpool(o Options) {
	ctx, stop := context.WithCancel(context.Background())
	sp := &spool{
		path:        o.Dir,
		disk:        cmp.Or(o.Disk, DefaultDisk),
		maxDirBytes: o.MaxDirBytes,
		stop:        stop,
		stopped:     ctx.Done(),
		removeNow:   make(chan struct{}, 1),
		surveyed:    make(chan struct{}),
		synced:      make(chan struct{}),
		ended:       make(chan struct{}),
		adoption:    adoption{wantedPass: 1, lookNow: make(chan struct{}, 1), complaints: map[string]bool{}},
	}
	if abs, err := filepath.Abs(o.Dir); err == nil { // the program may change directory
		sp.path = abs
	}
	sp.work.L = &q.mu
	sp.answer.L = &q.mu
	q.spool = sp

	sp.syncer.Go(q.syncLoop)
	sp.background.Go(func() { q.adoptLoop(ctx) })
	sp.background.Go(q.surveyLoop)
	go q.writeLoop()

	q.mu.Lock()
	q.awaitWriter()
	q.mu.Unlock()
	q.reporter.settle()
}

// signal leaves a token in c, which has room for one, unless one is there.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// pause waits for a while, and reports false at once if the spool is stopped.
func (sp *spool) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-sp.stopped:
		return false
	}
}

func (sp *spool) isStopped() bool {
	select {
	case <-sp.stopped:
		return true
	default:
		return false
	}
}
