package redact

import (
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text"
)

func isLetter(c byte) bool { return 'a' <= text.Lower(c) && text.Lower(c) <= 'z' }

func isAlnum(c byte) bool { return isLetter(c) || '0' <= c && c <= '9' }

// wordEnd returns the end of the letters, digits and extra bytes that start at s[i].
func wordEnd(s string, i int, extra string) int {
	for i < len(s) && (isAlnum(s[i]) || strings.IndexByte(extra, s[i]) >= 0) {
		i++
	}
	return i
}

// until returns the position of the first of stops at or after s[i], or len(s).
func until(s string, i int, stops string) int {
	if n := strings.IndexAny(s[i:], stops); n >= 0 {
		return i + n
	}
	return len(s)
}

func endsInWord(s, word string) bool {
	n := len(s) - len(word)
	return n >= 0 && strings.EqualFold(s[n:], word) && (n == 0 || !isAlnum(s[n-1]))
}

// lookahead bounds how far a guess looks, which keeps the scan linear.
const lookahead = 96

// wordAt returns the text from s[i] to the next white space or quote, as far as lookahead.
func wordAt(s string, i int) string {
	return s[i:until(s[:min(len(s), i+lookahead)], i, " \t\r\n\"")]
}

var wordsAfterBearer = []string{
	"authentication", "authorization", "credential", "credentials", "rejected", "accepted", "required", "provided",
}

// isProse reports whether a word is more likely part of a sentence than a
// credential: it is very short, a short word of ordinary letters, or a word that
// often follows "Bearer".
func isProse(word string) bool {
	for i := range len(word) {
		if !isLetter(word[i]) || i > 0 && word[i] != text.Lower(word[i]) {
			return len(word) < 4
		}
	}
	return len(word) < 8 || slices.Contains(wordsAfterBearer, strings.ToLower(word))
}
