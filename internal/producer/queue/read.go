package queue

import (
	"context"
	"slices"
)

// reader is what the one reading goroutine keeps of the run's own events.
type reader struct {
	cursor
	batch Batch
	files fileReader
}

// Ready is signalled when there may be something new to read.
func (q *Queue) Ready() <-chan struct{} { return q.ready }

func (q *Queue) wakeReader() { signal(q.ready) }

// Next returns the next events to publish, or nil if none waits. All of a batch
// must be committed before the next call. It fails only if ctx ends while it
// waits for the disk, and must not be called again then.
//
// The run's own batches and those of dead runs come by turns, since the adopter
// reads its next only after its last is committed.
func (q *Queue) Next(ctx context.Context) (*Batch, error) {
	for {
		b := q.offeredBatch()
		if b == nil {
			var err error
			b, err = q.ownBatch(ctx)
			if b == nil {
				return nil, err
			}
		}
		if len(b.Records) > 0 {
			q.mu.Lock()
			b.run.oldest = b.Records[0].created()
			q.mu.Unlock()
			return b, nil
		}
		q.Commit(b)
	}
}

// ownBatch reads from memory if that still has the oldest waiting frame, and else from its file.
func (q *Queue) ownBatch(ctx context.Context) (*Batch, error) {
	rd := &q.reader
	b := &rd.batch
	b.reset(&q.own)

	q.mu.Lock()
	from, to := q.delivered, q.memory.end
	if q.spool != nil {
		to = q.spool.released.end
	}
	var frames []byte
	var file extent
	switch {
	case from >= to:
	case q.memory.holds(from):
		b.chunk, frames = q.memory.borrow(from, to)
	default:
		s := q.spool.segments[slices.IndexFunc(q.spool.segments, func(s *segment) bool { return from < s.end })]
		file = s.extent()
	}
	q.mu.Unlock()

	switch {
	case b.chunk != nil:
		rd.fill(b, frames, true, false)
		return b, nil
	case file.segment != nil:
		return q.ownBatchFromFile(ctx, file, from)
	}
	return nil, nil
}

// ownBatchFromFile reads on another goroutine, which it can leave behind if the disk does not answer.
func (q *Queue) ownBatchFromFile(ctx context.Context, file extent, from int64) (*Batch, error) {
	rd := &q.reader
	read := make(chan error, 1)
	q.spool.background.Go(func() {
		read <- rd.files.fill(q, &rd.cursor, &rd.batch, span{file.file, from - file.start, file.end - from})
	})
	var err error
	select {
	case err = <-read:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	if from+rd.batch.size == file.end {
		rd.endAt(&rd.batch, file.lastSeq)
	}
	return &rd.batch, nil
}

// finishOwn frees the room of a batch whose events are all done.
func (q *Queue) finishOwn(b *Batch) {
	q.delivered += b.size
	if b.chunk != nil {
		q.memory.giveBack(b.chunk)
	}
	if q.waitingBytes() == 0 {
		q.own.queued = 0 // damage leaves the count inexact
	}
	q.trimMemory()
	q.queueDrops()
}
