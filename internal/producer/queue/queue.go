// Package queue holds events between a log call and the stream's
// acknowledgement: in memory, or in a spool on disk that outlives the process.
//
// Any number of goroutines may append; one reads. The queue gives out seq and
// makes the producer's audit.gap events, by the rules in package event. It knows
// of its own drops at once. Other losses, such as damage to the spool, show as
// holes when the reader gets to them.
//
// An event is done once the stream has it, or once a gap names it as lost.
package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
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

// Reasons in the audit.gap events of a queue.
const (
	reasonFull       = "queue_full"
	reasonDamaged    = "spool_damaged"
	reasonNotSpooled = "not_spooled" // dropped, or only in memory, when its process died
	reasonTooLarge   = "too_large"
)

// Options configures a queue.
type Options struct {
	Dir      string // empty: memory only
	MaxBytes int64
	Report   func(error) // never called with a lock held
	Disk     fsutil.Disk // default: the real one
}

// Stats is a snapshot of a queue's counters.
type Stats struct {
	Accepted, Published, Dropped, Queued uint64
	OldestAge                            time.Duration
}

// Queue is an ordered, bounded queue of one run's events, preceded by those
// that dead runs left in the spool.
type Queue struct {
	encoder   *encode.Encoder
	service   string // as a subject token
	maxBytes  int64
	maxMemory int64
	report    func(error)
	ready     chan struct{}
	spool     *spool // nil without a directory
	reader    reader

	mu       sync.Mutex
	own      *run
	adopted  []*run
	bytes    int64 // own, waiting
	inMemory int64
	memory   memory
	drop     event.Gap // drops that no queued event reports yet
	lastGap  uint64    // seq of the newest gap event
	lost     []event.Gap
	progress chan struct{} // closed by the next commit; nil while nobody waits
	reports  []error       // to make once the lock is released
	stats    Stats
	closed   bool
}

// New returns a queue for the encoder's run. A spool that cannot be used is
// reported, not returned as an error: logging must go on.
func New(encoder *encode.Encoder, o Options) *Queue {
	q := &Queue{
		encoder: encoder, service: natsconn.Token(encoder.Service), report: o.Report,
		ready: make(chan struct{}, 1), own: &run{id: encoder.RunID},
	}
	if o.Dir == "" {
		q.maxBytes = cmp.Or(o.MaxBytes, defaultMemoryBytes)
		q.maxMemory = q.maxBytes
		return q
	}
	q.maxBytes = cmp.Or(o.MaxBytes, defaultSpoolBytes)
	q.maxMemory = min(q.maxBytes, defaultMemoryBytes)
	q.startSpool(o.Dir, cmp.Or[fsutil.Disk](o.Disk, fsutil.OS{}))
	return q
}

// Service returns the service's name as it appears in subjects.
func (q *Queue) Service() string { return q.service }

// unlock releases the lock, then reports what happened under it.
func (q *Queue) unlock() {
	reports := q.reports
	q.reports = nil
	q.mu.Unlock()
	for _, err := range reports {
		q.report(err)
	}
}

// Append queues ev and returns its seq. With a spool, the operating system has
// the event by then. It never waits for room.
func (q *Queue) Append(ev *encode.Event) (uint64, error) {
	q.mu.Lock()
	defer q.unlock()
	if q.closed {
		q.stats.Dropped++
		return 0, ErrClosed
	}
	if q.drop.Count == 0 { // once dropping has begun it goes on until its gap is queued, so that the gap is one range
		stored := q.store(ev, q.own.last+1, false)
		if stored {
			q.stats.Accepted++
			return q.own.last, nil
		}
	}
	q.own.last++
	q.stats.Dropped++
	if q.drop.Count == 0 {
		q.drop = event.Gap{Reason: reasonFull, RunID: q.own.id, FirstSeq: q.own.last}
		q.reports = append(q.reports, fmt.Errorf("%w; an audit.gap will count the drops", ErrFull))
	}
	q.drop.Count++
	q.drop.LastSeq = q.own.last
	q.own.saveState()
	if q.bytes <= q.maxBytes/2 && q.inMemory <= q.maxMemory/2 { // the event was the problem, not the backlog
		q.queueDrops()
	}
	return 0, ErrFull
}

// Force queues ev even beyond the limit. The caller bounds how often it does.
func (q *Queue) Force(ev *encode.Event) {
	q.mu.Lock()
	defer q.unlock()
	if q.closed {
		q.stats.Dropped++
		return
	}
	q.queueDrops()
	q.store(ev, q.own.last+1, true)
	q.stats.Accepted++
}

// AppendWhenRoom is Append for a single producer that would rather wait than drop.
func (q *Queue) AppendWhenRoom(ctx context.Context, ev *encode.Event) error {
	return q.wait(ctx, func() bool {
		stored := !q.closed && q.store(ev, q.own.last+1, q.bytes == 0)
		if stored {
			q.stats.Accepted++
		}
		return stored
	})
}

// store appends ev as the run's next event, if there is room or it is forced.
func (q *Queue) store(ev *encode.Event, from uint64, force bool) bool {
	size := int64(frameSize(q.service, ev))
	if !force && q.bytes+size > q.maxBytes {
		return false
	}
	n := q.storeOnDisk(ev, from)
	if n == 0 {
		if !force && q.inMemory+size > q.maxMemory {
			return false
		}
		n = q.storeInMemory(ev, from, int(size))
	}
	q.bytes += n
	q.own.last++
	q.own.queued++
	if q.own.queued == 1 {
		q.own.oldest = ev.Created
	}
	if q.spool != nil && q.spool.broken {
		q.own.saveState() // so that a crash cannot hide what only memory held
	}
	q.wake()
	return true
}

func (q *Queue) wake() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

// queueDrops queues the gap event for the drops so far, right behind them.
func (q *Queue) queueDrops() {
	if gap := q.drop; gap.Count > 0 {
		q.drop = event.Gap{}
		q.queueGap(gap, gap.FirstSeq)
	}
}

// queueGap may exceed the limit by one small event: a loss must be told.
func (q *Queue) queueGap(gap event.Gap, from uint64) {
	r := slog.NewRecord(time.Now(), slog.LevelError, "audit events were lost", 0)
	r.AddAttrs(catalog.Gap.Attr(gap))
	ev := q.encoder.Encode(context.Background(), &encode.Bound{}, &r)
	defer ev.Release()
	q.store(ev, from, true)
	q.lastGap = q.own.last
}

// Stats returns the counters.
func (q *Queue) Stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.stats
	for _, r := range append([]*run{q.own}, q.adopted...) {
		if r.queued > 0 {
			s.Queued += r.queued
			s.OldestAge = max(s.OldestAge, time.Since(r.oldest))
		}
	}
	return s
}

// Close ends the queue, whose reader must have stopped. It returns how many
// events stay in the spool and how many are lost with the memory that held them.
func (q *Queue) Close() (spooled, lost uint64) {
	if q.spool != nil {
		q.spool.stopSyncLoop()
	}
	defer q.memory.preparer.Wait()
	q.mu.Lock()
	defer q.unlock()
	q.queueDrops()
	q.closed = true
	q.broadcast()
	for _, r := range append(q.adopted, q.own) {
		inMemory := r.countInMemory()
		r.queued -= inMemory
		spooled += r.queued
		lost += inMemory
		if err := r.release(); err != nil {
			q.reports = append(q.reports, fmt.Errorf("slogaudit: close the spool: %w", err))
		}
	}
	q.stats.Dropped += lost
	return spooled, lost
}
