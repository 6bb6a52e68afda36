package encode

import (
	"bytes"
	"encoding/base64"
	"math"
	"slices"
	"strings"
)

// Redacted replaces a secret.
const Redacted = "[redacted]"

// Redact returns s with secret-shaped text replaced.
func Redact(s string) string {
	s, _ = redact(s, math.MaxInt32)
	return s
}

// redact cleans s as far as a caller that cuts the result to limit will keep.
// It looks beyond the limit only to see where a secret that began before it ends.
func redact(s string, limit int) (string, bool) {
	const longestLead = 32 // from a secret's first byte to the byte that gives it away
	var out []byte
	done, noJWT := 0, 0
	for i := 1; i < len(s) && len(out)+i-done < limit+longestLead; i++ {
		if firstOf[s[i-1]]&secondOf[s[i]]&nearSecret == 0 {
			continue
		}
		start, end := findSecret(s, i, &noJWT)
		if start == end || strings.HasPrefix(s[start:], Redacted) && end <= start+len(Redacted) {
			continue
		}
		if start >= done {
			out = append(append(out, s[done:start]...), Redacted...)
		}
		done = max(done, end)
		i = max(i, end-1)
	}
	if done == 0 {
		return s, false
	}
	if room := max(limit, len(out)) + longestLead - len(out); limit < len(s) {
		s = s[:min(len(s), done+room)]
	}
	return string(append(out, s[done:]...)), true
}

// findSecret returns the range of the secret, if any, that s[i] gives away.
// Before noJWT no token starts, which keeps the scan linear.
func findSecret(s string, i int, noJWT *int) (start, end int) {
	switch s[i] {
	case ' ':
		if i >= len("basic") && (lower(s[i-1]) == 'r' || lower(s[i-1]) == 'c') {
			return schemeCredential(s, i)
		}
	case '=':
		return assignedValue(s, i)
	case ':':
		if strings.HasPrefix(s[i:], "://") {
			return urlPassword(s, i+len("://"))
		}
		if start, end = assignedValue(s, i); start == end {
			return dsnPassword(s, i)
		}
		return start, end
	case 'J':
		if i >= max(2, *noJWT) && s[i-2:i] == "ey" {
			return jwt(s, i-2, noJWT)
		}
	default:
		if len(s) >= shortestKey {
			if strings.HasPrefix(s[i-1:], "-----BEGIN ") {
				return privateKey(s, i-1)
			}
			return prefixedKey(s, i)
		}
	}
	return 0, 0
}

func isLetter(c byte) bool { return 'a' <= lower(c) && lower(c) <= 'z' }
func isAlnum(c byte) bool  { return isLetter(c) || '0' <= c && c <= '9' }

// run returns the end of the letters, digits and extra bytes that start at s[i].
func run(s string, i int, extra string) int {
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

func skip(s string, i int, set string) int {
	for i < len(s) && strings.IndexByte(set, s[i]) >= 0 {
		i++
	}
	return i
}

func endsInWord(s, word string) bool {
	n := len(s) - len(word)
	return n >= 0 && strings.EqualFold(s[n:], word) && (n == 0 || !isAlnum(s[n-1]))
}

// schemeCredential finds what follows "Bearer" or "Basic", unless it is prose.
func schemeCredential(s string, space int) (start, end int) {
	bearer := endsInWord(s[:space], "bearer")
	if !bearer && !endsInWord(s[:space], "basic") {
		return 0, 0
	}
	start = skip(s, space, " ")
	end = run(s, start, "-._~+/=|:%")
	word := strings.TrimRight(s[start:end], ".:")
	if bearer {
		if isProse(word) {
			return 0, 0
		}
		return start, start + len(word)
	}
	pair, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(word, "="))
	if bytes.IndexByte(pair, ':') < 0 || bytes.ContainsFunc(pair, func(r rune) bool { return r < ' ' || r == 0xfffd }) {
		return 0, 0
	}
	return start, start + len(word)
}

var wordsAfterBearer = []string{
	"authentication", "authorization", "credential", "credentials", "rejected", "accepted", "required", "provided",
}

func isProse(word string) bool {
	for i := range len(word) {
		if !isLetter(word[i]) || i > 0 && word[i] != lower(word[i]) {
			return len(word) < 4
		}
	}
	return len(word) < 8 || slices.Contains(wordsAfterBearer, strings.ToLower(word))
}

var secretWords = []string{
	"password", "passwd", "passphrase", "pwd", "secret", "token", "credential", "authorization", "cookie", "jwt",
	"bearer", "apikey", "privatekey", "secretkey", "accesskey", "signingkey", "devicecode",
}

// secretWord returns the word for a secret in which a folded name ends, or "".
func secretWord(folded string) string {
	for _, word := range secretWords {
		if strings.HasSuffix(folded, word) {
			return word
		}
	}
	return ""
}

// assignedValue finds the value in password=x, "token":"x" or Authorization: x.
func assignedValue(s string, sign int) (start, end int) {
	key := strings.TrimRight(s[max(0, sign-32):sign], ` "'\`)
	var buf [32]byte
	word := secretWord(string(appendFolded(buf[:0], key)))
	if word == "" {
		return 0, 0
	}
	start = skip(s, sign+1, " \t")
	quoted := start < len(s) && strings.IndexByte(`"'\`, s[start]) >= 0
	switch {
	case quoted:
		return quotedValue(s, skip(s, start, `\`))
	case strings.HasPrefix(s[start:], "["):
		return listValue(s, start)
	case s[sign] == ':' && start == sign+1 && isAlnum(s[sign-1]) && word != "authorization" && !inPrintedValue(s, sign):
		return 0, 0 // a scope or a resource name, such as token:read
	case s[sign] == ':' && word == "authorization" && !hasScheme(s[start:]) && isProse(s[start:run(s, start, "-._~+/=")]):
		return 0, 0
	case word == "authorization" || word == "cookie":
		return start, until(s, start, "\r\n\"")
	}
	end = until(s, start, " \t\r\n&\"")
	if s[sign] == ':' && !strings.HasPrefix(word, "p") && isProse(strings.TrimRight(s[start:end], ".,;:")) {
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

func listValue(s string, bracket int) (start, end int) {
	if strings.HasPrefix(s[bracket:], "[]") {
		return 0, 0
	}
	return bracket, until(s, until(s, bracket, "]"), " \t\r\n&\",}")
}

func hasScheme(value string) bool {
	value = value[:min(len(value), 16)]
	scheme := value[:until(value, 0, " \r\n\"")]
	return slices.Contains([]string{"bearer", "basic", "token", "digest", "apikey", "splunk"}, Fold(scheme))
}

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
	for end = min(end, len(s)); escaped && s[end-1] == '\\'; {
		end--
	}
	return quote + 1, end
}

func urlPassword(s string, authority int) (start, end int) {
	host := s[authority:until(s, authority, "/ \t\r\n\"")]
	colon, at := strings.IndexByte(host, ':'), strings.LastIndexByte(host, '@')
	if colon > 0 && at < 0 && host[0] != '[' && skip(host, colon+1, "0123456789") < len(host) { // no port, but a password with a slash
		at = strings.IndexByte(wordAt(s, authority), '@')
	}
	if colon < 0 || colon > at {
		return 0, 0
	}
	return authority + colon + 1, authority + at
}

// dsnPassword finds the password in MySQL's user:password@tcp(host).
func dsnPassword(s string, colon int) (start, end int) {
	near := s[colon:min(len(s), colon+lookahead)]
	if at := max(strings.Index(near, "@tcp("), strings.Index(near, "@unix(")); at > 0 && at < len(wordAt(s, colon)) {
		return colon + 1, colon + at
	}
	return 0, 0
}

// lookahead bounds how far a guess looks, which keeps the scan linear.
const lookahead = 96

func wordAt(s string, i int) string {
	return s[i:until(s[:min(len(s), i+lookahead)], i, " \t\r\n\"")]
}

func jwt(s string, start int, noJWT *int) (int, int) {
	header := run(s, start, "-_")
	*noJWT = header
	end := run(s, header, "-_.")
	if header-start < 8 || strings.Count(s[header:end], ".") < 2 && !strings.HasPrefix(s[header:], ".eyJ") {
		return 0, 0
	}
	return start, end
}

func privateKey(s string, start int) (int, int) {
	if !strings.Contains(s[start:min(len(s), start+48)], "PRIVATE KEY") {
		return 0, 0
	}
	if n := strings.Index(s[start:], "-----END "); n >= 0 {
		return start, skip(s, run(s, start+n+len("-----END "), " "), "-")
	}
	return start, len(s)
}

const (
	minKeyTail  = 12
	shortestKey = len("sk-") + minKeyTail
)

// keyPrefixes start the keys of well-known services, and slogtrail's own tokens.
var keyPrefixes = []string{
	"sk-", "sk_live_", "sk_test_", "rk_live_", "rk_test_", "whsec_", "ghp_", "gho_", "ghu_", "ghs_", "ghr_",
	"github_pat_", "glpat-", "xoxb-", "xoxp-", "xoxa-", "xoxs-", "xapp-", "AKIA", "ASIA", "AIza", "ya29.",
	"npm_", "pypi-", "hf_", "hvs.", "SG.", "shpat_", "dop_v1_", "slt_",
}

// prefixedKey looks for a well-known prefix at the start of the word that s[i] is in or ends.
func prefixedKey(s string, i int) (start, end int) {
	for start = i; start > 0 && isAlnum(s[start-1]); start-- {
		if i-start == len("github") {
			return 0, 0
		}
	}
	for _, prefix := range keyPrefixes {
		if s[start] != prefix[0] || !strings.HasPrefix(s[start:], prefix) {
			continue
		}
		extra := "-_"
		if strings.HasSuffix(prefix, ".") {
			extra = "-_."
		}
		end = run(s[:min(len(s), start+lookahead)], start+len(prefix), extra)
		if tail := s[start+len(prefix) : end]; len(tail) >= minKeyTail && hasRandomRun(tail) {
			return start, run(s, end, extra)
		}
	}
	return 0, 0
}

// hasRandomRun tells a key from a name such as sk-north-region-2.
func hasRandomRun(s string) bool {
	for i := 0; i < len(s); i++ {
		end := run(s, i, "")
		if end-i >= minKeyTail {
			return true
		}
		i = end
	}
	return len(s) >= 20 && strings.ToLower(s) != s
}
