package ingest

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// MaxLineBytes bounds a line, or an object over several.
const MaxLineBytes = 4 << 20

var (
	errTooLong = fmt.Errorf("longer than %d MiB", MaxLineBytes>>20)
	errTooDeep = fmt.Errorf("nested more than %d deep", event.MaxJSONDepth)
)

// piece is a line of text, or what looks like a JSON object however it is laid out.
type piece struct {
	line  int
	bytes []byte // valid until the next piece
	fault error  // a limit that it broke; bytes is then empty
}

// scanner cuts input into pieces without parsing them.
type scanner struct {
	source    *rereader
	in        *bufio.Reader // reads source
	line      int
	buf       []byte
	fault     error
	midLine   bool // a piece has come from this line already
	inArray   bool // the input is a JSON array, whose elements are the pieces
	inRecords bool // that array is inside {"Records":...}
	afterCR   bool // so a line feed that follows ends no further line
	err       error
}

// newScanner sees through gzip and through any Unicode encoding.
func newScanner(r io.Reader) (*scanner, error) {
	raw := bufio.NewReader(r)
	if first, _ := raw.Peek(1); len(first) == 1 && first[0] == 0x1f {
		if magic, _ := raw.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
			unzipped, err := gzip.NewReader(raw)
			if err != nil {
				return nil, err
			}
			return scannerOf(unzipped), nil
		}
	}
	return scannerOf(raw), nil
}

func scannerOf(r io.Reader) *scanner {
	source := &rereader{rest: textfile.Decode(r)}
	return &scanner{source: source, in: bufio.NewReaderSize(source, 64<<10), line: 1}
}

// peek returns the next byte, with any line end as \n.
func (s *scanner) peek() (byte, bool) {
	for s.err == nil {
		var next []byte
		next, s.err = s.in.Peek(1)
		if s.err != nil {
			break
		}
		if s.afterCR && next[0] == '\n' {
			_, _ = s.in.Discard(1)
			s.afterCR = false
			continue
		}
		if next[0] == '\r' {
			return '\n', true
		}
		return next[0], true
	}
	return 0, false
}

// skip passes the byte that peek returned.
func (s *scanner) skip() {
	c, _ := s.in.ReadByte()
	s.afterCR = c == '\r'
	if c == '\r' || c == '\n' {
		s.line++
	}
}

// keep passes c and adds it to the piece, unless that has broken a limit.
func (s *scanner) keep(c byte) {
	s.skip()
	if len(s.buf) == MaxLineBytes {
		s.fault = errTooLong
	}
	if s.fault == nil {
		s.buf = append(s.buf, c)
	}
}

// next returns the next piece, or io.EOF. A blank line is a piece without bytes.
func (s *scanner) next() (piece, error) {
	s.buf = s.buf[:0]
	s.fault = nil
	for {
		c, ok := s.peek()
		line := s.line
		switch {
		case !ok:
			return piece{}, s.err
		case c == '\n':
			wasBlank := !s.midLine && !s.inArray
			s.skip()
			s.midLine = false
			s.buf = s.buf[:0]
			if wasBlank {
				return piece{line: line}, nil
			}
		case c == ' ' || c == '\t':
			s.keep(c)
		case c == byteOrderMark[0] && s.atByteOrderMark(): // files that were joined have one in the middle
			_, _ = s.in.Discard(len(byteOrderMark))
		case c == dosEndOfFile || c == recordSeparator:
			s.skip()
		case c == '[' && !s.inArray && s.opensArray(), c == ']' && s.inArray:
			s.skip()
			s.inArray = c == '['
			s.midLine = true
			hadMarker := s.inRecords && s.leaveRecords()
			if hadMarker {
				return piece{line: line, fault: errTooLong}, nil
			}
		case c == ',' && (s.inArray || s.midLine):
			s.skip()
			s.midLine = true
		default:
			p := s.readPiece(c)
			isFileOfRecords := c == '{' && s.enterRecords(line)
			if !isFileOfRecords {
				return p, nil
			}
		}
	}
}

// readPiece reads the piece that starts with c. One that breaks a limit does not end the input.
func (s *scanner) readPiece(c byte) piece {
	line := s.line
	if c == '{' {
		s.readObject()
	} else {
		s.readText()
	}
	s.midLine = true
	if s.fault != nil {
		return piece{line: line, fault: s.fault}
	}
	return piece{line: line, bytes: s.buf}
}

// What may stand between pieces, and belongs to none.
const (
	byteOrderMark   = "\ufeff"
	dosEndOfFile    = 0x1a
	recordSeparator = 0x1e // of a JSON text sequence
)

func (s *scanner) atByteOrderMark() bool {
	next, _ := s.in.Peek(len(byteOrderMark))
	return string(next) == byteOrderMark
}

// ahead returns the first byte from offset on that is not white space, and how far off it is.
func (s *scanner) ahead(offset int) (byte, int) {
	for n := offset; n < 4096; n++ {
		next, err := s.in.Peek(n + 1)
		if err != nil {
			break
		}
		if strings.IndexByte(" \t\r\n", next[n]) < 0 {
			return next[n], n
		}
	}
	return 0, 0
}

// opensArray tells [{ from a text line such as "[INFO] started".
func (s *scanner) opensArray() bool {
	c, at := s.ahead(1)
	if c == '{' {
		c, _ = s.ahead(at + 1)
		return c == '"' || c == '}'
	}
	next, _ := s.in.Peek(at + 2) // not "[] is empty"
	return c == ']' && (len(next) < at+2 || next[at+1] == '\n' || next[at+1] == '\r')
}

// readText reads to the end of the line or, inside an array, of the element.
func (s *scanner) readText() {
	if c, _ := s.peek(); s.inArray && !s.midLine && len(s.buf) == 0 && strings.IndexByte(`"[`, c) < 0 { // the array was cut off
		s.inArray, s.inRecords = false, false
	}
	var n event.Nesting
	for c, ok := s.peek(); ok && c != '\n'; c, ok = s.peek() {
		if s.inArray && n.Depth == 0 && !n.InString && (c == ',' || c == ']') {
			return
		}
		n.Step(c)
		s.keep(c)
	}
}

// readObject reads to the closing brace. A line that was cut off has none, and must
// not swallow the lines after it.
func (s *scanner) readObject() {
	if !s.keepPlainObject() && !s.keepAnyObject() {
		return
	}
	c, ok := s.peek()
	for ; ok && (c == ' ' || c == '\t'); c, ok = s.peek() {
		s.keep(c)
	}
	if ok && !s.inArray && strings.IndexByte("\n{,\xef\x1a\x1e", c) < 0 {
		s.readText() // it was only text that began with braces
	}
}

// keepPlainObject is the quick way for the usual object: one that ends on its
// line, within the limits and within what is buffered. It leaves any other unread.
func (s *scanner) keepPlainObject() bool {
	buffered, _ := s.in.Peek(s.in.Buffered())
	var n event.Nesting
	for i, c := range buffered {
		n.Step(c)
		if c == '\n' || c == '\r' || n.Depth > event.MaxJSONDepth || len(s.buf)+i >= MaxLineBytes {
			return false
		}
		if n.Depth == 0 {
			s.buf = append(s.buf, buffered[:i+1]...)
			_, _ = s.in.Discard(i + 1)
			s.afterCR = false
			return true
		}
	}
	return false
}

// keepAnyObject returns false if it has stopped short of the object's end, and not at the end of the input.
func (s *scanner) keepAnyObject() bool {
	var n event.Nesting
	var last byte   // that was not white space
	pretty := false // the opening brace stood alone on its line
	for c, ok := s.peek(); ok; c, ok = s.peek() {
		if len(s.buf) == MaxLineBytes && s.fault == nil && !s.inArray && recordsStart.Match(s.buf) {
			return false
		}
		if c == '\n' {
			pretty = pretty || n.Depth == 1 && last == '{'
			if n.InString || !s.continues(last, pretty) {
				return false
			}
		}
		n.Step(c)
		if n.Depth > event.MaxJSONDepth && s.fault == nil {
			s.fault = errTooDeep
		}
		s.keep(c)
		if c > ' ' {
			last = c
		}
		if n.Depth <= 0 {
			break
		}
	}
	return true
}

// continues reports whether the next line can belong to an object that is open.
func (s *scanner) continues(last byte, pretty bool) bool {
	c, at := s.ahead(0)
	if strings.IndexByte(`"}],:`, c) >= 0 {
		return true
	}
	before, _ := s.in.Peek(at)
	indented := bytes.HasSuffix(before, []byte(" ")) || bytes.HasSuffix(before, []byte("\t"))
	return (pretty || indented) && strings.IndexByte("[,:", last) >= 0 && strings.IndexByte("{[-0123456789tfn", c) >= 0
}

// each calls visit with every piece.
func (s *scanner) each(visit func(piece) error) error {
	for {
		p, err := s.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(p)
		}
		if err != nil {
			return err
		}
	}
}
