package queue

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"syscall"

	"github.com/slogtrail/slogtrail/internal/event"
)

const (
	// MaxBatch is the most records that Next returns.
	MaxBatch  = 4000
	readBytes = 2 << 20
)

// reader is the batch that the one reading goroutine has in hand.
type reader struct {
	fileBuf []byte
	records []Record
	run     *run
	segment *segment
	used    int64
	done    uint64      // the run's, once the batch is committed
	gaps    []event.Gap // for the holes found while reading it
}

// Ready is signalled when there may be something new to read.
func (q *Queue) Ready() <-chan struct{} { return q.ready }

// Next returns the oldest waiting events, or none. Call Commit before calling it again.
func (q *Queue) Next() ([]Record, error) {
	for {
		r, s, unread := q.head()
		if s == nil {
			return nil, nil
		}
		rd := &q.reader
		*rd = reader{fileBuf: rd.fileBuf, records: rd.records[:0], run: r, segment: s, done: r.done}
		if err := rd.read(unread); err != nil {
			return nil, fmt.Errorf("read the spool: %w", err)
		}
		if len(rd.records) > 0 {
			q.mu.Lock()
			r.oldest = rd.records[0].created()
			q.mu.Unlock()
			return rd.records, nil
		}
		q.Commit()
	}
}

// extent is the unread part of a segment at one moment; writers only add after it.
type extent struct {
	from, to int64
	mem      []byte
}

// head returns the first segment that has unread bytes, clearing away what is finished.
func (q *Queue) head() (r *run, s *segment, unread extent) {
	for {
		q.mu.Lock()
		r = q.own
		if len(q.adopted) > 0 {
			r = q.adopted[0]
		}
		if len(r.segments) > 0 {
			s = r.segments[0]
			if s.read < s.size {
				unread = extent{s.read, s.size, s.mem}
				q.mu.Unlock()
				return r, s, unread
			}
			if r != q.own || s != r.tail() {
				r.segments = slices.Delete(r.segments, 0, 1)
				q.discard(r, s)
				continue
			}
		}
		q.reportLostTail(r)
		if r == q.own {
			q.unlock()
			return nil, nil, extent{}
		}
		q.unlock()
		if err := r.release(); err != nil {
			q.report(fmt.Errorf("slogaudit: remove a delivered part of the spool: %w", err))
		}
		q.mu.Lock()
		q.adopted = slices.Delete(q.adopted, 0, 1)
		q.broadcast()
		q.mu.Unlock()
	}
}

// discard frees a segment whose events are all done. It releases the lock.
func (q *Queue) discard(r *run, s *segment) {
	if s.path == "" {
		q.memory.giveBack(s.mem)
	}
	state := r.state
	q.mu.Unlock()
	if s.path == "" {
		return
	}
	if state != nil { // or after a power cut the missing file would look like a loss
		_ = state.Sync()
	}
	if s.file != nil {
		_ = s.file.Close()
	}
	_ = os.Remove(s.path)
}

// reportLostTail queues a gap for the seq that a run gave out after its last readable frame.
func (q *Queue) reportLostTail(r *run) {
	last := r.last
	switch {
	case r != q.own && r.damaged:
		last = max(last, r.done+1) // a torn frame was at least one event
	case r == q.own && q.drop.Count > 0:
		last = q.drop.FirstSeq - 1
	}
	r.queued = 0
	if last > r.done {
		gap := r.gapFor(r.done+1, last)
		r.done, r.damaged = last, false
		q.lose(gap)
		r.saveState()
		q.broadcast()
	}
}

// gapFor returns the gap that explains a hole in the run.
func (r *run) gapFor(first, last uint64) event.Gap {
	gap := event.Gap{Count: last - first + 1, Reason: reasonNotSpooled, RunID: r.id, FirstSeq: first, LastSeq: last}
	if r.damaged {
		gap.Reason = reasonDamaged
	}
	return gap
}

func (q *Queue) lose(gap event.Gap) {
	q.stats.Dropped += gap.Count
	if gap.RunID == q.own.id { // for Stored, which asks soon after
		q.lost = append(q.lost[max(0, len(q.lost)-MaxBatch):], gap)
	}
	q.queueDrops()
	q.queueGap(gap, q.own.last+1)
	q.reports = append(q.reports, fmt.Errorf("slogaudit: lost seq %d to %d of run %s (%s); an audit.gap records it",
		gap.FirstSeq, gap.LastSeq, gap.RunID, gap.Reason))
}

func (rd *reader) read(unread extent) error {
	r, s, from, to := rd.run, rd.segment, unread.from, unread.to
	var data []byte
	atEnd := true
	if s.path == "" {
		data = unread.mem[from:to]
	} else {
		var err error
		data, err = rd.readFile(from, min(to-from, readBytes))
		switch {
		case errors.Is(err, io.EOF), errors.Is(err, os.ErrNotExist), errors.Is(err, syscall.EIO):
			if len(data) == 0 { // cut short, removed or unreadable: the rest is gone
				rd.used = to - from
				r.damaged = true
				return nil
			}
		case err != nil:
			return err
		default:
			atEnd = to-from <= readBytes
		}
	}
	rd.used = int64(scan(data, atEnd, s.path != "", func(record *Record) bool {
		if record != nil && record.seq > rd.done {
			if record.from > rd.done+1 {
				rd.gaps = append(rd.gaps, r.gapFor(rd.done+1, record.from-1))
			}
			rd.records = append(rd.records, *record)
			rd.done = record.seq
		}
		r.damaged = record == nil
		return len(rd.records) < MaxBatch
	}))
	return nil
}

func (rd *reader) readFile(offset, length int64) ([]byte, error) {
	s := rd.segment
	if s.file == nil {
		f, err := rd.run.disk.OpenFile(s.path, os.O_RDONLY)
		if err != nil {
			return nil, err
		}
		s.file = f
	}
	if rd.fileBuf == nil {
		rd.fileBuf = make([]byte, readBytes)
	}
	n, err := s.file.ReadAt(rd.fileBuf[:length], offset)
	return rd.fileBuf[:n], err
}

// scan visits the frames in data, and with nil each stretch of damage, until
// visit returns false or a frame could run past data. It returns the bytes used.
func scan(data []byte, atEnd, checked bool, visit func(*Record) bool) (used int) {
	var record Record
	for more := true; more && used < len(data) && (atEnd || len(data)-used >= maxFrame); {
		var n int
		var ok bool
		record, n, ok = nextFrame(data[used:], checked)
		if ok {
			more = visit(&record)
		} else {
			more = visit(nil)
		}
		used += n
	}
	return used
}

// Commit lets go of the batch from Next: the stream has each record that is not marked TooLarge.
func (q *Queue) Commit() {
	rd := &q.reader
	r, s := rd.run, rd.segment
	q.mu.Lock()
	defer q.unlock()
	s.read += rd.used
	if r == q.own {
		q.bytes -= rd.used
		if s.path == "" {
			q.inMemory -= rd.used
			if s.read == s.size {
				s.mem = s.mem[:0]
				s.read = 0
				s.size = 0
			}
		}
		for _, gap := range rd.gaps {
			r.queued -= min(r.queued, gap.Count)
		}
	}
	r.queued -= min(r.queued, uint64(len(rd.records)))
	for _, record := range rd.records {
		if record.TooLarge {
			rd.gaps = append(rd.gaps, event.Gap{Count: 1, Reason: reasonTooLarge, RunID: r.id, FirstSeq: record.seq, LastSeq: record.seq})
		} else {
			q.stats.Published++
		}
	}
	for _, gap := range rd.gaps {
		q.lose(gap)
	}
	if r == q.own {
		q.queueDrops()
	}
	r.done = rd.done
	r.saveState()
	q.broadcast()
}
