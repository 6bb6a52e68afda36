package queue

import (
	"slices"
	"sync"
)

// memory holds the newest frames: all that neither the stream nor a file has,
// and usually some more. It is guarded by the queue's lock.
type memory struct {
	chunks []*chunk // without holes; callers append to the last
	end    int64    // the offset after the newest frame

	spare     [][]byte
	preparing bool
	preparer  sync.WaitGroup
}

const maxSpare = 2

// chunk is a stretch of whole frames. A frame never changes while the chunk is
// lent out, so the writer and the reader use theirs without the lock.
type chunk struct {
	start     int64 // the offset of its first frame
	frames    []byte
	borrowers int
	forgotten bool // it has left memory.chunks
}

func (c *chunk) end() int64 { return c.start + int64(len(c.frames)) }

// holds reports whether the frames from an offset on are still in memory.
func (m *memory) holds(offset int64) bool {
	return len(m.chunks) > 0 && offset >= m.chunks[0].start
}

// borrow returns the frames between two offsets, as far as one chunk has them.
// The caller gives the chunk back.
func (m *memory) borrow(from, to int64) (*chunk, []byte) {
	c := m.chunks[slices.IndexFunc(m.chunks, func(c *chunk) bool { return from < c.end() })]
	c.borrowers++
	return c, c.frames[from-c.start : min(to, c.end())-c.start]
}

func (m *memory) giveBack(c *chunk) {
	c.borrowers--
	m.reuseIfFree(c)
}

func (m *memory) reuseIfFree(c *chunk) {
	if c.forgotten && c.borrowers == 0 {
		m.keepSpare(c.frames)
	}
}

func (m *memory) keepSpare(room []byte) {
	if len(m.spare) < maxSpare {
		m.spare = append(m.spare, room[:0])
	}
}

// trimMemory lets go of the chunks whose frames the stream or a file has.
func (q *Queue) trimMemory() {
	m := &q.memory
	for len(m.chunks) > 1 && m.chunks[0].end() <= q.onlyInMemoryFrom() {
		c := m.chunks[0]
		m.chunks = slices.Delete(m.chunks, 0, 1)
		c.forgotten = true
		m.reuseIfFree(c)
	}
	if len(m.chunks) != 1 {
		return
	}
	// Where it can, the last chunk starts over, so that the same few bytes stay in the processor's cache.
	// Frames that a file has are kept only for a reader who has come as far as them.
	c := m.chunks[0]
	needed := q.delivered < m.end && (q.delivered >= c.start || q.bytesOnlyInMemory() > 0)
	if c.borrowers == 0 && !needed {
		c.start = m.end
		c.frames = c.frames[:0]
	}
}

// chunkWithRoom returns the last chunk, which is a new one unless size more bytes fit.
func (q *Queue) chunkWithRoom(size int) *chunk {
	m := &q.memory
	if n := len(m.chunks); n > 0 {
		if c := m.chunks[n-1]; cap(c.frames)-len(c.frames) >= size {
			return c
		}
	}
	usual := int(min(q.maxMemory, batchBytes))
	c := &chunk{start: m.end}
	if n := len(m.spare); n > 0 && cap(m.spare[n-1]) >= size {
		c.frames = m.spare[n-1]
		m.spare = m.spare[:n-1]
	} else {
		c.frames = make([]byte, 0, max(size, usual))
	}
	m.chunks = append(m.chunks, c)
	growing := q.bytesOnlyInMemory() > int64(usual/2)
	if growing && len(m.spare) == 0 && !m.preparing && !q.closed {
		m.preparing = true
		m.preparer.Go(func() { q.prepareSpare(usual) })
	}
	return c
}

// prepareSpare makes the next chunk's room ahead of time. The first touch of
// each new page costs more than encoding does, and would be paid under the lock.
func (q *Queue) prepareSpare(size int) {
	room := make([]byte, size)
	for i := 0; i < size; i += pageBytes {
		room[i] = 1
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.memory.preparing = false
	q.memory.keepSpare(room)
}
