package queue

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
)

// Reasons in the audit.gap events of a queue.
const (
	reasonFull       = "queue_full"
	reasonDamaged    = "spool_damaged"
	reasonNotSpooled = "not_spooled" // dropped, or only in memory, when its process died
	reasonTooLarge   = "too_large"
	reasonPanic      = "panic"
)

// gapBytes is about the size of a gap event's frame.
const gapBytes = 512

// NotePanic accounts for a record that never became an event, since the log
// call panicked. The record takes a seq, and a gap names it.
func (q *Queue) NotePanic() {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.closed:
		q.stats.Dropped++
		return
	case q.drop.Count > 0 || !q.hasRoom(gapBytes): // it would have been dropped anyway
		q.dropOne()
	default:
		q.last++
		q.stats.Dropped++
		q.queueGap(newGap(reasonPanic, q.own.id, q.last, q.last), q.last)
	}
	q.awaitWriter()
}

func newGap(reason, runID string, first, last uint64) event.Gap {
	return event.Gap{Count: last - first + 1, Reason: reason, RunID: runID, FirstSeq: first, LastSeq: last}
}

// dropOne gives a seq to an event that found no room, and reports whether it begins a range of drops.
func (q *Queue) dropOne() (first bool) {
	q.last++
	q.stats.Dropped++
	first = q.drop.Count == 0
	if first {
		q.drop.FirstSeq = q.last
		q.reporter.later(fmt.Errorf("%w; an audit.gap will count the drops", ErrFull))
	}
	q.drop = newGap(reasonFull, q.own.id, q.drop.FirstSeq, q.last)
	if q.halfEmpty() { // the event was the problem, not the backlog
		q.queueDrops()
	}
	return first
}

func (q *Queue) halfEmpty() bool {
	return q.waitingBytes() <= q.maxBytes/2 && q.bytesOnlyInMemory() <= q.maxMemory/2
}

// queueDrops queues the gap event for the drops so far, right behind them.
func (q *Queue) queueDrops() {
	if gap := q.drop; gap.Count > 0 {
		q.drop = event.Gap{}
		q.queueGap(gap, gap.FirstSeq)
	}
}

// lose accounts for events that were queued, in this run or a dead one, and will never arrive.
func (q *Queue) lose(gap event.Gap) {
	q.stats.Dropped += gap.Count
	if gap.RunID == q.own.id { // for Stored, which asks soon after
		q.lost = append(q.lost[max(0, len(q.lost)-MaxBatch):], gap)
	}
	q.queueDrops()
	q.queueGap(gap, q.last+1)
	q.reporter.later(fmt.Errorf("slogaudit: lost seq %d to %d of run %s (%s); an audit.gap records it",
		gap.FirstSeq, gap.LastSeq, gap.RunID, gap.Reason))
}

// queueGap queues a gap event even beyond the limit: a loss must be told.
func (q *Queue) queueGap(gap event.Gap, from uint64) {
	r := slog.NewRecord(time.Now(), slog.LevelError, "audit events were lost", 0)
	r.AddAttrs(catalog.Gap.Attr(gap))
	var none context.Context // so that the application's hook for contexts does not run under the lock
	ev := q.encoder.Encode(none, &encode.Bound{}, &r)
	defer ev.Release()
	q.store(ev, from)
	q.lastGap = q.last
	q.announce()
}
