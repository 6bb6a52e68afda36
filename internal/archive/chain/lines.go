package chain

import (
	"bufio"
	"errors"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// A window ends at whichever is reached first. Each one costs a signature check.
const (
	windowLines = 1024
	windowBytes = 1 << 20
)

// sealLine is a line of a seal file, and the record in it if it is valid.
type sealLine struct {
	seal.Record
	decoded bool
	valid   bool
	text    []byte
	offset  int64
	number  int64 // from 1, counted from where the reading began
}

// eachLine calls visit with each line that in has left. The first is at the given offset of its file.
func eachLine(in io.Reader, start int64, visit func(*sealLine) error) error {
	w := windowOn(in)
	defer w.release()
	var number int64
	var visitErr error
	readErr := seal.Lines(w.in, func(text []byte, offset int64) error {
		number++
		w.add(text, start+offset, number)
		if len(w.lines) == windowLines || len(w.text) >= windowBytes {
			visitErr = w.flush(visit)
		}
		return visitErr
	})
	if visitErr == nil {
		visitErr = w.flush(visit)
	}
	switch {
	case visitErr != nil:
		return visitErr
	case seal.IsDamage(readErr):
		return errBadGzip
	}
	return readErr
}

var errBadGzip = errors.New("the gzip stream is damaged")

// errEnough is from a visitor that has seen what it came for.
var errEnough = errors.New("enough")

// eachLineAt is eachLine for a look at a seal file that makes no findings. A file
// that is gone has no lines, and damaged gzip ends early.
func eachLineAt(files seal.Files, at Place, visit func(*sealLine) error) error {
	f, err := seal.OpenAt(files, at.Name.Seal(), at.Offset, nil)
	if errors.Is(err, os.ErrNotExist) || seal.IsDamage(err) {
		return nil
	}
	if err != nil {
		return err
	}
	defer f.Close()
	err = eachLine(f, at.Offset, visit)
	if errors.Is(err, errBadGzip) {
		return nil
	}
	return err
}

// window is lines in a row, which wait for the later ones to prove them.
type window struct {
	in    *bufio.Reader
	lines []sealLine
	text  []byte // of them all
}

// windows spares a quiet archive, whose files are small, from spending most of its time on new buffers.
var windows = sync.Pool{New: func() any { return &window{in: bufio.NewReaderSize(nil, seal.MaxRecordBytes)} }}

func windowOn(in io.Reader) *window {
	w := windows.Get().(*window)
	w.in.Reset(in)
	w.empty()
	return w
}

func (w *window) release() {
	w.in.Reset(nil)
	windows.Put(w)
}

func (w *window) empty() {
	w.lines = w.lines[:0]
	w.text = w.text[:0]
}

func (w *window) add(text []byte, offset, number int64) {
	w.text = append(w.text, text...)
	w.lines = append(w.lines, sealLine{text: w.text[len(w.text)-len(text):], offset: offset, number: number})
	n := len(w.lines)
	last := &noRecord
	if n > 1 {
		last = &w.lines[n-2].Record
	}
	w.lines[n-1].decoded = w.lines[n-1].Decode(text, last) == nil
}

var noRecord seal.Record

// flush finds out which lines are valid, from the last to the first, and then visits them in order.
func (w *window) flush(visit func(*sealLine) error) error {
	var next *sealLine // the nearest valid one
	for i := range slices.Backward(w.lines) {
		l := &w.lines[i]
		// Another key's record proves nothing: anyone can sign the hash of a forged line.
		proven := next != nil && next.Prev == l.Hash && next.Key == l.Key
		l.valid = l.decoded && (proven || l.Signed(l.text))
		if l.valid {
			next = l
		}
	}
	for i := range w.lines {
		if err := visit(&w.lines[i]); err != nil {
			return err
		}
	}
	w.empty()
	return nil
}
