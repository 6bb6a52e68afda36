package queue

import (
	"fmt"
	"sync"
	"time"
)

const (
	// overdue is how long a caller waits for the writer, at least, before it is
	// let go. The watchdog looks twice in that time, so the most is half as much again.
	overdue    = 100 * time.Millisecond
	watchEvery = overdue / 2
	// gatherFor is how long the writer may hold back a round, so that more callers share it.
	gatherFor = 200 * time.Microsecond
)

// handoff is how callers and the writer meet. It is guarded by the queue's lock.
//
// A caller changes the queue, makes a numbered request and waits. The writer
// works in rounds: it takes all requests so far, writes what they left, and
// releases their callers together. So callers that come during one write share
// the next.
//
// When a request is overdue the spool is stalled. Its callers are released
// without their write, and so is each later one at once, while the writer goes
// on as fast as the disk lets it. The stall ends with the first round that both
// begins and ends in time.
//
// The reader and the state file learn of an event only once it is written or
// released. Otherwise a crash could leave a gap for an event that the stream has.
type handoff struct {
	requested uint64 // the number of the newest request
	taken     uint64 // that of the newest which a round has taken
	released  mark
	stalled   bool
	work      sync.Cond // the writer waits here
	answer    sync.Cond // and the callers here

	// Not every request has a caller who waits. These are about those who do, for roundIsDue.
	callers   uint64 // counts those that have begun to wait
	returned  uint64 // and those that have run again after their release
	heldSince time.Time

	watchdog *time.Timer
	watching bool
	// seen holds the newest request at each of the watchdog's last two looks, the older first.
	// Counting looks, not time, forgives a pause of the whole process, as under a CPU quota.
	seen [2]uint64
}

// mark is the queue as a request left it.
type mark struct {
	request   uint64
	callers   uint64
	accepted  uint64
	end       int64
	delivered int64
	state     state
}

func (q *Queue) mark() mark {
	return mark{
		request:   q.spool.requested,
		callers:   q.spool.callers,
		accepted:  q.stats.Accepted,
		end:       q.memory.end,
		delivered: q.delivered,
		state:     state{done: q.own.done, last: q.last},
	}
}

// announce tells of a change to the queue: the writer, or without a spool the reader.
func (q *Queue) announce() {
	sp := q.spool
	if sp == nil {
		q.wakeReader()
		return
	}
	sp.requested++
	switch {
	case sp.stalled:
		q.release(q.mark())
	case !sp.watching:
		q.startWatching()
	}
	sp.wakeWriter()
}

// awaitWriter is announce for a caller that waits until it is released. It gives up the lock meanwhile.
func (q *Queue) awaitWriter() {
	sp := q.spool
	if sp == nil {
		q.announce()
		return
	}
	sp.callers++
	q.announce()
	for request := sp.requested; sp.released.request < request; {
		sp.answer.Wait()
	}
	sp.returned++
	sp.wakeWriter()
}

func (h *handoff) wakeWriter() {
	if h.roundIsDue() {
		h.work.Signal()
	}
}

// roundIsDue reports whether the writer should start a round now.
//
// The scheduler runs a goroutine that was just woken ahead of all others. A
// writer that started at the first request would so overtake the callers that it
// has only just released, and make a system call for each. It lets them run
// first, for a moment: those that log again then share one write.
func (h *handoff) roundIsDue() bool {
	switch {
	case h.stalled: // a round must show whether the stall is over
		return true
	case h.taken == h.requested:
		return false
	case h.returned == h.released.callers:
		return true
	case h.heldSince.IsZero():
		h.heldSince = time.Now()
		return false
	}
	return time.Since(h.heldSince) > gatherFor
}

// release lets the callers up to m return, and the reader have their events.
func (q *Queue) release(m mark) {
	sp := q.spool
	if m.request <= sp.released.request {
		return
	}
	if m.end > sp.written {
		q.stats.Unspooled += m.accepted - sp.released.accepted
	}
	if m.end > sp.released.end {
		q.wakeReader()
	}
	sp.released = m
	sp.answer.Broadcast()
}

func (q *Queue) startWatching() {
	sp := q.spool
	sp.watching = true
	sp.seen = [2]uint64{0, sp.requested}
	if sp.watchdog == nil {
		sp.watchdog = time.AfterFunc(watchEvery, q.watch)
	} else {
		sp.watchdog.Reset(watchEvery)
	}
}

// watch is one look of the watchdog. It looks again while any request is open.
func (q *Queue) watch() {
	q.mu.Lock()
	defer q.mu.Unlock()
	sp := q.spool
	if sp.released.request < sp.seen[0] {
		q.stall()
	}
	sp.wakeWriter() // it may be waiting for a caller that does not get to run
	sp.watching = sp.released.request < sp.requested
	if sp.watching {
		sp.seen = [2]uint64{sp.seen[1], sp.requested}
		sp.watchdog.Reset(watchEvery)
	}
}

func (q *Queue) stall() {
	sp := q.spool
	sp.stalled = true
	q.stats.Stalls++
	q.release(q.mark())
	q.reporter.later(fmt.Errorf(
		"slogaudit: the spool %s is stalled: a write has taken over %s, so events wait in memory, where a crash would lose them",
		sp.path, overdue))
}
