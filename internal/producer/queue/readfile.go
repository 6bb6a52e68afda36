package queue

import (
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"
)

const (
	rereadEvery = 250 * time.Millisecond
	// readPatience is how long a read must keep failing, on a disk that works
	// otherwise, before the place counts as damaged.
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
// the bytes are still there. So it is repeated for as long as it takes. The one
// exception is a bad sector, which would hold up all later events for ever.
type fileReader struct{ buf []byte }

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
	started := time.Now()
	for attempt := 1; ; attempt++ {
		badSectors := time.Since(started) > readPatience && q.diskWorks()
		n, err := readAt(s, buf, badSectors)
		if err == nil || errors.Is(err, io.EOF) {
			if attempt > 1 && !badSectors {
				q.reporter.later(fmt.Errorf("slogaudit: the spool %s can be read again", q.spool.path))
			}
			return buf[:n], nil
		}
		if attempt == 1 {
			q.reporter.later(fmt.Errorf("slogaudit: cannot read the spool, so its events wait while that is tried again: %w", err))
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

// readAt fills buf from the start of s. With badSectors, each page that cannot
// be read becomes zeros, which fail their checksum like any other damage.
func readAt(s span, buf []byte, badSectors bool) (int, error) {
	if !badSectors {
		return s.file.ReadAt(buf, s.offset)
	}
	for n := 0; n < len(buf); {
		at := s.offset + int64(n)
		page := buf[n:min(len(buf), n+int(pageBytes-at%pageBytes))]
		read, err := s.file.ReadAt(page, at)
		if errors.Is(err, syscall.EIO) {
			clear(page)
		} else if err != nil {
			return n + read, err
		}
		n += len(page)
	}
	return len(buf), nil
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
