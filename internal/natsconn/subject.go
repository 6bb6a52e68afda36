// Package natsconn holds what producers and the shipper must agree on: how to
// connect, what the stream looks like, and the subjects of events.
package natsconn

import (
	"fmt"
	"regexp"
	"strings"
)

// Defaults of the stream.
const (
	DefaultStream = "AUDIT"
	DefaultPrefix = "audit"
)

const maxToken = 64

var (
	namePattern   = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
	prefixPattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}(\.[A-Za-z0-9_-]{1,64}){0,7}$`)
)

// CheckName reports whether name can name a stream or a consumer.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("%q is not a name of up to 64 letters, digits, _ and -", name)
	}
	return nil
}

// CheckPrefix reports whether subjects can start with prefix.
func CheckPrefix(prefix string) error {
	if !prefixPattern.MatchString(prefix) {
		return fmt.Errorf("%q is not a subject prefix: words of letters, digits, _ and -, joined by dots", prefix)
	}
	return nil
}

// Token returns a service's name as it appears in subjects.
func Token(service string) string {
	token := strings.Map(func(r rune) rune {
		if r == '-' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' {
			return r
		}
		return '_'
	}, service)
	if token == "" {
		return "_"
	}
	return token[:min(len(token), maxToken)]
}

// ServiceToken returns the word that follows the prefix in an event's subject.
func ServiceToken(subject, prefix string) string {
	if len(subject) <= len(prefix) || subject[len(prefix)] != '.' || !strings.HasPrefix(subject, prefix) {
		return ""
	}
	token, _, _ := strings.Cut(subject[len(prefix)+1:], ".")
	return token
}
