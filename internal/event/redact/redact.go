// Package redact finds secrets in text by their shape, and in names by their
// words. It is the second line of defence; the first is the catalog's allow-list.
package redact

import (
	"math"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text"
)

// Mark replaces a secret.
const Mark = "[redacted]"

// Text returns s with secret-shaped text replaced by [Mark].
func Text(s string) string {
	s, _ = Prefix(s, math.MaxInt32)
	return s
}

// Prefix is Text for a caller that will keep only the first limit bytes of the
// result, and must cut it there: what lies beyond may not have been looked at.
// Redacting comes before cutting, because half a secret no longer has its shape.
func Prefix(s string, limit int) (clean string, changed bool) {
	// longestLead is the furthest that a secret can begin before the byte that gives it away.
	const longestLead = 32
	var out []byte
	copied := 0 // out stands for s[:copied]
	noJWT := 0
	for i := 1; i < len(s) && len(out)+i-copied < limit+longestLead; i++ {
		if pairKinds(s[i-1], s[i])&nearSecret == 0 {
			continue
		}
		start, end := findSecret(s, i, &noJWT)
		if start == end || isMark(s, start, end) {
			continue
		}
		if start >= copied {
			out = append(out, s[copied:start]...)
			out = append(out, Mark...)
		}
		copied = max(copied, end)
		i = max(i, end-1)
	}
	if copied == 0 {
		return s, false
	}
	if limit < len(s) { // do not copy a long tail that the caller will cut off
		room := max(limit, len(out)) + longestLead - len(out)
		s = s[:min(len(s), copied+room)]
	}
	return string(append(out, s[copied:]...)), true
}

// isMark reports whether the range is the Mark of an earlier redaction.
func isMark(s string, start, end int) bool {
	return strings.HasPrefix(s[start:], Mark) && end <= start+len(Mark)
}

// findSecret returns the range of the secret, if any, that s[i] gives away.
// No token starts before noJWT, which keeps the scan linear.
func findSecret(s string, i int, noJWT *int) (start, end int) {
	switch s[i] {
	case ' ':
		if last := text.Lower(s[i-1]); i >= len("basic") && (last == 'r' || last == 'c') { // of Bearer or Basic
			return schemeCredential(s, i)
		}
	case '=':
		return assignedValue(s, i)
	case ':':
		if strings.HasPrefix(s[i:], "://") {
			return urlPassword(s, i+len("://"))
		}
		start, end = assignedValue(s, i)
		if start == end {
			return dsnPassword(s, i)
		}
		return start, end
	case 'J':
		if i >= max(2, *noJWT) && s[i-2:i] == "ey" {
			return jwt(s, i-2, noJWT)
		}
	default:
		if len(s) < shortestKey {
			break
		}
		if strings.HasPrefix(s[i-1:], "-----BEGIN ") {
			return privateKey(s, i-1)
		}
		return prefixedKey(s, i)
	}
	return 0, 0
}
