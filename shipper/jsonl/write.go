package jsonl

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/shipper"
)

// Write implements [shipper.Sink].
func (a *Archive) Write(_ context.Context, b *shipper.Batch) error {
	if b.End.Stored.IsZero() {
		return errors.New("jsonl: an archive takes no replay: it holds each event once, in stream order")
	}
	return a.withWriter(func(w *writer) error {
		if err := w.write(b); err != nil {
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
	lines []byte
	count int64
	day   string           // of the file
	end   shipper.Position // zero while there is nothing to seal
}

// write archives a batch. It takes more than one record if a new file begins within it.
func (w *writer) write(b *shipper.Batch) error {
	start := w.position()
	p := unwritten{lines: w.buf[:0], day: w.name.Day}
	defer func() { w.buf = p.lines }()
	var days dayNamer
	for i := range b.Events {
		e := &b.Events[i]
		// A batch that failed half-way comes again whole, so its start may be sealed already.
		if e.Position.Seq <= start.Seq && !e.Position.Stored.After(start.Stored) {
			continue
		}
		isResend := w.resends.addUnlessResend(e)
		if isResend {
			continue
		}
		day := days.of(e.Position.Stored)
		if w.needsNewFile(&p, day, len(e.JSON)+1) {
			if err := w.commit(&p); err != nil {
				return err
			}
			if err := w.rotate(day); err != nil {
				return err
			}
		}
		p.add(e, day)
	}
	// A batch without events still needs a record if it moves the position.
	samePosition := b.End.Seq == start.Seq && (start.Seq == 0 || b.End.Stored.Equal(start.Stored))
	if p.count == 0 && samePosition {
		return nil
	}
	p.end = b.End
	if p.count == 0 && w.data == nil {
		p.day = seal.Day(b.End.Stored)
	}
	return w.commit(&p)
}

func (p *unwritten) add(e *shipper.Event, day string) {
	p.lines = append(p.lines, e.JSON...)
	p.lines = append(p.lines, '\n')
	p.count++
	p.day = day
	p.end = e.Position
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
	if p.end.Stored.IsZero() {
		return nil
	}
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
	if p.count > 0 {
		r.SHA256 = seal.Sum(p.lines)
	}
	if err := w.appendRecord(r, ""); err != nil {
		return err
	}
	w.resends.sinceSave += r.Length + 4096 // what recovery would spend on the record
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
