package chain

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"math"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// maxBatchBytes bounds the memory that one record can claim.
const maxBatchBytes = 1 << 30

// dataFile reads a data file front to back.
type dataFile struct {
	stopped func() error
	in      *bufio.Reader
	offset  int64
	lines   int64
	damaged bool // its gzip stream broke off

	hash hash.Hash // of what next has passed
	sum  []byte
}

// newDataFile takes over the reader's buffer, so the data file before it must be done with.
func (r *reader) newDataFile(ctx context.Context, in io.Reader, offset int64) *dataFile {
	r.data.Reset(in)
	return &dataFile{stopped: ctx.Err, in: r.data, offset: offset, hash: sha256.New()}
}

// next passes up to n bytes and returns their count. It appends them to keep, unless that is nil.
func (d *dataFile) next(n int64, keep *[]byte) (int64, error) {
	d.hash.Reset()
	start := d.offset
	for d.offset-start < n {
		piece, err := d.take(n - (d.offset - start))
		if len(piece) == 0 {
			return d.offset - start, err
		}
		d.hash.Write(piece)
		d.offset += int64(len(piece))
		d.lines += int64(bytes.Count(piece, []byte("\n")))
		if keep != nil {
			*keep = append(*keep, piece...)
		}
	}
	return n, nil
}

// take returns up to n bytes straight from the buffer, and none at the end of the file.
func (d *dataFile) take(n int64) ([]byte, error) {
	if d.in.Buffered() == 0 {
		_, err := d.in.Peek(1)
		switch {
		case errors.Is(err, io.EOF):
			return nil, nil
		case seal.IsDamage(err):
			d.damaged = true
			return nil, nil
		case err != nil || d.stopped() != nil:
			return nil, errors.Join(err, d.stopped())
		}
	}
	piece, _ := d.in.Peek(int(min(n, int64(d.in.Buffered())))) // neither can fail for what is buffered
	_, _ = d.in.Discard(len(piece))
	return piece, nil
}

// hexSum returns the hash of the bytes that next has passed. It is good until the next call.
func (d *dataFile) hexSum() []byte {
	d.sum = d.hash.Sum(d.sum[:0])
	d.sum = hex.AppendEncode(d.sum, d.sum)
	return d.sum[sha256.Size:]
}

// readBatch compares the bytes that a record covers with its hash, and puts them in e if they can be vouched for.
func (r *reader) readBatch(p *pair, e *Entry) error {
	if err := r.passUnsealed(p, e.Offset-p.sealedEnd); err != nil || e.Length == 0 {
		p.sealedEnd = max(p.sealedEnd, e.Offset)
		return err
	}
	if e.Offset < p.sealedEnd { // a record out of order, which link has reported
		return nil
	}
	var keep *[]byte
	if e.Trusted && e.Length <= maxBatchBytes {
		r.buf = r.buf[:0]
		keep = &r.buf
	}
	if _, err := p.data.next(e.Length, keep); err != nil {
		return err
	}
	p.sealedEnd = e.Offset + e.Length
	p.sealedLines = e.Line + e.Lines
	switch {
	case string(p.data.hexSum()) != e.SHA256:
		e.Changed = true
		p.addMismatch(e.Line+1, p.sealedLines)
	case keep != nil:
		e.Data = r.buf
	case e.Trusted:
		r.Report(NewFinding(Note, p.file, "the lines are intact, but are not read: a batch is limited to 1 GiB").atLines(e.Line+1, p.sealedLines))
	}
	return nil
}

// addMismatch notes lines that differ from their seal. Mismatches in a row become one finding.
func (p *pair) addMismatch(first, last int64) {
	const most = 100
	if n := len(p.mismatches); n > 0 && (p.mismatches[n-1].LastLine == first-1 || n == most) {
		p.mismatches[n-1].LastLine = last
		return
	}
	p.mismatches = append(p.mismatches, NewFinding(Altered, p.file, "the lines do not match their seal").atLines(first, last))
}

// passUnsealed reads up to n bytes that no seal covers.
func (r *reader) passUnsealed(p *pair, n int64) error {
	if n <= 0 {
		return nil
	}
	s := unsealedRange{Extent: seal.Extent{File: p.file, Offset: p.data.offset}, name: p.name, firstLine: p.data.lines + 1}
	var err error
	s.Length, err = p.data.next(n, nil)
	s.SHA256 = string(p.data.hexSum())
	s.lastLine = max(p.data.lines, s.firstLine)
	if s.Length > 0 {
		r.addUnsealed(s)
	}
	return err
}

// endData reads what follows the last sealed batch, and reports the mismatches of the file.
func (r *reader) endData(ctx context.Context, p *pair) error {
	unsealed := len(r.unsealed)
	if err := r.passUnsealed(p, math.MaxInt64); err != nil {
		return err
	}
	if p.data.damaged {
		r.reportf(Altered, p.file+".gz", "%v", errBadGzip)
	}
	// An edit that changed the file's length makes every later batch mismatch too.
	// Those have only moved, so the finding is narrowed to where the edit ends.
	if shift := p.data.offset - p.sealedEnd; len(p.mismatches) > 0 && shift != 0 {
		last := &p.mismatches[len(p.mismatches)-1]
		end, err := r.lastMismatch(ctx, p.name, shift)
		if err != nil {
			return err
		}
		if end < last.LastLine && last.LastLine == p.sealedLines {
			last.LastLine = max(end, last.FirstLine)
			r.unsealed = r.unsealed[:unsealed]
		}
		if lost := p.sealedLines - p.data.lines; lost > 0 {
			*last = NewFinding(Missing, p.file, "%d of the sealed lines in this range are gone", lost).atLines(last.FirstLine, last.LastLine)
		}
	}
	for _, f := range p.mismatches {
		r.Report(f)
	}
	return nil
}

// lastMismatch narrows down an edit that changed a file's length. Read from
// the end, all that follows the edit still matches; it returns the last line
// that does not.
func (r *reader) lastMismatch(ctx context.Context, name seal.Name, shift int64) (last int64, err error) {
	data, _, err := r.open(name.Data(), 0, nil)
	if err != nil {
		return 0, err
	}
	defer data.Close()
	d := r.newDataFile(ctx, data, 0)
	err = eachLineAt(r.files, Place{Name: name}, func(l *sealLine) error {
		if !l.valid || l.Length == 0 {
			return nil
		}
		ahead := l.Offset + shift - d.offset
		if ahead < 0 {
			last = l.Line + l.Lines
			return nil
		}
		_, skipErr := d.next(ahead, nil)
		_, err := d.next(l.Length, nil)
		if string(d.hexSum()) != l.SHA256 {
			last = l.Line + l.Lines
		}
		return errors.Join(skipErr, err)
	})
	return last, err
}
