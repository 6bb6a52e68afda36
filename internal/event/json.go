package event

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"
)

// MaxJSONDepth is how deep objects and arrays may nest in a line that others wrote.
const MaxJSONDepth = 64

// TooDeep reports whether data nests deeper than MaxJSONDepth. Call it before any
// recursive parser.
func TooDeep(data []byte) bool {
	if bytes.Count(data, []byte("{"))+bytes.Count(data, []byte("[")) <= MaxJSONDepth {
		return false
	}
	var n Nesting
	for _, c := range data {
		n.Step(c)
		if n.Depth > MaxJSONDepth {
			return true
		}
	}
	return false
}

// Nesting follows the brackets of JSON text, byte by byte.
type Nesting struct {
	Depth    int
	InString bool
	escaped  bool
}

// Step takes the next byte.
func (n *Nesting) Step(c byte) {
	switch {
	case n.escaped:
		n.escaped = false
	case n.InString:
		n.escaped = c == '\\'
		n.InString = c != '"'
	case c == '"':
		n.InString = true
	case c == '{' || c == '[':
		n.Depth++
	case c == '}' || c == ']':
		n.Depth--
	}
}

// WholeNumber returns a whole number that is not negative, or 0 for any other value.
func WholeNumber(v gjson.Result) uint64 {
	n, err := strconv.ParseUint(v.Raw, 10, 63)
	if err != nil {
		return 0
	}
	return n
}

// WithoutPayload returns a valid JSON object less its payload, and all else byte
// for byte. It does not change its argument.
func WithoutPayload(object []byte) []byte {
	// The cut runs from the end of the member before, so it takes one comma with it.
	const afterBrace = 1
	from, to := afterBrace, 0
	gjson.ParseBytes(object).ForEach(func(key, value gjson.Result) bool {
		end := value.Index + len(value.Raw)
		if key.Str == "payload" {
			to = end
			return false
		}
		from = end
		return true
	})
	if to == 0 {
		return object
	}
	if from == afterBrace { // the first member has no comma before it, so the one after it goes
		to += bytes.IndexByte(object[to:], ',') + 1
	}
	return slices.Concat(object[:from], object[to:])
}
