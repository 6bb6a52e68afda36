// Package chain reads the records of an archive's seal files, and the batches
// that they cover. ReadTail checks signatures and Batches checks hashes; neither
// follows the links between records, as package verify does.
package chain

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// Tail is the end of one seal file.
type Tail struct {
	Head  seal.Record // the last record that belongs to the chain; zero if there is none
	Batch seal.Record // the last one before it that covers data, if that is near
	End   int64       // of Head's line
	Torn  bool        // all that follows Head could be from writes that broke off
}

// ReadTail checks only the last lines of a seal file, so that it stays quick.
func ReadTail(dir string, name seal.Name) (Tail, error) {
	const kept = 256
	type entry struct {
		line   []byte
		offset int64
	}
	f, err := seal.Open(dir, name.Seal(), nil)
	if errors.Is(err, os.ErrNotExist) || seal.IsDamage(err) {
		return Tail{}, nil
	}
	if err != nil {
		return Tail{}, err
	}
	defer f.Close()
	ring, n := make([]entry, kept), 0
	if err := seal.Lines(f, func(line []byte, offset int64) error {
		ring[n%kept] = entry{append(ring[n%kept].line[:0], line...), offset}
		n++
		return nil
	}); err != nil && !seal.IsDamage(err) {
		return Tail{}, fmt.Errorf("read %s: %w", name.Seal(), err)
	}
	var t Tail
	for i := max(0, n-kept); i < n; i++ {
		e := ring[i%kept]
		r, err := seal.Parse(e.line)
		if errors.Is(err, seal.ErrNewer) {
			return Tail{}, err
		}
		if err != nil || r.File != name.Data() || r.N <= t.Head.N || t.Head.N > 0 && r.Key != t.Head.Key && !r.NewKey {
			t.Torn = (t.Torn || e.offset == t.End) && seal.IsTorn(e.line)
			continue
		}
		t.Head = r
		t.End = e.offset + int64(len(e.line))
		t.Torn = false
		if r.Length > 0 {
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
func Batches(dir string, names []seal.Name, after uint64, visit func(r *seal.Record, data []byte, err error) error) error {
	var buf []byte
	for _, name := range names {
		if err := batchesOf(dir, name, after, &buf, visit); err != nil {
			return err
		}
	}
	return nil
}

func batchesOf(dir string, name seal.Name, after uint64, buf *[]byte, visit func(*seal.Record, []byte, error) error) error {
	const maxBatchBytes = 1 << 30
	seals, err := seal.Open(dir, name.Seal(), nil)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if seal.IsDamage(err) {
		return visit(&seal.Record{}, nil, fmt.Errorf("%s.gz: %w", name.Seal(), ErrDamaged))
	}
	if err != nil {
		return err
	}
	defer seals.Close()
	data, err := seal.Open(dir, name.Data(), nil)
	if err == nil {
		defer data.Close()
	} else if !errors.Is(err, os.ErrNotExist) && !seal.IsDamage(err) {
		return err
	}
	var at int64
	var stopped error
	err = seal.Lines(seals, func(line []byte, _ int64) (err error) {
		defer func() { stopped = err }()
		var r seal.Record
		if json.Unmarshal(line, &r) != nil || line[len(line)-1] != '\n' || r.N <= after || r.Length <= 0 {
			return nil // a torn line seals nothing
		}
		if r.V > seal.Version {
			return seal.ErrNewer
		}
		if data != nil && r.Offset >= at && r.Length <= maxBatchBytes && seal.Skip(data, r.Offset-at) == nil {
			*buf = slices.Grow((*buf)[:0], int(r.Length))[:r.Length]
			_, err := io.ReadFull(data, *buf)
			at = r.Offset + r.Length
			if err == nil && seal.Sum(*buf) == r.SHA256 {
				return visit(&r, *buf, nil)
			}
		}
		return visit(&r, nil, fmt.Errorf("%s, lines %d to %d: %w", name.Data(), r.Line+1, r.Line+r.Lines, ErrDamaged))
	})
	if stopped == nil && seal.IsDamage(err) {
		return visit(&seal.Record{}, nil, fmt.Errorf("%s.gz: %w", name.Seal(), ErrDamaged))
	}
	return err
}
