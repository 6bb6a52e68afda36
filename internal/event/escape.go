package event

import "unicode/utf8"

// IsPlainByte reports whether c stands for itself in a JSON string: it is
// printable ASCII, and neither a quote nor a backslash.
func IsPlainByte(c byte) bool { return ' ' <= c && c < 0x7f && c != '"' && c != '\\' }

// plainBytes is IsPlainByte as a table, which is quicker in a loop.
var plainBytes = func() (table [256]bool) {
	for c := range table {
		table[c] = IsPlainByte(byte(c))
	}
	return table
}()

// AppendString appends s as a JSON string. Beyond what JSON demands it escapes
// whatever a terminal or a line-based reader would act on. A byte that is not
// UTF-8 becomes U+FFFD.
func AppendString(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	copied := 0
	for i := 0; i < len(s); {
		if plainBytes[s[i]] {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if size > 1 && isHarmless(r) {
			i += size
			continue
		}
		dst = append(dst, s[copied:i]...)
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
		copied = i
	}
	return append(append(dst, s[copied:]...), '"')
}

// isHarmless reports whether a rune beyond ASCII is neither a control character nor a line break.
func isHarmless(r rune) bool { return r > 0x9f && r != '\u2028' && r != '\u2029' }
