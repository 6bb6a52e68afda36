package chain

import (
	"bytes"
	"context"
	"errors"
	"hash"
	"io"
	"os"
	"strings"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// pair is the state of reading one data file beside its seal file.
type pair struct {
	name  seal.Name
	file  string // name.Data(), which each record is compared with
	entry Entry  // used again for each record

	data        *dataFile
	hasData     bool
	sealedEnd   int64
	sealedLines int64
	mismatches  []Finding

	badLines     *unsealedRange
	badLinesHash hash.Hash

	disowned    []seal.Extent // what the files after this one abandon
	hasDisowned bool          // that has been looked up
}

// readPair reads a seal file and its data file side by side.
func (r *reader) readPair(ctx context.Context, from Place, isLast bool) error {
	// Seals first: whatever they name was in the data file before they were written.
	seals, hasSeals, err := r.open(from.Name.Seal(), from.Offset, r.Progress)
	if err == nil && !hasSeals && isLast {
		seals, err = r.openEnclosedSeal(from.Name)
	}
	if err != nil {
		return err
	}
	defer seals.Close()
	p := &pair{name: from.Name, file: from.Name.Data(), sealedEnd: from.DataOffset}
	data, hasData, err := r.open(p.file, from.DataOffset, r.Progress)
	if err != nil {
		return err
	}
	defer data.Close()
	p.data = r.newDataFile(ctx, data, from.DataOffset)
	p.hasData = hasData

	err = eachLine(seals, from.Offset, func(l *sealLine) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return r.readLine(p, l)
	})
	r.endBadLines(p)
	if errors.Is(err, errBadGzip) {
		r.reportf(Altered, p.name.Seal()+".gz", "%v", err)
	} else if err != nil {
		return err
	}
	if p.hasData {
		return r.endData(ctx, p)
	}
	if r.lastName == p.name {
		r.gone = append(r.gone, p.name)
	}
	return nil
}

// openEnclosedSeal returns the copy of a seal that a bucket's data file carries, or an empty file.
// The seal's own object is made a moment after that file, and a listing or a copy can fall between the two.
func (r *reader) openEnclosedSeal(name seal.Name) (io.ReadCloser, error) {
	line, err := seal.Enclosed(r.files, name)
	if line != nil {
		r.reportf(InProgress, name.Seal()+".gz", "it is not written yet, so the copy of the seal in the data file counts")
	}
	return io.NopCloser(bytes.NewReader(line)), err
}

// readLine takes one line of the seal file, and the data that it covers.
func (r *reader) readLine(p *pair, l *sealLine) error {
	counts, err := r.isRecord(p, l)
	if err != nil {
		return err
	}
	if !counts {
		p.addBadLine(l)
		return nil
	}
	r.endBadLines(p)
	trusted, err := r.link(l, p.name, p.file)
	if err != nil {
		return err
	}
	p.entry = Entry{Record: &l.Record, Place: Place{p.name, l.offset, l.Offset}, Trusted: trusted}
	if p.hasData {
		if err := r.readBatch(p, &p.entry); err != nil {
			return err
		}
	}
	return r.Visit(&p.entry)
}

// open returns an empty file for one that is gone or is no gzip.
func (r *reader) open(file string, offset int64, progress func(int)) (f io.ReadCloser, exists bool, err error) {
	f, err = seal.OpenAt(r.files, file, offset, progress)
	if err == nil {
		return f, true, nil
	}
	empty := io.NopCloser(strings.NewReader(""))
	if errors.Is(err, os.ErrNotExist) {
		return empty, false, nil
	}
	if seal.IsDamage(err) {
		r.reportf(Altered, file+".gz", "the file is not valid gzip")
		return empty, true, nil
	}
	return nil, false, err
}
