package queue

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// adopt takes over each run in the spool whose lock nobody holds, since its process has ended.
func (q *Queue) adopt() {
	if q.spool != nil {
		for _, err := range q.adoptAll() {
			q.report(err)
		}
	}
}

func (q *Queue) adoptAll() (faults []error) {
	sp := q.spool
	sp.adopting.Lock()
	defer sp.adopting.Unlock()
	select {
	case <-sp.stop:
		return nil
	default:
	}
	entries, _ := os.ReadDir(sp.dir) // writing to it reports what is wrong with the directory
	for _, e := range entries {
		id, err := ulid.ParseStrict(e.Name())
		if err != nil || !e.IsDir() || e.Name() == q.own.id {
			continue
		}
		r, err := sp.takeOver(e.Name(), id.Timestamp())
		if err != nil && !errors.Is(err, fsutil.ErrLocked) && !errors.Is(err, os.ErrNotExist) && !sp.skipped[e.Name()] {
			sp.skipped[e.Name()] = true
			faults = append(faults, fmt.Errorf("slogaudit: cannot adopt the events in %s, so they stay there: %w", filepath.Join(sp.dir, e.Name()), err))
		}
		if r != nil {
			q.mu.Lock()
			q.adopted = append(q.adopted, r)
			q.mu.Unlock()
			q.wake()
		}
	}
	return faults
}

// takeOver returns nil, and no error, for a run that has nothing to deliver.
func (sp *spool) takeOver(id string, started time.Time) (*run, error) {
	r := &run{id: id, dir: filepath.Join(sp.dir, id), disk: sp.disk, oldest: started}
	entries, err := os.ReadDir(r.dir)
	if err != nil {
		return nil, err
	}
	bare := len(entries) == 0 || len(entries) == 1 && entries[0].Name() == lockName
	if bare && time.Since(started) < time.Minute { // its owner may be about to lock it
		return nil, nil
	}
	r.lock, err = fsutil.Lock(filepath.Join(r.dir, lockName), 0)
	if err != nil {
		return nil, err
	}
	if err := r.load(); err != nil {
		if r.state != nil {
			_ = r.state.Close()
		}
		return nil, errors.Join(err, r.lock.Close())
	}
	if r.queued > 0 || r.done < r.last || r.damaged {
		r.damaged = false // the reader meets it again in its turn
		return r, nil
	}
	for _, s := range r.segments {
		s.read = s.size
	}
	return nil, r.release()
}

// load reads a dead run's files and counts what waits in them.
func (r *run) load() error {
	entries, err := os.ReadDir(r.dir)
	if err != nil {
		return err
	}
	var first uint64
	for _, e := range entries {
		number, isSegment := strings.CutSuffix(e.Name(), segmentSuffix)
		switch {
		case isSegment:
			if r.segments == nil {
				first, _ = strconv.ParseUint(number, 10, 64)
			}
			r.segments = append(r.segments, &segment{path: filepath.Join(r.dir, e.Name())})
		case e.Name() != stateName && (strings.HasSuffix(e.Name(), ".events") || strings.HasPrefix(e.Name(), "state.v")):
			return fmt.Errorf("%s is in a newer format; run the release that wrote it", e.Name())
		}
	}
	r.state, err = r.disk.OpenFile(filepath.Join(r.dir, stateName), os.O_RDWR|os.O_CREATE)
	if err != nil {
		return err
	}
	if !r.loadState() && first > 0 {
		r.done = first - 1 // sending an event twice is harmless
	}
	buf := make([]byte, readBytes)
	for _, s := range r.segments {
		if err := r.countWaiting(s, buf); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) countWaiting(s *segment, buf []byte) error {
	f, err := r.disk.OpenFile(s.path, os.O_RDONLY)
	if err != nil {
		return err
	}
	defer f.Close()
	for {
		n, err := f.ReadAt(buf, s.size)
		atEnd := errors.Is(err, io.EOF)
		if err != nil && !atEnd {
			return err
		}
		s.size += int64(scan(buf[:n], atEnd, true, func(record *Record) bool {
			r.damaged = record == nil
			if record != nil && record.seq > r.done {
				r.queued++
				if r.queued == 1 {
					r.oldest = record.created()
				}
				r.last = max(r.last, record.seq)
			}
			return true
		}))
		if atEnd {
			s.synced = s.size
			return nil
		}
	}
}
