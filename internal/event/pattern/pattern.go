// Package pattern matches action names against patterns in which * is any text.
package pattern

import (
	"fmt"
	"regexp"
	"strings"
)

var valid = regexp.MustCompile(`^[a-z0-9_.*]{1,128}$`)

// Check refuses a pattern that could match no action.
func Check(p string) error {
	if !valid.MatchString(p) || !strings.ContainsAny(p, ".*") {
		return fmt.Errorf("%q is not an action such as auth.login or a pattern such as auth.*", p)
	}
	return nil
}

// Match reports whether name fits the pattern p.
func Match(p, name string) bool {
	head, rest, wild := strings.Cut(p, "*")
	if !wild {
		return p == name
	}
	name, ok := strings.CutPrefix(name, head)
	for ok {
		var part string
		if part, rest, wild = strings.Cut(rest, "*"); !wild {
			return strings.HasSuffix(name, part)
		}
		_, name, ok = strings.Cut(name, part)
	}
	return false
}
