package verify

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"math"
	"os"
	"strings"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// dataFile reads a data file front to back.
type dataFile struct {
	in      io.Reader
	offset  int64
	lines   int64
	damaged bool // its gzip stream broke off
}

// next passes up to n bytes, giving them to each if that is not nil, and returns their count and hash.
func (d *dataFile) next(n int64, buf []byte, each func([]byte)) (int64, string, error) {
	h, start := sha256.New(), d.offset
	for d.offset-start < n && !d.damaged {
		got, err := d.in.Read(buf[:min(int64(len(buf)), n-(d.offset-start))])
		h.Write(buf[:got])
		d.offset += int64(got)
		d.lines += int64(bytes.Count(buf[:got], []byte("\n")))
		if each != nil {
			each(buf[:got])
		}
		if errors.Is(err, io.EOF) {
			break
		}
		d.damaged = seal.IsDamage(err)
		if err != nil && !d.damaged {
			return 0, "", err
		}
	}
	return d.offset - start, hex.EncodeToString(h.Sum(nil)), nil
}

// open returns an empty file for one that is gone or is no gzip.
func (v *verifier) open(file string, progress func(int)) (f io.ReadCloser, exists bool, err error) {
	f, err = seal.Open(v.dir, file, progress)
	if err == nil {
		return f, true, nil
	}
	empty := io.NopCloser(strings.NewReader(""))
	if errors.Is(err, os.ErrNotExist) {
		return empty, false, nil
	}
	if seal.IsDamage(err) {
		v.addf(Altered, file+".gz", "the file is not valid gzip")
		return empty, true, nil
	}
	return nil, false, err
}

// pair is the state of checking one data file against its seal file.
type pair struct {
	name         seal.Name
	data         dataFile
	sealedEnd    int64
	sealedLines  int64
	mismatches   []Finding
	badLines     *unsealedRange
	badLinesHash hash.Hash
}

// checkPair reads a seal file and its data file side by side.
func (v *verifier) checkPair(ctx context.Context, name seal.Name) error {
	// Seals first: whatever they name was in the data file before they were written.
	seals, _, err := v.open(name.Seal(), v.Progress)
	if err != nil {
		return err
	}
	defer seals.Close()
	data, exists, err := v.open(name.Data(), v.Progress)
	if err != nil {
		return err
	}
	defer data.Close()
	p := &pair{name: name, data: dataFile{in: bufio.NewReaderSize(data, 64<<10)}}
	var line int64
	err = seal.Lines(seals, func(text []byte, offset int64) error {
		line++
		r, err := seal.Parse(text)
		switch {
		case errors.Is(err, seal.ErrNewer):
			return err
		case err != nil:
			p.addBadLine(text, offset, line)
			return nil //nolint:nilerr // it becomes a finding
		}
		v.endBadLines(p)
		v.link(&r, name, line)
		if exists {
			err = v.checkBatch(p, &r)
		}
		return errors.Join(err, ctx.Err())
	})
	v.endBadLines(p)
	if seal.IsDamage(err) {
		v.addf(Altered, name.Seal()+".gz", "the gzip stream is damaged")
	} else if err != nil {
		return err
	}
	if !exists {
		if v.lastName == name {
			v.gone = append(v.gone, name)
		}
		return nil
	}
	return v.endData(p)
}

// checkBatch compares the bytes that a record covers with its hash. Mismatches in a row become one finding.
func (v *verifier) checkBatch(p *pair, r *seal.Record) error {
	if err := v.passUnsealed(p, r.Offset-p.sealedEnd); err != nil || r.Length == 0 {
		p.sealedEnd = max(p.sealedEnd, r.Offset)
		return err
	}
	if r.Offset < p.sealedEnd { // a record out of order, which link has reported
		return nil
	}
	v.partial = v.partial[:0]
	_, sum, err := p.data.next(r.Length, v.buf, v.readEvents)
	p.sealedEnd = r.Offset + r.Length
	p.sealedLines = r.Line + r.Lines
	if sum == r.SHA256 {
		v.report.Events += r.Lines
	} else if n := len(p.mismatches); n > 0 && (p.mismatches[n-1].LastLine == r.Line || n == 100) {
		p.mismatches[n-1].LastLine = p.sealedLines
	} else {
		p.mismatches = append(p.mismatches, Finding{
			Kind: Altered, File: p.name.Data(), FirstLine: r.Line + 1, LastLine: p.sealedLines, Message: "the lines do not match their seal",
		})
	}
	return err
}

// passUnsealed reads up to n bytes that no seal covers.
func (v *verifier) passUnsealed(p *pair, n int64) error {
	if n <= 0 {
		return nil
	}
	s := unsealedRange{Extent: seal.Extent{File: p.name.Data(), Offset: p.data.offset}, name: p.name, firstLine: p.data.lines + 1}
	var err error
	s.Length, s.SHA256, err = p.data.next(n, v.buf, nil)
	s.lastLine = max(p.data.lines, s.firstLine)
	if s.Length > 0 {
		v.addUnsealed(s)
	}
	return err
}

// endData reads what follows the last sealed batch, and reports the mismatches of the file.
func (v *verifier) endData(p *pair) error {
	unsealed := len(v.unsealed)
	if err := v.passUnsealed(p, math.MaxInt64); err != nil {
		return err
	}
	if p.data.damaged {
		v.addf(Altered, p.name.Data()+".gz", "the gzip stream is damaged")
	}
	// An edit that changed the file's length makes every later batch mismatch too.
	// Those have only moved, so the finding is narrowed to where the edit ends.
	if shift := p.data.offset - p.sealedEnd; len(p.mismatches) > 0 && shift != 0 {
		last := &p.mismatches[len(p.mismatches)-1]
		end, err := v.lastMismatch(p.name, shift)
		if err != nil {
			return err
		}
		if end < last.LastLine && last.LastLine == p.sealedLines {
			last.LastLine = max(end, last.FirstLine)
			v.unsealed = v.unsealed[:unsealed]
		}
		if lost := p.sealedLines - p.data.lines; lost > 0 {
			last.Kind = Missing
			last.Message = fmt.Sprintf("%d of the sealed lines in this range are gone", lost)
		}
	}
	for _, f := range p.mismatches {
		v.add(f)
		v.report.NotJudged = "sealed lines were changed"
	}
	return nil
}

// lastMismatch narrows down an edit that changed a file's length. Read from
// the end, all that follows the edit still matches; it returns the last line
// that does not.
func (v *verifier) lastMismatch(name seal.Name, shift int64) (last int64, err error) {
	seals, _, err := v.open(name.Seal(), nil)
	if err != nil {
		return 0, err
	}
	defer seals.Close()
	data, _, err := v.open(name.Data(), nil)
	if err != nil {
		return 0, err
	}
	defer data.Close()
	d := dataFile{in: data}
	err = seal.Lines(seals, func(text []byte, _ int64) error {
		r, _ := seal.Parse(text) // the first pass has reported what does not parse
		if r.Length == 0 {
			return nil
		}
		sum := ""
		if ahead := r.Offset + shift - d.offset; ahead >= 0 {
			_, _, err = d.next(ahead, v.buf, nil)
			if err == nil {
				_, sum, err = d.next(r.Length, v.buf, nil)
			}
		}
		if sum != r.SHA256 {
			last = r.Line + r.Lines
		}
		return err
	})
	if seal.IsDamage(err) {
		err = nil
	}
	return last, err
}

// compareGzipped checks a gzipped file that stands beside its original.
func (v *verifier) compareGzipped(file string) {
	zipped, err := seal.OpenGzipped(v.dir, file, nil)
	if err != nil {
		v.addf(Note, file+".gz", "not checked: it cannot be read, and the original is here")
		return
	}
	defer zipped.Close()
	d := dataFile{in: zipped}
	n, sum, err := d.next(math.MaxInt64, v.buf, nil)
	// The original may have grown since, and gzip may still be at work.
	if original, digestErr := seal.Digest(v.dir, file, 0, n); err != nil || digestErr != nil || original.SHA256 != sum {
		v.addf(Altered, file+".gz", "it differs from the file that it is named after")
	}
}
