package seal

import (
	"encoding/json"
	"errors"
	"strings"
	"time"
)

// Decode sets r from a line, with its line end. It does not check the signature.
func (r *Record) Decode(line []byte) error {
	if !r.decodeBatch(string(line)) {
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
func (r *Record) decodeBatch(line string) bool {
	if strings.Contains(line, `\`) {
		return false
	}
	c := cursor{rest: line}
	*r = Record{}
	r.V = int(c.number(`{"v":`))
	r.Archive = c.text(`,"archive":"`)
	r.N = uint64(c.number(`,"n":`)) //nolint:gosec // it has no sign
	r.Kind = c.text(`,"kind":"`)
	r.Time = c.time(`,"time":"`)
	r.File = c.text(`,"file":"`)
	r.Offset = c.number(`,"offset":`)
	r.Length = c.number(`,"length":`)
	r.Line = c.number(`,"line":`)
	r.Lines = c.number(`,"lines":`)
	if c.at(`,"sha256":"`) {
		r.SHA256 = c.text(`,"sha256":"`)
	}
	r.StreamSeq = uint64(c.number(`,"streamSeq":`)) //nolint:gosec // it has no sign
	r.StreamTime = c.time(`,"streamTime":"`)
	if c.at(`,"sink":"`) {
		r.Sink = c.text(`,"sink":"`)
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
	r.Prev = c.text(`,"prev":"`)
	r.Key = c.text(`,"key":"`)
	c.text(signatureKey)
	return !c.failed && c.rest == "}\n"
}

// cursor reads a line from left to right. Each method takes the text that must come before the value.
type cursor struct {
	rest   string
	failed bool
}

func (c *cursor) at(text string) bool { return strings.HasPrefix(c.rest, text) }

func (c *cursor) pass(text string) {
	var found bool
	c.rest, found = strings.CutPrefix(c.rest, text)
	c.failed = c.failed || !found
}

func (c *cursor) text(before string) string {
	c.pass(before)
	end := strings.IndexByte(c.rest, '"')
	if end < 0 {
		c.failed = true
		return ""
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

func (c *cursor) time(before string) time.Time {
	t, err := time.Parse(time.RFC3339, c.text(before))
	c.failed = c.failed || err != nil
	return t
}
