package queue

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Stored waits until the stream has the event with the given seq.
func (q *Queue) Stored(ctx context.Context, seq uint64) error {
	defer q.hurryReader()()
	var lost error
	err := q.wait(ctx, func() bool {
		for _, gap := range q.lost {
			if gap.FirstSeq <= seq && seq <= gap.LastSeq {
				lost = fmt.Errorf("slogaudit: the event was lost: %s", gap.Reason)
			}
		}
		return lost != nil || q.own.done >= seq
	})
	if err != nil {
		return err
	}
	q.awaitSavedState()
	return lost
}

// Flush waits until the stream has everything that is queued now, what dead
// runs left in the spool, and the gap events that reading those gives rise to.
func (q *Queue) Flush(ctx context.Context) error {
	defer q.hurryReader()()
	q.mu.Lock()
	target := q.last
	adopted := q.askForPass()
	q.mu.Unlock()
	if err := q.wait(ctx, func() bool { return adopted() && q.own.done >= target }); err != nil {
		return err
	}
	q.mu.Lock()
	target = q.lastGap
	q.mu.Unlock()
	if err := q.wait(ctx, func() bool { return q.own.done >= target }); err != nil {
		return err
	}
	q.awaitSavedState()
	return nil
}

// Linger is for a reader that has caught up. It lets events gather for a moment,
// unless someone waits for the stream. A reader that took each event as it came
// would compete for the processor with the very calls that woke it.
func (q *Queue) Linger() {
	const moment = time.Millisecond
	q.mu.Lock()
	awaited := q.awaiting > 0
	q.mu.Unlock()
	if !awaited {
		select {
		case <-time.After(moment):
		case <-q.hurry:
		}
	}
}

// hurryReader keeps the reader from lingering until done is called.
func (q *Queue) hurryReader() (done func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.awaiting++
	signal(q.hurry)
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.awaiting--
	}
}

// askForPass has the adopter look through the spool afresh. The result, called
// with the lock held, reports whether all that it found is delivered.
func (q *Queue) askForPass() (done func() bool) {
	sp := q.spool
	if sp == nil {
		return func() bool { return true }
	}
	next := sp.passes + 1
	sp.wantedPass = next
	signal(sp.lookNow)
	return func() bool { return sp.cleanPass >= next }
}

// awaitSavedState waits for the writer's note of what is delivered. A program
// that exits without Close then leaves nothing to be sent twice.
func (q *Queue) awaitSavedState() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if sp := q.spool; sp != nil && !q.closed && sp.released.state.done < q.own.done {
		q.awaitWriter()
	}
}

// awaitDurable waits until the frames before an offset are synced or delivered.
// It reports false if the queue has closed without that.
func (q *Queue) awaitDurable(offset int64) bool {
	durable := func() bool { return offset <= max(q.delivered, q.spool.durable) }
	if q.wait(context.Background(), durable) == nil {
		return true
	}
	<-q.spool.synced
	q.mu.Lock()
	defer q.mu.Unlock()
	return durable()
}

// wait calls done, with the lock held, now and after each broadcast until it is true.
func (q *Queue) wait(ctx context.Context, done func() bool) error {
	for {
		q.mu.Lock()
		finished, closed := done(), q.closed
		if !finished && q.progress == nil {
			q.progress = make(chan struct{})
		}
		progress := q.progress
		q.mu.Unlock()
		if finished {
			return nil
		}
		if closed {
			return errStopped
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

var errStopped = errors.New("slogaudit: the handler was closed before the stream had the events")

func (q *Queue) broadcast() {
	if q.progress != nil {
		close(q.progress)
		q.progress = nil
	}
}
