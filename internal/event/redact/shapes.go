package redact

import (
	"bytes"
	"encoding/base64"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text"
)

// Each function here knows one shape of secret. It returns the range of the
// secret in s, or an empty range if the text is not of that shape.

// schemeCredential finds what follows "Bearer" or "Basic", unless it is prose.
func schemeCredential(s string, space int) (start, end int) {
	bearer := endsInWord(s[:space], "bearer")
	if !bearer && !endsInWord(s[:space], "basic") {
		return 0, 0
	}
	start = text.Skip(s, space, " ")
	end = wordEnd(s, start, "-._~+/=|:%")
	word := strings.TrimRight(s[start:end], ".:")
	if bearer {
		if isProse(word) {
			return 0, 0
		}
		return start, start + len(word)
	}
	// Basic is followed by user:password in base64.
	pair, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(word, "="))
	if bytes.IndexByte(pair, ':') < 0 || bytes.ContainsFunc(pair, func(r rune) bool { return r < ' ' || r == 0xfffd }) {
		return 0, 0
	}
	return start, start + len(word)
}

// urlPassword finds the password in scheme://user:password@host. The user starts at s[authority].
func urlPassword(s string, authority int) (start, end int) {
	host := s[authority:until(s, authority, "/ \t\r\n\"")]
	colon := strings.IndexByte(host, ':')
	at := strings.LastIndexByte(host, '@')
	// If what follows the colon is no port, it may be a password with a slash in it.
	if colon > 0 && at < 0 && host[0] != '[' && text.Skip(host, colon+1, "0123456789") < len(host) {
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

// jwt finds a JSON Web Token that starts at s[start]. It notes in noJWT how far it
// has looked, so that the scan does not try again within the same word.
func jwt(s string, start int, noJWT *int) (int, int) {
	header := wordEnd(s, start, "-_")
	*noJWT = header
	end := wordEnd(s, header, "-_.")
	if header-start < 8 || strings.Count(s[header:end], ".") < 2 && !strings.HasPrefix(s[header:], ".eyJ") {
		return 0, 0
	}
	return start, end
}

// privateKey finds a PEM block of a private key, up to the end of s if it is cut off.
func privateKey(s string, start int) (int, int) {
	if !strings.Contains(s[start:min(len(s), start+48)], "PRIVATE KEY") {
		return 0, 0
	}
	if n := strings.Index(s[start:], "-----END "); n >= 0 {
		return start, text.Skip(s, wordEnd(s, start+n+len("-----END "), " "), "-")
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
		end = wordEnd(s[:min(len(s), start+lookahead)], start+len(prefix), extra)
		if tail := s[start+len(prefix) : end]; len(tail) >= minKeyTail && looksRandom(tail) {
			return start, wordEnd(s, end, extra)
		}
	}
	return 0, 0
}

// looksRandom tells a key from a name such as sk-north-region-2.
func looksRandom(s string) bool {
	for i := 0; i < len(s); i++ {
		end := wordEnd(s, i, "")
		if end-i >= minKeyTail {
			return true
		}
		i = end
	}
	return len(s) >= 20 && strings.ToLower(s) != s
}
