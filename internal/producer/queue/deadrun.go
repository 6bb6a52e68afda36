package queue

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"
)

// deadRun is a run whose process has ended, in the hands of the adopter.
type deadRun struct {
	q        *Queue
	run      run // guarded by the queue's lock
	dir      *runDir
	segments []string // paths, in order
	last     uint64   // the highest seq that it is known to have given out
	cursor   cursor
	batch    Batch
}

// takeOver locks a run and counts what waits in it. It returns nil, and no error, for a run that is just starting.
func (q *Queue) takeOver(path string, files *fileReader) (*deadRun, error) {
	id := filepath.Base(path)
	started := ulid.MustParse(id).Timestamp()
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	bare := len(entries) == 0 || len(entries) == 1 && entries[0].Name() == lockName
	if bare && time.Since(started) < time.Minute { // its owner may be about to lock it
		return nil, nil
	}
	dir, err := lockRunDir(path)
	if err != nil {
		return nil, err
	}
	d := &deadRun{q: q, run: run{id: id, oldest: started}, dir: dir, cursor: cursor{runID: id}}
	if err := d.load(files); err != nil {
		return nil, errors.Join(err, dir.close())
	}
	d.count(files)

	q.mu.Lock()
	defer q.mu.Unlock()
	q.spool.inHand = append(q.spool.inHand, &d.run)
	return d, nil
}

// load finds the run's segments, and reads its state.
func (d *deadRun) load(files *fileReader) error {
	entries, err := os.ReadDir(d.dir.path)
	if err != nil {
		return err
	}
	for _, e := range entries {
		number, isSegment := strings.CutSuffix(e.Name(), segmentSuffix)
		switch {
		case isSegment:
			if first, err := strconv.ParseUint(number, 10, 64); err == nil && first > 0 && d.segments == nil {
				d.cursor.highest = first - 1
			}
			d.segments = append(d.segments, filepath.Join(d.dir.path, e.Name()))
		case e.Name() != stateName && (strings.HasSuffix(e.Name(), ".events") || strings.HasPrefix(e.Name(), "state.v")):
			return fmt.Errorf("%s is in a newer format; run the release that wrote it", e.Name())
		}
	}
	if err := d.dir.openState(d.q.spool.disk); err != nil {
		return err
	}
	content, err := files.read(d.q, span{d.dir.stateFile, 0, stateBytes})
	if err != nil {
		return err
	}
	s, ok := parseState(content)
	if !ok {
		s.done = d.cursor.highest // sending an event twice is harmless
	}
	d.run.done = s.done
	d.cursor.done = s.done
	d.last = s.last
	return nil
}

// count finds out how many events wait, and since when. That is only for Stats,
// so it passes over what it cannot read; deliver deals with that.
func (d *deadRun) count(files *fileReader) {
	for _, path := range d.segments {
		s, closeFile, err := d.open(path)
		if err != nil {
			continue
		}
		for s.size > 0 && !d.q.spool.isStopped() {
			buf := files.buffer(s.size)
			if _, err := s.file.ReadAt(buf, s.offset); err != nil {
				break
			}
			s.skip(int64(scan(buf, s.size <= batchBytes, true, d.countRecord)))
		}
		closeFile()
	}
}

func (d *deadRun) countRecord(record *Record) bool {
	if record != nil && record.seq > d.run.done {
		d.run.queued++
		if d.run.queued == 1 {
			d.run.oldest = record.created()
		}
	}
	return true
}

// open returns the whole of a segment.
func (d *deadRun) open(path string) (_ span, closeFile func(), _ error) {
	f, err := d.q.spool.disk.OpenFile(path, os.O_RDONLY)
	if err != nil {
		return span{}, nil, err
	}
	closeFile = func() { _ = f.Close() } // it was only read
	info, err := f.Stat()
	if err != nil {
		closeFile()
		return span{}, nil, err
	}
	return span{file: f, size: info.Size()}, closeFile, nil
}

// deliver has the reader publish the run's events, and a gap for those that are missing.
func (d *deadRun) deliver(ctx context.Context, files *fileReader) error {
	for i, path := range d.segments {
		if err := d.deliverSegment(ctx, path, files); err != nil {
			return err
		}
		if i < len(d.segments)-1 { // the last goes with the directory, while the next run is on its way
			_ = d.dir.removeSegments(d.state(), path) // leave tries again
		}
	}
	last := d.last
	if d.cursor.damaged {
		last = max(last, d.cursor.highest+1) // a torn frame was at least one event
	}
	if last <= d.cursor.done {
		return nil
	}
	d.batch.reset(&d.run)
	d.cursor.endAt(&d.batch, last)
	return d.send(ctx)
}

func (d *deadRun) deliverSegment(ctx context.Context, path string, files *fileReader) error {
	s, closeFile, err := d.open(path)
	if errors.Is(err, os.ErrNotExist) { // the hole that it leaves gets its gap
		return nil
	}
	if err != nil {
		return err
	}
	defer closeFile()
	for s.size > 0 {
		if ctx.Err() != nil {
			return errStopped
		}
		d.batch.reset(&d.run)
		if err := files.fill(d.q, &d.cursor, &d.batch, s); err != nil {
			return err
		}
		if len(d.batch.Records) > 0 {
			if err := d.send(ctx); err != nil {
				return err
			}
		}
		s.skip(d.batch.size)
	}
	return nil
}

// send offers the batch to the reader, and saves how far that has come with it.
func (d *deadRun) send(ctx context.Context) error {
	q := d.q
	d.batch.finished = make(chan struct{})
	q.mu.Lock()
	q.spool.offered = &d.batch
	q.mu.Unlock()
	q.wakeReader()

	var err error
	select {
	case <-d.batch.finished:
	case <-ctx.Done():
		err = errStopped
	}
	// The gaps are events of the adopting run. Until a crash cannot take them, the losses must stay on record here.
	if !q.awaitDurable(d.batch.gapsEnd) {
		return errStopped
	}
	if s := d.state(); s.done > 0 {
		_ = d.dir.save(s) // at worst, delivered events are sent twice
	}
	return err
}

func (d *deadRun) state() state {
	d.q.mu.Lock()
	defer d.q.mu.Unlock()
	return state{done: d.run.done, last: d.last}
}

// leave removes the run if deliver has succeeded, and else leaves the rest for a later pass or handler.
func (d *deadRun) leave(deliverErr error) error {
	if errors.Is(deliverErr, errStopped) { // it still counts as waiting
		return d.dir.close()
	}
	q := d.q
	q.mu.Lock()
	q.spool.inHand = slices.DeleteFunc(q.spool.inHand, func(r *run) bool { return r == &d.run })
	q.mu.Unlock()
	err := deliverErr
	if err == nil {
		err = d.removeSegments()
	}
	if err != nil {
		return errors.Join(err, d.dir.close())
	}
	return d.dir.remove()
}

// removeSegments keeps the run in hand while the disk fails. Its state may be
// out of date then, so that whoever adopted it next would send its events again.
func (d *deadRun) removeSegments() error {
	for {
		err := d.dir.removeSegments(d.state(), d.segments...)
		if !mayPass(err) || !d.q.spool.pause(retryEvery) {
			return err
		}
	}
}

// offeredBatch returns the batch of a dead run that waits for the reader, if one does.
func (q *Queue) offeredBatch() *Batch {
	if q.spool == nil {
		return nil
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.spool.offered
}

// finishAdopted gives a batch whose events are all done back to the adopter.
func (q *Queue) finishAdopted(b *Batch) {
	q.spool.offered = nil
	close(b.finished)
}
