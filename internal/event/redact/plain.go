package redact

import (
	"strings"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Every string of every event is looked at, and most need neither escaping nor
// redacting. One pass without a branch finds that out.
//
// Each shape of secret has a telltale pair of neighbouring bytes, such as "k-"
// in sk-..., "yJ" in a JWT, or anything followed by "=". Each bit below is a
// kind of pair. One table says of which kinds a byte can be the first, and
// another of which it can be the second.
const (
	needsEscape uint8 = 1 << iota // the second byte is not plain in a JSON string
	sign                          // the second byte is = or :
	space                         // the second byte is the space after Bearer or Basic
	underscore                    // this and the following are parts of well-known prefixes
	dash
	dot
	capitalI
	capitalJ

	nearSecret = ^needsEscape // any kind that can give a secret away
)

var firstOf, secondOf = func() (first, second [256]uint8) {
	for c := range first {
		first[c] = needsEscape | sign
		if !event.IsPlainByte(byte(c)) {
			second[c] = needsEscape
		}
	}
	second['='], second[':'] = sign, sign
	const telltales = " _-.IJ"
	for i, kind := range []uint8{space, underscore, dash, dot, capitalI, capitalJ} {
		second[telltales[i]] = kind
	}
	for _, lead := range append([]string{"bearer ", "BEARER ", "basic ", "BASIC ", "eyJ", "--"}, keyPrefixes...) {
		at := 1 + strings.IndexAny(lead[1:], telltales)
		first[lead[at-1]] |= second[lead[at]]
	}
	return first, second
}()

func pairKinds(a, b byte) uint8 { return firstOf[a] & secondOf[b] }

// IsPlain reports whether s can go between the quotes of a JSON string as it is:
// it has nothing to escape and nothing to redact. False only means that s needs
// the closer look of [Prefix] and [event.AppendString].
func IsPlain(s string) bool {
	var kinds uint8
	first := needsEscape // the first byte can give no secret away
	for i := range len(s) {
		kinds |= first & secondOf[s[i]]
		first = firstOf[s[i]]
	}
	switch {
	case kinds == 0:
		return true
	case kinds&(needsEscape|sign|space) != 0:
		return false
	}
	// A short name, such as ws-7, has a key's punctuation but no room for a key.
	return len(s) < shortestKey && !strings.Contains(s, "eyJ")
}
