package seal

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// MaxRecordBytes bounds a line of a seal file.
const MaxRecordBytes = 64 << 10

// Lines calls visit with each line of a seal file, its line end included. One
// that is too long comes in pieces, none of which parses.
func Lines(r io.Reader, visit func(line []byte, offset int64) error) error {
	lines := bufio.NewReaderSize(r, MaxRecordBytes)
	for offset := int64(0); ; {
		line, err := lines.ReadSlice('\n')
		if len(line) > 0 {
			if err := visit(line, offset); err != nil {
				return err
			}
			offset += int64(len(line))
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
	}
}

// TornMark ends a line whose write broke off, so that it can never parse.
const TornMark = " torn\n"

// IsTorn reports whether a line that is no record could be the start of one.
func IsTorn(line []byte) bool {
	return !bytes.HasSuffix(line, []byte("\n")) && len(line) < MaxRecordBytes || bytes.HasSuffix(line, []byte(TornMark))
}

// Tail is the end of one seal file.
type Tail struct {
	Head  Record // the last record that belongs to the chain; zero if there is none
	Batch Record // the last one before it that covers data, if that is near
	End   int64  // of Head's line
	Torn  bool   // all that follows Head could be from writes that broke off
}

// ReadTail checks only the last lines of a seal file, so that it stays quick.
func ReadTail(dir string, name Name) (Tail, error) {
	const kept = 256
	type entry struct {
		line   []byte
		offset int64
	}
	f, err := Open(dir, name.Seal(), nil)
	if errors.Is(err, os.ErrNotExist) || IsDamage(err) {
		return Tail{}, nil
	}
	if err != nil {
		return Tail{}, err
	}
	defer f.Close()
	ring, n := make([]entry, kept), 0
	if err := Lines(f, func(line []byte, offset int64) error {
		ring[n%kept] = entry{append(ring[n%kept].line[:0], line...), offset}
		n++
		return nil
	}); err != nil && !IsDamage(err) {
		return Tail{}, fmt.Errorf("read %s: %w", name.Seal(), err)
	}
	var t Tail
	for i := max(0, n-kept); i < n; i++ {
		e := ring[i%kept]
		r, err := Parse(e.line)
		if errors.Is(err, ErrNewer) {
			return Tail{}, err
		}
		if err != nil || r.File != name.Data() || r.N <= t.Head.N || t.Head.N > 0 && r.Key != t.Head.Key && !r.NewKey {
			t.Torn = (t.Torn || e.offset == t.End) && IsTorn(e.line)
			continue
		}
		if t.Head, t.End, t.Torn = r, e.offset+int64(len(e.line)), false; r.Length > 0 {
			t.Batch = r
		}
	}
	return t, nil
}

// ErrDamaged says that sealed data is gone or changed.
var ErrDamaged = errors.New("does not match its seal")

// Batches calls visit with each sealed batch that follows record number after
// in the named files. It checks hashes, not signatures: that is verify's job.
// For a damaged batch, visit gets ErrDamaged and no data.
func Batches(dir string, names []Name, after uint64, visit func(r *Record, data []byte, err error) error) error {
	var buf []byte
	for _, name := range names {
		if err := batchesOf(dir, name, after, &buf, visit); err != nil {
			return err
		}
	}
	return nil
}

func batchesOf(dir string, name Name, after uint64, buf *[]byte, visit func(*Record, []byte, error) error) error {
	const maxBatchBytes = 1 << 30
	seals, err := Open(dir, name.Seal(), nil)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if IsDamage(err) {
		return visit(&Record{}, nil, fmt.Errorf("%s.gz: %w", name.Seal(), ErrDamaged))
	}
	if err != nil {
		return err
	}
	defer seals.Close()
	data, err := Open(dir, name.Data(), nil)
	if err == nil {
		defer data.Close()
	} else if !errors.Is(err, os.ErrNotExist) && !IsDamage(err) {
		return err
	}
	var at int64
	var stopped error
	err = Lines(seals, func(line []byte, _ int64) (err error) {
		defer func() { stopped = err }()
		var r Record
		if json.Unmarshal(line, &r) != nil || line[len(line)-1] != '\n' || r.N <= after || r.Length <= 0 {
			return nil // a torn line seals nothing
		}
		if r.V > Version {
			return ErrNewer
		}
		if data != nil && r.Offset >= at && r.Length <= maxBatchBytes && Skip(data, r.Offset-at) == nil {
			*buf = slices.Grow((*buf)[:0], int(r.Length))[:r.Length]
			_, err := io.ReadFull(data, *buf)
			if at = r.Offset + r.Length; err == nil && Sum(*buf) == r.SHA256 {
				return visit(&r, *buf, nil)
			}
		}
		return visit(&r, nil, fmt.Errorf("%s, lines %d to %d: %w", name.Data(), r.Line+1, r.Line+r.Lines, ErrDamaged))
	})
	if stopped == nil && IsDamage(err) {
		return visit(&Record{}, nil, fmt.Errorf("%s.gz: %w", name.Seal(), ErrDamaged))
	}
	return err
}
