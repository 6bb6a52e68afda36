package queue

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"
)

const syncEvery = 100 * time.Millisecond

// syncer makes durable what the stream does not have yet, and removes the
// segments that it has. While the stream keeps up there is nothing to sync.
type syncer struct {
	*Queue
	// stateInDoubt is the last state that was synced because it alone knew of
	// some events. A power cut would have them reported as lost, so once they
	// are delivered the state is synced again.
	stateInDoubt state
	failing      bool
}

// syncJob is the spool as one sync finds it.
type syncJob struct {
	mark
	dir        *runDir
	written    int64
	writtenSeq uint64
	newNames   []string
	finished   []*segment
	unsynced   []extent
}

// extent is a segment with the end that it had at some moment.
type extent struct {
	*segment
	end     int64
	lastSeq uint64
}

func (s *segment) extent() extent { return extent{s, s.end, s.lastSeq} }

func (q *Queue) syncLoop() {
	s := &syncer{Queue: q}
	ticks := time.NewTicker(syncEvery)
	defer ticks.Stop()
	for {
		select {
		case <-ticks.C:
			s.note(s.sync())
		case <-q.spool.removeNow:
			if job := q.nextSyncJob(); job.dir != nil && !s.failing {
				s.note(s.removeFinished(job))
			}
		case <-q.spool.stopped:
			return
		}
	}
}

// note reports the start and the end of a time in which syncs fail.
func (s *syncer) note(err error) {
	switch {
	case errors.Is(err, os.ErrClosed): // the writer has just replaced a removed directory
		return
	case err != nil && !s.failing:
		s.reporter.later(fmt.Errorf("slogaudit: cannot sync the spool, so a power cut may lose the events that wait: %w", err))
	case err == nil && s.failing:
		s.reporter.later(fmt.Errorf("slogaudit: the spool %s is synced again", s.spool.path))
	}
	s.failing = err != nil
}

func (s *syncer) sync() error {
	job := s.nextSyncJob()
	if job.dir == nil {
		return nil
	}
	// Removal comes first, since it syncs the state. Else a power cut could keep a
	// later file without an earlier, delivered one, and nothing would explain the hole.
	removeErr := s.removeFinished(job)
	return errors.Join(removeErr, s.syncWaiting(job))
}

func (s *syncer) syncWaiting(job syncJob) error {
	// Of drops and of events in memory, the state is the only trace.
	stateAlone := job.state.last > max(job.state.done, job.writtenSeq)
	stateDue := (stateAlone || s.stateInDoubt != state{}) && job.state != s.stateInDoubt
	if !stateDue && len(job.unsynced) == 0 {
		return nil
	}
	if len(job.unsynced) > 0 {
		s.checkNotRemoved(job.unsynced[len(job.unsynced)-1].segment)
	}
	if err := s.syncFiles(job, stateDue); err != nil {
		return err
	}
	if stateAlone {
		s.stateInDoubt = job.state
	} else {
		s.stateInDoubt = state{}
	}
	return nil
}

func (q *Queue) nextSyncJob() syncJob {
	q.mu.Lock()
	defer q.mu.Unlock()
	sp := q.spool
	if sp.failed && q.bytesOnlyInMemory() > 0 && !time.Now().Before(sp.retryAt) && !q.closed {
		q.announce() // so that the writer tries again, even if nobody logs
	}
	job := syncJob{mark: sp.released, dir: sp.dir, written: sp.written, writtenSeq: sp.writtenSeq, newNames: sp.newNames}
	for _, s := range sp.segments {
		switch {
		case s.end <= job.delivered && s != sp.current:
			job.finished = append(job.finished, s)
		case s.end > max(job.delivered, s.synced):
			job.unsynced = append(job.unsynced, s.extent())
		}
	}
	return job
}

func (s *syncer) removeFinished(job syncJob) error {
	var paths []string
	for _, segment := range job.finished {
		_ = segment.file.Close() // nothing in it is needed any more
		paths = append(paths, segment.path)
	}
	if err := job.dir.removeSegments(state{done: job.state.done}, paths...); err != nil {
		return fmt.Errorf("remove delivered files: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, segment := range job.finished {
		s.spool.ownBytes -= segment.end - segment.start
	}
	if len(job.finished) > 0 {
		s.spool.retryAt = time.Time{} // there may be room now
	}
	s.spool.segments = slices.Delete(s.spool.segments, 0, len(job.finished))
	return nil
}

// checkNotRemoved has the writer begin a new file if only the descriptor keeps this one alive.
func (s *syncer) checkNotRemoved(segment *segment) {
	if !isMissing(segment.path) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !segment.removed {
		segment.removed = true
		s.reporter.later(fmt.Errorf("slogaudit: %s was removed, so its events wait in memory, where a crash would lose them", segment.path))
	}
}

// syncFiles makes the job's frames durable, and the names that lead to them.
func (q *Queue) syncFiles(job syncJob, withState bool) error {
	sp := q.spool
	if withState {
		if err := job.dir.saveDurably(job.state); err != nil {
			return err
		}
	} else {
		_ = job.dir.save(job.state) // it lets an heir notice a file that was cut short
	}
	for _, e := range job.unsynced {
		if err := sp.syncSegment(e); err != nil {
			return err
		}
	}
	for _, dir := range job.newNames {
		if err := sp.disk.SyncDir(dir); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	sp.newNames = sp.newNames[len(job.newNames):]
	sp.durable = job.written
	q.broadcast()
	return nil
}

// syncSegment writes the unsynced bytes once more if their last sync failed. Linux
// counts them as clean after a failure, so that a second sync alone would succeed and do nothing.
func (sp *spool) syncSegment(e extent) error {
	if e.syncFailed {
		if err := sp.rewrite(e); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	err := e.file.Sync()
	e.syncFailed = err != nil
	if err == nil {
		e.synced = e.end
	}
	return err
}

func (sp *spool) rewrite(e extent) error {
	f, err := sp.disk.OpenFile(e.path, os.O_WRONLY) // the segment's own descriptor can only append
	if err != nil {
		return err
	}
	from := e.synced - e.start
	_, err = io.Copy(io.NewOffsetWriter(f, from), io.NewSectionReader(e.file, from, e.end-e.synced))
	return errors.Join(err, f.Close())
}
