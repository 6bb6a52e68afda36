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
	return a.withChain(func(c *writer) error {
		if err := c.write(b); err != nil {
			return err
		}
		if b.Backlog == 0 && c.unsealed() > 0 { // the stream has nothing more to match them
			return c.abandonLive(reasonUnsealed)
		}
		c.saveMemoIfDue()
		return nil
	})
}

// pending is lines on their way into one file.
type pending struct {
	lines []byte
	count int64
	day   string
	end   shipper.Position
}

func (c *writer) write(b *shipper.Batch) error {
	had := c.position()
	p := pending{lines: c.buf[:0], day: c.name.Day}
	defer func() { c.buf = p.lines }()
	var day string
	var dayStart time.Time
	for i := range b.Events {
		e := &b.Events[i]
		// A batch that failed half-way comes again whole.
		if e.Position.Seq <= had.Seq && !e.Position.Stored.After(had.Stored) || !c.memo.add(e) {
			continue
		}
		if start := e.Position.Stored.Truncate(24 * time.Hour); !start.Equal(dayStart) {
			day, dayStart = seal.Day(start), start
		}
		if c.needsNewFile(&p, day, len(e.JSON)+1) {
			if err := c.commit(&p); err != nil {
				return err
			}
			if err := c.rotate(day); err != nil {
				return err
			}
		}
		p.lines, p.count, p.day, p.end = append(append(p.lines, e.JSON...), '\n'), p.count+1, day, e.Position
	}
	if p.count == 0 && (b.End.Seq == had.Seq && (had.Seq == 0 || b.End.Stored.Equal(had.Stored))) {
		return nil
	}
	if p.end = b.End; p.count == 0 && c.data == nil {
		p.day = seal.Day(b.End.Stored)
	}
	return c.commit(&p)
}

func (c *writer) needsNewFile(p *pending, day string, n int) bool {
	size := c.sealed + int64(len(p.lines))
	switch {
	case c.data == nil:
		return true
	case size < c.data.size: // the crashed write went on in this file
		return false
	}
	return day > c.name.Day || size > 0 && (c.fresh || size+int64(n) > c.opts.MaxFileBytes)
}

// rotate leaves the live files, after a last look at them.
func (c *writer) rotate(day string) error {
	if _, err := c.checkLive(); err != nil {
		return err
	}
	if c.data != nil && c.data.size == 0 && day <= c.name.Day { // the look has begun one
		return nil
	}
	return c.begin(day)
}

// commit writes, syncs and seals p, then empties it.
func (c *writer) commit(p *pending) error {
	if p.end.Stored.IsZero() {
		return nil
	}
	for disturbed := true; disturbed; {
		if err := c.place(p); err != nil {
			return err
		}
		var err error
		if disturbed, err = c.checkLive(); err != nil {
			return err
		}
	}
	r := c.next(seal.KindBatch)
	r.Length, r.Lines, r.StreamSeq, r.StreamTime = int64(len(p.lines)), p.count, p.end.Seq, p.end.Stored.UTC()
	if p.count > 0 {
		r.SHA256 = seal.Sum(p.lines)
	}
	if err := c.extend(r, ""); err != nil {
		return err
	}
	c.memo.sinceSave += r.Length + 4096 // what recovery would spend on the record
	*p = pending{lines: p.lines[:0], day: p.day}
	return nil
}

// place makes p's lines the durable bytes that follow the last seal. What a
// crash left there is completed if it matches them, and abandoned if not.
func (c *writer) place(p *pending) error {
	if _, err := c.checkLive(); err != nil {
		return err
	}
	left := make([]byte, min(c.unsealed(), int64(len(p.lines))))
	if len(left) > 0 {
		if _, err := c.data.ReadAt(left, c.sealed); err != nil {
			return fmt.Errorf("read the unsealed end of the archive: %w", err)
		}
		if !bytes.HasPrefix(p.lines, left) {
			if err := c.abandonLive(reasonUnsealed); err != nil {
				return err
			}
			left = nil
		}
	}
	if c.data == nil {
		if err := c.begin(p.day); err != nil {
			return err
		}
	}
	if len(p.lines) == 0 {
		return nil
	}
	return c.append(c.data, p.lines[len(left):])
}
