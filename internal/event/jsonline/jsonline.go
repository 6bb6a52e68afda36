// Package jsonline holds what readers of untrusted JSON lines share.
package jsonline

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"
)

// MaxDepth is how deep objects and arrays may nest.
const MaxDepth = 64

// TooDeep reports whether data nests deeper than MaxDepth. Call it before any
// recursive parser.
func TooDeep(data []byte) bool {
	if bytes.Count(data, []byte("{"))+bytes.Count(data, []byte("[")) <= MaxDepth {
		return false
	}
	var n Nesting
	for _, c := range data {
		if n.Step(c); n.Depth > MaxDepth {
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
		n.escaped, n.InString = c == '\\', c != '"'
	case c == '"':
		n.InString = true
	case c == '{' || c == '[':
		n.Depth++
	case c == '}' || c == ']':
		n.Depth--
	}
}

// Count returns a whole number that is not negative, or 0 for any other value.
func Count(v gjson.Result) uint64 {
	n, err := strconv.ParseUint(v.Raw, 10, 63)
	if err != nil {
		return 0
	}
	return n
}

// Without returns a copy of a valid object less one top-level member, all else byte for byte.
func Without(object []byte, key string) []byte {
	from, to := 1, 0 // from the end of the member before, so with one comma
	gjson.ParseBytes(object).ForEach(func(k, value gjson.Result) bool {
		if k.Str == key {
			to = value.Index + len(value.Raw)
			return false
		}
		from = value.Index + len(value.Raw)
		return true
	})
	if to == 0 {
		return object
	}
	if from == 1 { // the first member: its comma follows it
		to += bytes.IndexByte(object[to:], ',') + 1
	}
	return slices.Concat(object[:from], object[to:])
}
