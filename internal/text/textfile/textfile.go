// Package textfile reads text as people save it: with a byte-order mark, in
// UTF-16 or UTF-32, with any line ends.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxBytes bounds the files that Read takes.
const MaxBytes = 8 << 20

// Decode returns r as UTF-8 without a byte-order mark. Without a mark, wide
// encodings show by the zero bytes around a first character that is ASCII.
func Decode(r io.Reader) *bufio.Reader {
	in := bufio.NewReaderSize(r, 64<<10)
	start, _ := in.Peek(2) // a reader's error comes again with the next read
	if len(start) == 2 && (start[0] == 0 || start[1] == 0 || start[0] >= 0xef) {
		start, _ = in.Peek(4)
	}
	is := func(shape string) bool { // ? is any byte but zero
		for i := range len(shape) {
			if i >= len(start) || shape[i] != start[i] && (shape[i] != '?' || start[i] == 0) {
				return false
			}
		}
		return true
	}
	var wide encoding.Encoding
	switch {
	case is("\xef\xbb\xbf"):
		_, _ = in.Discard(3)
	case is("\xff\xfe\x00\x00"), is("?\x00\x00\x00"):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case is("\x00\x00\xfe\xff"), is("\x00\x00\x00?"):
		wide = utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case is("\xff\xfe"), is("?\x00?\x00"):
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case is("\xfe\xff"), is("\x00?\x00?"):
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if wide == nil {
		return in
	}
	return bufio.NewReaderSize(wide.NewDecoder().Reader(in), 64<<10)
}

// Read returns a small text file as UTF-8 with LF line ends. Text in a legacy
// code page is refused, since which one it is cannot be known.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadFrom(f, path)
}

// ReadFrom is Read for text from elsewhere. Errors call it by the given name.
func ReadFrom(r io.Reader, name string) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(Decode(r), MaxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", name, MaxBytes>>20)
	}
	text = bytes.TrimSuffix(text, []byte("\x1a")) // the end-of-file mark of DOS
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("%s:%d: the text is not UTF-8; save the file as UTF-8", name, i+1)
		}
	}
	return text, nil
}
