package search

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
)

// sortedFile is a temporary file of matches. It is written in order, rewound, and read once.
type sortedFile struct {
	level int // how many merges have led to it
	file  *os.File
	out   *bufio.Writer
	in    *bufio.Reader

	head  match // the next to be read
	ended bool
}

func newSortedFile(level int) (*sortedFile, error) {
	file, err := os.CreateTemp("", "slogtrail-sort-*")
	if err != nil {
		return nil, sortError(err)
	}
	// Without a name, the events cannot outlast a process that is killed. Where an
	// open file cannot be removed, closeAll does it.
	_ = os.Remove(file.Name())
	return &sortedFile{level: level, file: file, out: bufio.NewWriterSize(file, 64<<10)}, nil
}

func sortError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("a result this large is sorted in temporary files; set TMPDIR to a place with room for it: %w", err)
}

func (f *sortedFile) write(m match) error {
	record := f.out.AvailableBuffer()
	record = binary.AppendVarint(record, m.time)
	record = binary.AppendVarint(record, m.n)
	record = binary.AppendVarint(record, int64(len(m.event)))
	_, err := f.out.Write(append(record, m.event...))
	return sortError(err)
}

// rewind ends the writing, and reads the first match.
func (f *sortedFile) rewind() error {
	if err := f.out.Flush(); err != nil {
		return sortError(err)
	}
	if _, err := f.file.Seek(0, io.SeekStart); err != nil {
		return sortError(err)
	}
	f.out = nil
	f.in = bufio.NewReaderSize(f.file, 16<<10)
	return f.advance()
}

// advance replaces head by the next match.
func (f *sortedFile) advance() error {
	time, timeErr := binary.ReadVarint(f.in)
	if errors.Is(timeErr, io.EOF) {
		f.ended = true
		return nil
	}
	n, nErr := binary.ReadVarint(f.in)
	size, sizeErr := binary.ReadVarint(f.in)
	if err := errors.Join(timeErr, nErr, sizeErr); err != nil {
		return sortError(err)
	}
	f.head = match{time, n, make([]byte, size)}
	_, err := io.ReadFull(f.in, f.head.event)
	return sortError(err)
}

func closeAll(files []*sortedFile) {
	for _, f := range files {
		_ = f.file.Close() // nothing in it is needed any more
		_ = os.Remove(f.file.Name())
	}
}
