package queue

import (
	"fmt"
	"os"
	"time"
)

// retryEvery is how often a spool that could not be written is tried again.
const retryEvery = time.Second

// writer copies frames from memory to files, in the rounds that [handoff] describes.
// It holds the queue's lock, but for the file calls that it passes to unlocked.
type writer struct {
	*Queue
	savedDone uint64 // as it last wrote that to the state file
}

// writeLoop runs the writer, and after its last round closes the spool.
func (q *Queue) writeLoop() {
	w := &writer{Queue: q}
	q.mu.Lock()
	if err := w.makeDir(); err != nil {
		w.fail(err)
	}
	_ = w.unlocked(func() error {
		<-q.spool.surveyed
		return nil
	})
	for final := false; !final; {
		for !q.spool.roundIsDue() {
			q.spool.work.Wait()
		}
		final = q.closed
		w.round()
	}
	q.mu.Unlock()
	q.closeSpool()
}

func (w *writer) unlocked(fileCalls func() error) error {
	w.mu.Unlock()
	defer w.mu.Lock()
	return fileCalls()
}

// round answers all requests so far.
func (w *writer) round() {
	sp := w.spool
	m := w.mark()
	sp.taken = m.request
	sp.heldSince = time.Time{}
	probe := sp.stalled
	var probeBegan time.Time
	if probe {
		probeBegan = time.Now()
	}

	if !sp.failed || w.closed || !time.Now().Before(sp.retryAt) {
		if err := w.writeUpTo(m.end); err != nil {
			w.fail(err)
		}
	}
	w.saveState(m.state, probe)

	if probe && time.Since(probeBegan) < overdue {
		sp.stalled = false
		w.reportIfRecovered()
	}
	if w.drop.Count > 0 && w.halfEmpty() { // it was memory that was full
		w.queueDrops()
	}
	w.release(m)
	if len(sp.segments) > 1 && sp.segments[0].end <= m.delivered {
		signal(sp.removeNow)
	}
}

func (w *writer) fail(err error) {
	sp := w.spool
	if !sp.failed {
		w.reporter.later(fmt.Errorf("slogaudit: cannot write the spool, so events wait in memory, where a crash would lose them: %w", err))
	}
	sp.failed = true
	sp.retryAt = time.Now().Add(retryEvery)
}

func (w *writer) reportIfRecovered() {
	if sp := w.spool; !sp.failed && !sp.stalled {
		w.reporter.later(fmt.Errorf("slogaudit: the spool %s can be written again", sp.path))
	}
}

// saveState writes the state file if that has something to tell which the frames do not.
// A probe writes it in any case: only a real write can show that a stall is over.
func (w *writer) saveState(s state, probe bool) {
	dir := w.spool.dir
	if s.last == w.spool.writtenSeq {
		s.last = 0 // if a power cut kept this and not the frames, events that were delivered since would look lost
	}
	if dir == nil || !probe && s == (state{done: w.savedDone}) {
		return
	}
	err := w.unlocked(func() error {
		if probe {
			dir.writeAgain()
		}
		return dir.save(s)
	})
	if err == nil { // else the next round tries again; at worst, delivered events are sent twice
		w.savedDone = s.done
	}
}

// writeUpTo writes the frames before an offset that neither the stream nor a file has.
func (w *writer) writeUpTo(end int64) error {
	sp := w.spool
	for from := w.onlyInMemoryFrom(); from < end; from = w.onlyInMemoryFrom() {
		c, frames := w.memory.borrow(from, end)
		err := w.write(from, frames)
		w.memory.giveBack(c)
		if err != nil {
			return err
		}
		w.trimMemory()
		if sp.failed {
			sp.failed = false
			w.reportIfRecovered()
		}
	}
	return nil
}

// write adds frames to the current segment or to a new one: all of them, or as many as there is room for.
func (w *writer) write(offset int64, frames []byte) error {
	sp := w.spool
	if s := sp.current; s != nil && (s.end != offset || s.removed || s.end-s.start >= w.segmentBytes()) {
		sp.current = nil
	}
	frames, err := w.framesThatFit(frames)
	if err != nil {
		return err
	}
	if sp.current == nil {
		err = w.beginSegment(offset, frames)
	} else {
		err = w.extendSegment(frames)
	}
	if err != nil {
		return err
	}
	if w.bytesOnlyInMemory() > w.maxMemory/4 { // someone may be waiting for room
		w.broadcast()
	}
	sp.current.end += int64(len(frames))
	sp.ownBytes += int64(len(frames))
	sp.written = sp.current.end
	sp.writtenSeq = lastSeqOf(frames)
	sp.current.lastSeq = sp.writtenSeq
	return nil
}

func (w *writer) extendSegment(frames []byte) error {
	s := w.spool.current
	err := w.unlocked(func() error {
		_, err := s.file.Write(frames)
		return err
	})
	if err == nil {
		return nil
	}
	// Half a frame would look like a lost event, and would put later ones at the wrong offsets.
	size := s.end - s.start
	if cutErr := w.unlocked(func() error { return os.Truncate(s.path, size) }); cutErr != nil {
		w.spool.current = nil
	}
	return err
}

func (w *writer) beginSegment(offset int64, frames []byte) error {
	sp := w.spool
	if err := w.makeDir(); err != nil {
		return err
	}
	dir := sp.dir
	// Frames before these were delivered from memory and never written. Unless the state says so, an heir takes them for lost.
	if offset > sp.written {
		delivered := state{done: w.own.done}
		if err := w.unlocked(func() error { return dir.saveDurably(delivered) }); err != nil {
			return err
		}
	}
	s := &segment{path: dir.segmentPath(seqOf(frames)), start: offset, end: offset, synced: offset}
	if err := w.unlocked(func() error { return s.create(sp.disk, frames) }); err != nil {
		return err
	}
	sp.current = s
	sp.segments = append(sp.segments, s)
	sp.newNames = append(sp.newNames, dir.path)
	return nil
}

// makeDir gives the run its directory: the first time, and again if someone has removed it.
func (w *writer) makeDir() error {
	sp := w.spool
	dir := sp.dir
	var newNames []string
	err := w.unlocked(func() (err error) {
		if dir != nil && !isMissing(dir.path) {
			return nil
		}
		if dir != nil {
			_ = dir.close() // its files are gone
		}
		dir, newNames, err = createRunDir(sp.disk, sp.path, w.own.id)
		return err
	})
	sp.dir = dir
	sp.newNames = append(sp.newNames, newNames...)
	return err
}
