package seal

import (
	"bytes"
	"encoding/json"
	"errors"
	"time"
)

// Decode sets r from a line, with its line end. It does not check the signature.
// Texts that r has in common with last, the record before it, are not copied again.
func (r *Record) Decode(line []byte, last *Record) error {
	if !r.decodeBatch(line, last) {
		*r = Record{}
		if err := json.Unmarshal(line, r); err != nil {
			return errors.New("not a seal record")
		}
	}
	if r.N == 0 || r.Offset < 0 || r.Length < 0 || r.Offset+r.Length < 0 || r.Line < 0 || r.Lines < 0 {
		return errors.New("a number is out of range")
	}
	r.Hash = Sum(line)
	return nil
}

// decodeBatch reads a plain batch record, laid out as Sign writes it, and declines
// any other line. An archive can have a record for each event, and encoding/json
// would then take longer than all the rest of verifying it.
func (r *Record) decodeBatch(line []byte, last *Record) bool {
	if bytes.IndexByte(line, '\\') >= 0 {
		return false
	}
	c := cursor{rest: line}
	*r = Record{}
	r.V = int(c.number(`{"v":`))
	r.Archive = shared(c.text(`,"archive":"`), last.Archive)
	r.N = uint64(c.number(`,"n":`)) //nolint:gosec // it has no sign
	r.Kind = shared(c.text(`,"kind":"`), last.Kind)
	r.Time = c.time(`,"time":"`)
	r.File = shared(c.text(`,"file":"`), last.File)
	r.Offset = c.number(`,"offset":`)
	r.Length = c.number(`,"length":`)
	r.Line = c.number(`,"line":`)
	r.Lines = c.number(`,"lines":`)
	if c.at(`,"sha256":"`) {
		r.SHA256 = string(c.text(`,"sha256":"`))
	}
	r.StreamSeq = uint64(c.number(`,"streamSeq":`)) //nolint:gosec // it has no sign
	r.StreamTime = c.time(`,"streamTime":"`)
	if c.at(`,"sink":"`) {
		r.Sink = shared(c.text(`,"sink":"`), last.Sink)
	}
	if c.at(`,"filtered":true`) {
		c.pass(`,"filtered":true`)
		r.Filtered = true
	}
	if c.at(`,"times":[`) {
		r.Times[0] = c.number(`,"times":[`)
		r.Times[1] = c.number(`,`)
		c.pass(`]`)
	}
	r.Prev = shared(c.text(`,"prev":"`), last.Hash)
	r.Key = shared(c.text(`,"key":"`), last.Key)
	c.text(signatureKey)
	return !c.failed && string(c.rest) == "}\n"
}

// shared returns text as a string, which is the known one if they are equal.
func shared(text []byte, known string) string {
	if string(text) == known {
		return known
	}
	return string(text)
}

// cursor reads a line from left to right. Each method takes the text that must come before the value.
type cursor struct {
	rest   []byte
	failed bool
}

func (c *cursor) at(text string) bool {
	return len(c.rest) >= len(text) && string(c.rest[:len(text)]) == text
}

func (c *cursor) pass(text string) {
	if !c.at(text) {
		c.failed = true
		return
	}
	c.rest = c.rest[len(text):]
}

func (c *cursor) text(before string) []byte {
	c.pass(before)
	end := bytes.IndexByte(c.rest, '"')
	if end < 0 {
		c.failed = true
		return nil
	}
	value := c.rest[:end]
	c.rest = c.rest[end+1:]
	return value
}

func (c *cursor) number(before string) (n int64) {
	const maxDigits = 18 // which cannot overflow
	c.pass(before)
	digits := 0
	for digits < len(c.rest) && '0' <= c.rest[digits] && c.rest[digits] <= '9' {
		n = n*10 + int64(c.rest[digits]-'0')
		digits++
	}
	c.rest = c.rest[digits:]
	c.failed = c.failed || digits == 0 || digits > maxDigits
	return n
}

func (c *cursor) time(before string) (t time.Time) {
	err := t.UnmarshalText(c.text(before))
	c.failed = c.failed || err != nil
	return t
}
