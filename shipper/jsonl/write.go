package jsonl

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/resend"
)

// Write implements [shipper.Sink].
func (a *Archive) Write(ctx context.Context, b *shipper.Batch) error {
	if b.End.Stored.IsZero() {
		return errors.New("jsonl: an archive takes no replay: it holds each event once, in stream order")
	}
	return a.withWriter(func(w *writer) error {
		if err := w.write(ctx, b); err != nil {
			return err
		}
		if b.Backlog == 0 && w.unsealed() > 0 { // the stream has nothing more that they could be the start of
			return w.abandonUnsealed(reasonUnsealed)
		}
		w.saveResendFilterIfDue()
		return nil
	})
}

// unwritten is lines on their way into one file, and under one seal record.
type unwritten struct {
	lines   []byte
	count   int64
	times   seal.Span
	resends int64            // events that were left out
	day     string           // of the file
	end     shipper.Position // that the record reaches
}

// write archives a batch. It takes more than one record if a new file begins within it.
func (w *writer) write(ctx context.Context, b *shipper.Batch) error {
	events := w.withoutSealed(b.Events)
	resends, err := w.resends.Find(events, func(suspects []*shipper.Event, held resend.Held) error {
		w.findHeld(ctx, suspects, held)
		return ctx.Err() // the search may have stopped short
	})
	if err != nil {
		return err
	}
	p := unwritten{lines: w.buf[:0], day: w.name.Day}
	defer func() { w.buf = p.lines }()
	var days dayNamer
	for i := range events {
		e := &events[i]
		if resends[e] {
			p.resends++
			p.end = e.Position
			continue
		}
		day := days.of(e.Position.Stored)
		if w.needsNewFile(&p, day, len(e.JSON)+1) {
			if err := w.commitAndRotate(&p, day); err != nil {
				return err
			}
		}
		p.add(e, day)
		w.resends.noteArchived(e)
	}
	p.end = b.End
	if p.count == 0 {
		return w.moveWithoutLines(&p)
	}
	return w.commit(&p)
}

// withoutSealed leaves out what the position has passed. A batch that failed half-way comes again whole.
func (w *writer) withoutSealed(events []shipper.Event) []shipper.Event {
	isSealed := func(e shipper.Event) bool {
		return e.Position.Seq <= w.position.Seq && !e.Position.Stored.After(w.position.Stored)
	}
	if len(events) == 0 || events[0].Position.Seq > w.position.Seq {
		return events
	}
	return slices.DeleteFunc(slices.Clone(events), isSealed)
}

func (p *unwritten) add(e *shipper.Event, day string) {
	p.lines = append(p.lines, e.JSON...)
	p.lines = append(p.lines, '\n')
	p.count++
	p.times = p.times.With(e.Time)
	p.day = day
	p.end = e.Position
}

// moveWithoutLines saves the position of a batch that has nothing to archive.
func (w *writer) moveWithoutLines(p *unwritten) error {
	from := w.position
	if p.end.Seq == from.Seq && (from.Seq == 0 || p.end.Stored.Equal(from.Stored)) {
		return nil
	}
	day := seal.Day(p.end.Stored)
	if w.data == nil {
		p.day = day
	}
	// A filter may empty nearly every batch. Such steps get one record a day, in that
	// day's file, so that the file before it can expire.
	isFiltersStep := w.opts.Filtered && p.resends == 0 && p.end.Seq > from.Seq
	if !isFiltersStep || w.head.N == 0 {
		return w.commit(p)
	}
	if day > w.name.Day && w.unsealed() == 0 {
		if err := w.rotate(day); err != nil {
			return err
		}
		return w.commit(p)
	}
	if err := w.savePosition(p.end); err != nil { // as where files are only appended to
		return w.commit(p)
	}
	return nil
}

// dayNamer is seal.Day that formats a day once, not for each event.
type dayNamer struct {
	start time.Time
	name  string
}

func (d *dayNamer) of(t time.Time) string {
	if start := t.Truncate(24 * time.Hour); !start.Equal(d.start) {
		*d = dayNamer{start, seal.Day(start)}
	}
	return d.name
}

// needsNewFile reports whether a line of n bytes, stored on the given day, cannot follow p in the live file.
func (w *writer) needsNewFile(p *unwritten, day string, n int) bool {
	size := w.sealed + int64(len(p.lines))
	switch {
	case w.data == nil:
		return true
	case size < w.data.size: // the write that a crash broke off went on in this file, so this one must too
		return false
	}
	return day > w.name.Day || size > 0 && (w.wantsNewFile || size+int64(n) > w.opts.MaxFileBytes)
}

// commitAndRotate ends the live files with p's lines, if there are any.
func (w *writer) commitAndRotate(p *unwritten, day string) error {
	if p.count > 0 {
		if err := w.commit(p); err != nil {
			return err
		}
	}
	return w.rotate(day)
}

// rotate begins new files, after a last check of the live ones.
func (w *writer) rotate(day string) error {
	if _, err := w.leaveIfDisturbed(); err != nil {
		return err
	}
	if w.data != nil && w.data.size == 0 && day <= w.name.Day { // the check has begun new ones already
		return nil
	}
	return w.beginFiles(day)
}

// commit writes, syncs and seals p, then empties it.
func (w *writer) commit(p *unwritten) error {
	// If the file was moved or cut meanwhile, the lines are written again, to a new one.
	for {
		if err := w.appendData(p); err != nil {
			return err
		}
		disturbed, err := w.leaveIfDisturbed()
		if err != nil {
			return err
		}
		if !disturbed {
			break
		}
	}
	r := w.nextRecord(seal.KindBatch)
	r.Length = int64(len(p.lines))
	r.Lines = p.count
	r.StreamSeq = p.end.Seq
	r.StreamTime = p.end.Stored.UTC()
	r.Resends = p.resends
	if p.count > 0 {
		r.SHA256 = seal.Sum(p.lines)
	}
	if r.Offset == 0 || r.Times != (seal.Span{}) { // else the times of the file's earlier events are not known
		r.Times = r.Times.Union(p.times)
	}
	if err := w.appendRecord(r, ""); err != nil {
		return err
	}
	w.rewound = false
	w.resent.Add(uint64(p.resends)) //nolint:gosec // a count
	w.resends.sinceSave += r.Length + recordCost
	*p = unwritten{lines: p.lines[:0], day: p.day}
	return nil
}

// appendData makes p's lines the durable bytes that follow the last seal. What a
// crash left there is completed if it matches them, and abandoned if not.
func (w *writer) appendData(p *unwritten) error {
	if _, err := w.leaveIfDisturbed(); err != nil {
		return err
	}
	left := make([]byte, min(w.unsealed(), int64(len(p.lines))))
	if len(left) > 0 {
		if _, err := w.data.ReadAt(left, w.sealed); err != nil {
			return fmt.Errorf("read the unsealed end of the archive: %w", err)
		}
		if !bytes.HasPrefix(p.lines, left) {
			if err := w.abandonUnsealed(reasonUnsealed); err != nil {
				return err
			}
			left = nil
		}
	}
	if w.data == nil {
		if err := w.beginFiles(p.day); err != nil {
			return err
		}
	}
	if len(p.lines) == 0 {
		return nil
	}
	return w.append(w.data, p.lines[len(left):])
}
