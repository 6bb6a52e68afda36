package encode

import (
	"strings"
	"time"
	"unicode/utf8"
)

// Most strings need neither escaping nor redacting, and one pass without a branch
// finds that out. Each bit below is a kind of pair of neighbouring bytes: the
// pair a, b is of the kinds in firstOf[a] & secondOf[b].
const (
	needsCare  = 1         // b must be escaped, or is part of a multi-byte rune
	nearSecret = 0xff &^ 1 // every secret shape that findSecret knows has such a pair
	sign       = 2         // b is = or :
	space      = sign << 1 // b is the space after Bearer or Basic
)

var firstOf, secondOf = func() (first, second [256]uint8) {
	for c := range first {
		if first[c] = needsCare | sign; c < ' ' || c == '"' || c == '\\' || c >= 0x7f {
			second[c] = needsCare
		}
	}
	second['='], second[':'] = sign, sign
	for i, c := range " _-.IJ" {
		second[c] = sign << (i + 1)
	}
	for _, lead := range append([]string{"bearer ", "BEARER ", "basic ", "BASIC ", "eyJ", "--"}, keyPrefixes...) {
		at := 1 + strings.IndexAny(lead[1:], " _-.IJ")
		first[lead[at-1]] |= second[lead[at]]
	}
	return first, second
}()

func classOf(s string) (class uint8) {
	first := uint8(needsCare)
	for i := range len(s) {
		class |= first & secondOf[s[i]]
		first = firstOf[s[i]]
	}
	return class
}

// mayHoldSecret rules out the short names, such as ws-7, that only have a key's punctuation.
func mayHoldSecret(s string, class uint8) bool {
	return class&(sign|space) != 0 || class&nearSecret != 0 && (len(s) >= shortestKey || strings.Contains(s, "eyJ"))
}

// appendClean appends s as a JSON string, redacted first and then cut to limit bytes.
func appendClean(dst []byte, s string, limit int) (out []byte, redacted, truncated bool) {
	class := uint8(needsCare | nearSecret)
	if len(s) <= limit {
		class = classOf(s)
	}
	if class&nearSecret != 0 {
		if s, redacted = redact(s, limit); len(s) > limit {
			s, truncated = Cut(s, limit), true
		}
	}
	if class&needsCare != 0 {
		return AppendString(dst, s), redacted, truncated
	}
	return append(append(append(dst, '"'), s...), '"'), redacted, truncated
}

// Cut returns the longest prefix of s that has at most limit bytes and ends at a rune boundary.
func Cut(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	for n := limit; n >= 0 && n > limit-utf8.UTFMax; n-- {
		if utf8.RuneStart(s[n]) {
			return s[:n]
		}
	}
	return s[:limit]
}

// AppendString appends s as a JSON string. Beyond what JSON demands it escapes
// whatever a terminal or a line-based reader would act on.
func AppendString(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	done := 0
	for i := 0; i < len(s); {
		if secondOf[s[i]]&needsCare == 0 {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if r > 0x9f && r != '\u2028' && r != '\u2029' && size > 1 {
			i += size
			continue
		}
		dst = append(dst, s[done:i]...)
		switch r {
		case '"', '\\':
			dst = append(dst, '\\', byte(r))
		case '\n':
			dst = append(dst, '\\', 'n')
		case '\t':
			dst = append(dst, '\\', 't')
		default:
			dst = append(dst, '\\', 'u', hex[r>>12&15], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		}
		i += size
		done = i
	}
	return append(append(dst, s[done:]...), '"')
}

// TimeLayout is RFC 3339 with nine fraction digits; for UTC times, text order is time order.
const TimeLayout = "2006-01-02T15:04:05.000000000Z07:00"

// clock formats times, remembering the text of the last whole second.
type clock struct {
	second int64
	text   []byte
}

func (c *clock) append(dst []byte, t time.Time) []byte {
	if s := t.Unix(); s != c.second || c.text == nil {
		c.second, c.text = s, t.UTC().AppendFormat(c.text[:0], `"2006-01-02T15:04:05.000000000Z"`)
	}
	dst = append(dst, c.text...)
	digits, n := dst[len(dst)-len(`000000000Z"`):], uint32(t.Nanosecond())
	for i := 8; i >= 0; i, n = i-1, n/10 {
		digits[i] = byte('0' + n%10)
	}
	return dst
}

// printableTime reports whether t lies in the years 0001 to 9999.
func printableTime(t time.Time) bool { return t.Unix() >= -62135596800 && t.Unix() <= 253402300799 }
