package queue

import (
	"context"
	"errors"
	"fmt"
)

// Stored waits until the stream has the event with the given seq.
func (q *Queue) Stored(ctx context.Context, seq uint64) error {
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
	return lost
}

// Flush waits until the stream has everything that is queued now, what dead
// runs left in the spool, and the gap events that reading those gives rise to.
func (q *Queue) Flush(ctx context.Context) error {
	q.adopt()
	q.mu.Lock()
	target := q.own.last
	q.mu.Unlock()
	if err := q.wait(ctx, func() bool { return len(q.adopted) == 0 && q.own.done >= target }); err != nil {
		return err
	}
	q.mu.Lock()
	target = q.lastGap
	q.mu.Unlock()
	return q.wait(ctx, func() bool { return q.own.done >= target })
}

// wait calls done, with the lock held, now and after each commit until it is true.
func (q *Queue) wait(ctx context.Context, done func() bool) error {
	for {
		q.mu.Lock()
		finished, closed := done(), q.closed
		if !finished && q.progress == nil {
			q.progress = make(chan struct{})
		}
		progress := q.progress
		q.unlock()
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
