// Package queue holds events between a log call and the stream's
// acknowledgement: in memory, or in a spool on disk that outlives the process.
//
// Any number of goroutines may append; one reads. The queue gives out seq and
// makes the producer's audit.gap events, by the rules in package event. It knows
// of its own drops at once. Other losses, such as damage to the spool, show as
// holes when the reader gets to them.
//
// An event is done once the stream has it, or once a gap names it as lost.
//
// A disk can stop answering for any length of time, and a goroutine cannot be
// called back from a file call. So no file call is made with the queue's lock
// held, and none by the goroutine of a method's caller. Every event goes to
// memory first (memory.go), and the spool's own goroutines do the rest:
//
//   - the writer copies events to files while their callers wait (write.go, handoff.go);
//   - the syncer makes the files durable and removes delivered ones (sync.go);
//   - the adopter delivers what dead runs have left (adopt.go, deadrun.go).
package queue

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// Errors of Append.
var (
	ErrFull   = errors.New("slogaudit: the queue is full; the event was dropped")
	ErrClosed = errors.New("slogaudit: the handler is closed; the event was dropped")
)

// Default limits on the bytes that wait.
const (
	defaultMemoryBytes = 32 << 20
	defaultSpoolBytes  = 1 << 30
)

// Options configures a queue.
type Options struct {
	Dir         string      // empty: memory only
	MaxBytes    int64       // of this run's events
	MaxDirBytes int64       // of all runs in Dir together; zero for no limit
	Report      func(error) // never called with a lock held
	Disk        fsutil.Disk // default: DefaultDisk
}

// DefaultDisk is the real one. Only tests change it, to stall the disk of a whole handler.
var DefaultDisk fsutil.Disk = fsutil.OS{}

// Stats is a snapshot of a queue's counters.
type Stats struct {
	Accepted, Published, Dropped, Queued uint64
	OldestAge                            time.Duration
	Stalls                               uint64 // times that callers stopped waiting for the disk
	Unspooled                            uint64 // events that only memory held when their call returned
}

// Queue is an ordered, bounded queue of one run's events. Its reader also gets
// those that dead runs left in the spool.
//
// The run's frames, laid end to end, form one long sequence of bytes. An offset
// is a place in that sequence, whether memory or a file holds the bytes there.
type Queue struct {
	encoder   *encode.Encoder
	service   string // as a subject token
	maxBytes  int64
	maxMemory int64
	reporter  reporter
	ready     chan struct{}
	hurry     chan struct{} // ends a Linger
	spool     *spool        // nil without a directory
	reader    reader

	mu        sync.Mutex
	own       run
	last      uint64 // the highest seq given out
	memory    memory
	delivered int64     // the offset before which all is done
	drop      event.Gap // drops that no queued event reports yet
	lastGap   uint64    // seq of the newest gap event
	lost      []event.Gap
	progress  chan struct{} // closed by the next broadcast; nil while nobody waits
	awaiting  int           // calls of Stored and Flush in progress
	stats     Stats
	closed    bool
}

// run is how far the delivery of one handler's events has come. It is guarded by the queue's lock.
type run struct {
	id     string
	done   uint64   // up to this seq, each event is in the stream or reported lost
	ahead  []uint64 // later ones that the stream has too, in ascending order
	queued uint64
	oldest time.Time
}

// New returns a queue for the encoder's run. A spool that cannot be used is
// reported, not returned as an error: logging must go on.
func New(encoder *encode.Encoder, o Options) *Queue {
	q := &Queue{
		encoder:  encoder,
		service:  natsconn.Token(encoder.Service),
		reporter: reporter{report: o.Report},
		ready:    make(chan struct{}, 1),
		hurry:    make(chan struct{}, 1),
		own:      run{id: encoder.RunID},
		reader:   reader{cursor: cursor{runID: encoder.RunID}, files: fileReader{own: true}},
	}
	if o.Dir == "" {
		q.maxBytes = cmp.Or(o.MaxBytes, defaultMemoryBytes)
		q.maxMemory = q.maxBytes
		return q
	}
	q.maxBytes = cmp.Or(o.MaxBytes, defaultSpoolBytes)
	q.maxMemory = min(q.maxBytes, defaultMemoryBytes)
	q.startSpool(o)
	return q
}

// Service returns the service's name as it appears in subjects.
func (q *Queue) Service() string { return q.service }

// Append queues ev and returns its seq. With a spool that works, the operating
// system has the event by then, or the count of its drop. It never waits for
// room, and for the disk only until a write is overdue.
func (q *Queue) Append(ev *encode.Event) (uint64, error) {
	q.mu.Lock()
	if q.closed {
		q.stats.Dropped++
		q.mu.Unlock()
		return 0, ErrClosed
	}
	// Once dropping has begun it goes on until its gap is queued, so that the gap is one range.
	if q.drop.Count == 0 && q.hasRoom(frameSize(q.service, ev)) {
		q.accept(ev)
		seq := q.last
		q.awaitWriter()
		q.mu.Unlock()
		return seq, nil
	}
	first := q.dropOne()
	q.awaitWriter()
	q.mu.Unlock()
	if first {
		q.reporter.settle()
	}
	return 0, ErrFull
}

// Force queues ev even beyond the limit, and does not wait for the disk. The
// caller bounds how often it does.
func (q *Queue) Force(ev *encode.Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		q.stats.Dropped++
		return
	}
	q.queueDrops()
	q.accept(ev)
	q.announce()
}

// AppendWhenRoom is for a single producer that would rather wait for room than
// drop. It does not wait for the disk, so that many events share a write.
func (q *Queue) AppendWhenRoom(ctx context.Context, ev *encode.Event) error {
	return q.wait(ctx, func() bool {
		empty := q.waitingBytes() == 0
		if q.closed || !empty && !q.hasRoom(frameSize(q.service, ev)) {
			return false
		}
		q.accept(ev)
		q.announce()
		return true
	})
}

func (q *Queue) hasRoom(size int) bool {
	return q.waitingBytes()+int64(size) <= q.maxBytes && q.bytesOnlyInMemory()+int64(size) <= q.maxMemory
}

func (q *Queue) waitingBytes() int64 { return q.memory.end - q.delivered }

func (q *Queue) bytesOnlyInMemory() int64 { return q.memory.end - q.onlyInMemoryFrom() }

// onlyInMemoryFrom returns the offset of the first frame that neither the stream nor a file has.
func (q *Queue) onlyInMemoryFrom() int64 {
	if q.spool == nil {
		return q.delivered
	}
	return max(q.delivered, q.spool.written)
}

func (q *Queue) accept(ev *encode.Event) {
	q.store(ev, q.last+1)
	q.stats.Accepted++
}

// store appends ev as the run's next event. From is as in [Record].
func (q *Queue) store(ev *encode.Event, from uint64) {
	q.last++
	c := q.chunkWithRoom(frameSize(q.service, ev))
	start := len(c.frames)
	c.frames = appendFrame(c.frames, q.service, ev, q.last, from)
	if q.spool != nil {
		setChecksum(c.frames[start:])
	}
	q.memory.end = c.end()
	q.own.queued++
	if q.own.queued == 1 {
		q.own.oldest = ev.Created
	}
}

// Stats returns the counters. Of dead runs, it counts the few that are adopted at present.
func (q *Queue) Stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.stats
	for _, r := range append([]*run{&q.own}, q.adopted()...) {
		if r.queued > 0 {
			s.Queued += r.queued
			s.OldestAge = max(s.OldestAge, time.Since(r.oldest))
		}
	}
	return s
}
