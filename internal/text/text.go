// Package text holds small string helpers. Its subpackages read text as people
// type or save it, and print it safely.
package text

import (
	"strings"
	"unicode/utf8"
)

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

// Fold returns the form in which keys are compared: in lower case, without _
// and -. So requestId, request_id and Request-ID are one key.
func Fold(key string) string { return string(AppendFolded(make([]byte, 0, 32), key)) }

// AppendFolded appends Fold(key), for callers that must not allocate.
func AppendFolded(dst []byte, key string) []byte {
	for i := range len(key) {
		if c := key[i]; !isSeparator(c) {
			dst = append(dst, Lower(c))
		}
	}
	return dst
}

// SameKey is Fold(a) == Fold(b) without the copies.
func SameKey(a, b string) bool {
	for i, j := 0, 0; ; i, j = i+1, j+1 {
		for i < len(a) && isSeparator(a[i]) {
			i++
		}
		for j < len(b) && isSeparator(b[j]) {
			j++
		}
		if i == len(a) || j == len(b) {
			return i == len(a) && j == len(b)
		}
		if Lower(a[i]) != Lower(b[j]) {
			return false
		}
	}
}

func isSeparator(c byte) bool { return c == '_' || c == '-' }

// Lower returns an ASCII letter in lower case, and any other byte as it is.
func Lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// Skip returns the position of the first byte, from s[i] on, that is not in set.
func Skip(s string, i int, set string) int {
	for i < len(s) && strings.IndexByte(set, s[i]) >= 0 {
		i++
	}
	return i
}
