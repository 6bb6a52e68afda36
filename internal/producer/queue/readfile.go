package queue

import (
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	rereadEvery = 250 * time.Millisecond
	// readPatience is how long a read must keep failing before the place can count as damaged.
	readPatience = time.Minute
)

// span is a stretch of a file.
type span struct {
	file         io.ReaderAt
	offset, size int64
}

func (s *span) skip(n int64) {
	s.offset += n
	s.size -= n
}

// fileReader reads the spool's files for one goroutine.
//
// A failed read is no loss: a network volume or a controller comes back, and
// the bytes are still there. So it is repeated for as long as it takes, with two
// exceptions once it has failed for readPatience. If the disk works otherwise,
// the place is a bad sector, which would hold up all later events for ever. And
// a run's own old events are given up when waiting for them costs its new ones.
type fileReader struct {
	own bool // it reads the living run's files
	buf []byte

	firstFailure, lastFailure time.Time // of the present series; zero after a good read
}

// fill reads the next batch from the start of s. It fails only if the spool is stopped.
func (fr *fileReader) fill(q *Queue, c *cursor, b *Batch, s span) error {
	data, err := fr.read(q, s)
	if err != nil {
		return err
	}
	cutShort := int64(len(data)) < min(s.size, batchBytes)
	c.fill(b, data, cutShort || s.size <= batchBytes, true)
	if len(data) == 0 { // the rest is gone
		b.size = s.size
		c.damaged = true
	}
	return nil
}

// read returns the start of s: at most batchBytes, and less if the file ends.
func (fr *fileReader) read(q *Queue, s span) ([]byte, error) {
	buf := fr.buffer(s.size)
	for {
		n, err := s.file.ReadAt(buf, s.offset)
		if err == nil || errors.Is(err, io.EOF) {
			if !fr.firstFailure.IsZero() {
				q.reporter.later(fmt.Errorf("slogaudit: the spool %s can be read again", q.spool.path))
			}
			fr.firstFailure, fr.lastFailure = time.Time{}, time.Time{}
			return buf[:n], nil
		}
		if time.Since(fr.lastFailure) > readPatience {
			fr.firstFailure = time.Now()
			q.reporter.later(fmt.Errorf("slogaudit: cannot read the spool, so its events wait while that is tried again: %w", err))
		}
		fr.lastFailure = time.Now()
		if time.Since(fr.firstFailure) > readPatience && (fr.own && q.isDropping() || q.diskWorks()) {
			return readAroundDamage(s, buf), nil
		}
		if !q.spool.pause(rereadEvery) {
			return nil, errStopped
		}
	}
}

func (fr *fileReader) buffer(size int64) []byte {
	size = min(size, batchBytes)
	if int64(cap(fr.buf)) < size {
		fr.buf = make([]byte, min(2*size, batchBytes))
	}
	return fr.buf[:size]
}

// readAroundDamage reads the start of s page by page. One that cannot be read
// becomes zeros, which fail their checksum like any other damage.
func readAroundDamage(s span, buf []byte) []byte {
	for n := 0; n < len(buf); {
		at := s.offset + int64(n)
		page := buf[n:min(len(buf), n+int(pageBytes-at%pageBytes))]
		read, err := s.file.ReadAt(page, at)
		if errors.Is(err, io.EOF) {
			return buf[:n+read]
		}
		if err != nil {
			clear(page)
		}
		n += len(page)
	}
	return buf
}

// isDropping reports whether new events find no room.
func (q *Queue) isDropping() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.drop.Count > 0 || !q.hasRoom(gapBytes)
}

// diskWorks reports whether the device itself answers. A read proves nothing, since it may come from the cache.
func (q *Queue) diskWorks() bool {
	q.mu.Lock()
	dir := q.spool.dir
	q.mu.Unlock()
	if dir == nil {
		return false
	}
	dir.writeAgain()
	return dir.saveDurably(state{}) == nil
}
