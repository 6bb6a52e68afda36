package queue

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// closeGrace is how long Close waits for the disk after its context has ended.
// An outage of NATS uses the whole context up, and the spool should still be synced.
const closeGrace = 150 * time.Millisecond

// Left is what the stream had not confirmed when the queue closed.
type Left struct {
	Spooled  uint64 // in the spool, for the next handler
	MoreRuns bool   // the spool may hold other dead runs, whose events are not counted
	Lost     uint64 // only in memory
	Stuck    uint64 // only in memory, but still to be written if the disk answers before the process ends
}

// Close ends the queue, whose reader must have stopped. If the disk does not
// answer in time, the spool's goroutines finish without it.
func (q *Queue) Close(ctx context.Context) Left {
	q.mu.Lock()
	q.queueDrops()
	q.closed = true
	q.announce()
	q.broadcast()
	q.mu.Unlock()

	q.memory.preparer.Wait()
	if q.spool != nil {
		q.spool.stop()
		q.spool.awaitEnd(ctx)
	}
	q.reporter.stop()
	return q.countLeft()
}

func (sp *spool) awaitEnd(ctx context.Context) {
	select {
	case <-sp.ended:
		return
	case <-ctx.Done():
	}
	select {
	case <-sp.ended:
	case <-time.After(closeGrace):
	}
}

func (q *Queue) countLeft() (left Left) {
	q.mu.Lock()
	defer q.mu.Unlock()
	var inMemory uint64
	for from := q.onlyInMemoryFrom(); from < q.memory.end; {
		c, frames := q.memory.borrow(from, q.memory.end)
		inMemory += q.own.countUnconfirmed(frames)
		from += int64(len(frames))
		q.memory.giveBack(c)
	}
	sp := q.spool
	if sp != nil && !sp.writerDone {
		left.Stuck = inMemory
	} else {
		left.Lost = inMemory
	}
	if sp != nil {
		left.Lost += sp.vanished
		left.MoreRuns = sp.moreRuns
	}
	q.own.queued -= min(q.own.queued, left.Lost)
	q.stats.Dropped += left.Lost
	left.Spooled = q.own.queued - min(q.own.queued, left.Stuck)
	for _, r := range q.adopted() {
		left.Spooled += r.queued
	}
	return left
}

func (r *run) countUnconfirmed(frames []byte) (n uint64) {
	scan(frames, true, false, func(record *Record) bool {
		if record != nil && record.seq > r.done {
			if _, stored := slices.BinarySearch(r.ahead, record.seq); !stored {
				n++
			}
		}
		return true
	})
	return n
}

// closeSpool follows the writer's last round. It removes the run's files if
// nothing is left to deliver or to report, and else syncs them for the next handler.
func (q *Queue) closeSpool() {
	sp := q.spool
	defer close(sp.ended)
	vanished := q.countVanished()
	q.mu.Lock()
	sp.vanished = vanished
	sp.writerDone = true
	unfinishedPass := sp.cleanPass < sp.wantedPass
	sp.moreRuns = unfinishedPass && len(sp.inHand) > 0 // a guess, in case Close cannot wait for the answer below
	dir, final := sp.dir, q.mark().state
	q.mu.Unlock()

	finished := final.done >= final.last
	var errs []error
	if dir != nil && !finished {
		errs = append(errs, dir.save(final), dir.lock.Close()) // an heir need not wait for the syncs
	}
	sp.syncer.Wait()
	if dir != nil && !finished {
		errs = append(errs, q.syncFiles(q.nextSyncJob(), true))
	}
	close(sp.synced)
	sp.background.Wait()
	if unfinishedPass {
		more := q.hasOtherDeadRuns()
		q.mu.Lock()
		sp.moreRuns = more
		q.mu.Unlock()
	}

	var paths []string
	for _, s := range sp.segments {
		_ = s.file.Close() // it is synced, or not needed any more
		paths = append(paths, s.path)
	}
	if dir != nil {
		errs = append(errs, leaveDir(dir, final, paths))
	}
	if err := errors.Join(errs...); err != nil {
		q.reporter.later(fmt.Errorf("slogaudit: close the spool: %w", err))
	}
}

func leaveDir(dir *runDir, final state, segments []string) error {
	if final.done < final.last {
		return dir.close()
	}
	if err := dir.removeSegments(final, segments...); err != nil {
		return errors.Join(err, dir.close())
	}
	return dir.remove()
}

// countVanished counts the waiting events in files that someone has removed. They end with the descriptors.
func (q *Queue) countVanished() (n uint64) {
	q.mu.Lock()
	segments, delivered, own := slices.Clone(q.spool.segments), q.delivered, q.own
	q.mu.Unlock()
	for _, s := range segments {
		from := max(s.start, delivered)
		if from < s.end && isMissing(s.path) {
			frames := make([]byte, s.end-from)
			_, _ = s.file.ReadAt(frames, from-s.start) // what cannot be read cannot be counted
			n += own.countUnconfirmed(frames)
		}
	}
	return n
}
