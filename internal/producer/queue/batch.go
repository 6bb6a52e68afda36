package queue

import "github.com/slogtrail/slogtrail/internal/event"

const (
	// MaxBatch is the most records in a batch.
	MaxBatch = 4000
	// batchBytes is the size of a chunk of memory, and of one read from a file.
	batchBytes = 2 << 20
)

// Batch is events of one run, in order. They are valid until all of them are committed.
type Batch struct {
	Records []Record

	run  *run
	gaps []event.Gap // for the holes among them, until each is queued
	last uint64      // the run's done, once all is committed
	size int64       // the bytes that it was read from

	settled int // how many records, from the first on, the run is done with

	chunk    *chunk        // lent to it, if it is from memory
	finished chan struct{} // of a dead run's batch: closed when all is committed
	gapsEnd  int64         // the offset after the last gap event that committing it has queued
}

func (b *Batch) reset(r *run) {
	*b = Batch{Records: b.Records[:0], run: r}
}

// cursor is a place in the reading of a run's frames.
type cursor struct {
	runID   string
	done    uint64 // frames up to this seq are passed over
	highest uint64 // the highest seq that was met
	damaged bool   // there was damage since the last good frame
}

// fill adds the frames at the start of data to b, and a gap for each hole between them.
// The arguments are those of scan.
func (c *cursor) fill(b *Batch, data []byte, atEnd, checked bool) {
	used := scan(data, atEnd, checked, func(record *Record) bool {
		if record == nil {
			c.damaged = true
			return true
		}
		if record.seq > c.done {
			if record.from > c.done+1 {
				b.gaps = append(b.gaps, c.gapUpTo(record.from-1))
			}
			b.Records = append(b.Records, *record)
			c.done = record.seq
		}
		c.highest = max(c.highest, record.seq)
		c.damaged = false
		return len(b.Records) < MaxBatch
	})
	b.size = int64(used)
	b.last = c.done
}

// endAt adds to b a gap for the events up to last that the frames have lacked. No later frame may come to show that hole.
func (c *cursor) endAt(b *Batch, last uint64) {
	if last > c.done {
		b.gaps = append(b.gaps, c.gapUpTo(last))
		b.last = last
		c.done = last
	}
}

// gapUpTo returns the gap that explains the hole from the cursor to last.
func (c *cursor) gapUpTo(last uint64) event.Gap {
	reason := reasonNotSpooled
	if c.damaged {
		reason = reasonDamaged
	}
	return newGap(reason, c.runID, c.done+1, last)
}

// Commit takes note of the fates that the publisher has given the batch's records.
// It is called after each attempt to send, until none is unconfirmed.
func (q *Queue) Commit(b *Batch) {
	progress := b.advance()
	q.mu.Lock()
	defer q.mu.Unlock()
	r, lastGap := b.run, q.lastGap
	published := progress.stored - uint64(len(r.ahead)) // those were counted by the last call
	q.stats.Published += published
	r.queued -= min(r.queued, published)
	r.ahead = progress.ahead
	for _, seq := range progress.tooLarge {
		r.queued -= min(r.queued, 1)
		q.lose(newGap(reasonTooLarge, r.id, seq, seq))
	}
	r.done = max(r.done, progress.done)
	for len(b.gaps) > 0 && b.gaps[0].LastSeq <= r.done {
		if r == &q.own { // a dead run's count never had them
			r.queued -= min(r.queued, b.gaps[0].Count)
		}
		q.lose(b.gaps[0])
		b.gaps = b.gaps[1:]
	}
	if q.lastGap != lastGap {
		b.gapsEnd = q.memory.end
	}
	switch {
	case b.settled < len(b.Records):
		r.oldest = b.Records[b.settled].created()
	case r == &q.own:
		q.finishOwn(b)
	default:
		q.finishAdopted(b)
	}
	if q.spool != nil && r == &q.own {
		q.announce() // for the state file
	}
	q.broadcast()
}

// progress is what the publisher has achieved among the records that were not settled.
type progress struct {
	done     uint64   // the run's; zero if it has not moved
	stored   uint64   // counts those in ahead too
	ahead    []uint64 // stored, but behind an unconfirmed one
	tooLarge []uint64
}

// advance settles the records before the first unconfirmed one.
func (b *Batch) advance() (p progress) {
	for ; b.settled < len(b.Records) && b.Records[b.settled].Fate != Unconfirmed; b.settled++ {
		record := &b.Records[b.settled]
		p.done = record.seq
		if record.Fate == TooLarge {
			p.tooLarge = append(p.tooLarge, record.seq)
		} else {
			p.stored++
		}
	}
	if b.settled == len(b.Records) {
		p.done = b.last
	}
	for _, record := range b.Records[b.settled:] {
		if record.Fate == Stored {
			p.stored++
			p.ahead = append(p.ahead, record.seq)
		}
	}
	return p
}
