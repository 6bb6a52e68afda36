package queue

import (
	"sync"

	"github.com/slogtrail/slogtrail/internal/event/encode"
)

// memory is the room for segments that are not on disk. It is guarded by the queue's lock.
type memory struct {
	spare     [][]byte
	preparing bool
	preparer  sync.WaitGroup
}

const maxSpare = 2

func (q *Queue) storeInMemory(ev *encode.Event, from uint64, size int) int64 {
	s := q.own.tail()
	if s == nil || s.path != "" || cap(s.mem)-len(s.mem) < size {
		s = &segment{mem: q.takeMemory(size)}
		q.own.segments = append(q.own.segments, s)
	}
	s.mem = appendFrame(s.mem, q.service, ev, q.own.last+1, from)
	n := int64(len(s.mem)) - s.size
	s.size += n
	q.inMemory += n
	return n
}

func (q *Queue) takeMemory(size int) (mem []byte) {
	m := &q.memory
	usual := int(min(q.maxMemory, readBytes))
	if n := len(m.spare); n > 0 && cap(m.spare[n-1]) >= size {
		mem = m.spare[n-1]
		m.spare = m.spare[:n-1]
	} else {
		mem = make([]byte, 0, max(size, usual))
	}
	// While a backlog grows, the first touch of each new page costs more than
	// encoding does, and would be paid under the lock. So it is paid ahead, aside.
	if q.inMemory > 0 && len(m.spare) == 0 && !m.preparing && !q.closed {
		m.preparing = true
		m.preparer.Go(func() {
			next := make([]byte, usual)
			for i := 0; i < usual; i += 4096 {
				next[i] = 1
			}
			q.mu.Lock()
			defer q.mu.Unlock()
			m.preparing = false
			m.giveBack(next)
		})
	}
	return mem
}

func (m *memory) giveBack(mem []byte) {
	if len(m.spare) < maxSpare {
		m.spare = append(m.spare, mem[:0])
	}
}
