package seal

import (
	"bufio"
	"bytes"
	"errors"
	"io"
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
