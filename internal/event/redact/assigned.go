package redact

import (
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text"
)

// assignedValue finds the value in password=x, "token":"x" or Authorization: x.
func assignedValue(s string, sign int) (start, end int) {
	key := strings.TrimRight(s[max(0, sign-32):sign], ` "'\`)
	var buf [32]byte
	word := endingWord(string(text.AppendFolded(buf[:0], key)))
	if word == "" {
		return 0, 0
	}
	start = text.Skip(s, sign+1, " \t")
	quoted := start < len(s) && strings.IndexByte(`"'\`, s[start]) >= 0
	switch {
	case quoted:
		return quotedValue(s, text.Skip(s, start, `\`))
	case strings.HasPrefix(s[start:], "["):
		return listValue(s, start)
	case s[sign] == ':' && start == sign+1 && isAlnum(s[sign-1]) && word != "authorization" && !inPrintedValue(s, sign):
		return 0, 0 // a scope or a resource name, such as token:read
	case s[sign] == ':' && word == "authorization" && !hasScheme(s[start:]) && isProse(s[start:wordEnd(s, start, "-._~+/=")]):
		return 0, 0 // "authorization: denied"
	case word == "authorization" || word == "cookie":
		return start, until(s, start, "\r\n\"") // the value of such a header has spaces in it
	}
	end = until(s, start, " \t\r\n&\"")
	// A password, passphrase or private key may well be an ordinary word.
	mayBeAWord := strings.HasPrefix(word, "p")
	if s[sign] == ':' && !mayBeAWord && isProse(strings.TrimRight(s[start:end], ".,;:")) {
		return 0, 0 // "invalid token: expired"
	}
	return start, end
}

// inPrintedValue reports whether a colon follows a key of a struct or map as fmt prints them.
func inPrintedValue(s string, colon int) bool {
	before := s[max(0, colon-1024):colon]
	word := strings.LastIndexAny(before, ` {["'`)
	return word >= 0 && before[word] != '"' && before[word] != '\'' && (strings.Contains(before, "{") || strings.Contains(before, "map["))
}

// listValue returns the range of a list, unless it is empty.
func listValue(s string, bracket int) (start, end int) {
	if strings.HasPrefix(s[bracket:], "[]") {
		return 0, 0
	}
	return bracket, until(s, until(s, bracket, "]"), " \t\r\n&\",}")
}

// hasScheme reports whether the value of an Authorization header starts with a known scheme.
func hasScheme(value string) bool {
	value = value[:min(len(value), 16)]
	scheme := value[:until(value, 0, " \r\n\"")]
	return slices.Contains([]string{"bearer", "basic", "token", "digest", "apikey", "splunk"}, text.Fold(scheme))
}

// quotedValue returns the range between the quote at s[quote] and its match, or the end of s.
func quotedValue(s string, quote int) (start, end int) {
	if quote == len(s) {
		return 0, 0
	}
	escaped := s[quote-1] == '\\' // JSON inside a JSON string
	for end = quote + 1; end < len(s) && s[end] != s[quote]; end++ {
		if s[end] == '\\' && !escaped {
			end++
		}
	}
	end = min(end, len(s))
	for escaped && s[end-1] == '\\' {
		end--
	}
	return quote + 1, end
}
