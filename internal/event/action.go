package event

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// ActionSyntax is the regular expression of an action's name: <resource>.<verb>, in snake_case.
const ActionSyntax = `^[a-z][a-z0-9_]*(\.[a-z][a-z0-9_]*)+$`

var (
	actionName    = regexp.MustCompile(ActionSyntax)
	claimedName   = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.:/-]*$`)
	grpcMethod    = regexp.MustCompile(`^/[A-Za-z][\w.]*/[A-Z]\w*$`)
	aliasName     = regexp.MustCompile(`^[\pL\pN]([\pL\pM\pN _.:/#()',!-]*[\pL\pM\pN_.)!])?$`)
	actionPattern = regexp.MustCompile(`^[a-z0-9_.*]{1,128}$`)
)

// IsActionName reports whether s is well-formed as the name of an action.
func IsActionName(s string) bool { return len(s) <= MaxActionBytes && actionName.MatchString(s) }

// IsClaimedName reports whether s reads as some program's name for an action,
// such as PutObject or user:create, and not as free text.
func IsClaimedName(s string) bool {
	return len(s) <= MaxActionBytes && (claimedName.MatchString(s) || grpcMethod.MatchString(s))
}

// IsAlias reports whether s can be an alias: such a name, or a short message such as "user logged in".
func IsAlias(s string) bool {
	return IsClaimedName(s) || len(s) <= MaxActionBytes && aliasName.MatchString(s)
}

// CheckPattern refuses a pattern that could match no action. In a pattern, * is any text.
func CheckPattern(pattern string) error {
	if !actionPattern.MatchString(pattern) || !strings.ContainsAny(pattern, ".*") {
		return fmt.Errorf("%q is not an action such as auth.login or a pattern such as auth.*", pattern)
	}
	return nil
}

// readyAliases has each alias of a ready action, and the name under which its events are stored.
var readyAliases = []struct{ alias, action string }{
	{"key.create", "api_key.create"},
	{"key.revoke", "api_key.revoke"},
	{"key.scope_change", "api_key.scope_change"},
	{"key.debug_toggle", "api_key.debug_toggle"},
	{"key.rate_limit_override_change", "api_key.rate_limit_override_change"},
	{"operator.allow", "http.request"},
	{"operator.deny", "http.request"},
}

// AliasedActions returns the ready actions that a filter's pattern means by their aliases.
// A pattern that starts with * means none: *.deny does not ask for every http.request.
func AliasedActions(pattern string) (actions []string) {
	for _, a := range readyAliases {
		if pattern != "" && pattern[0] == a.alias[0] && MatchPattern(pattern, a.alias) {
			actions = append(actions, a.action)
		}
	}
	return actions
}

// MatchAction is MatchPattern for a filter, in which an alias stands for its action too. It
// still matches its own name, which another catalog may have as an action.
func MatchAction(pattern, name string) bool {
	return MatchPattern(pattern, name) || slices.Contains(AliasedActions(pattern), name)
}

// MatchPattern reports whether name fits the pattern.
func MatchPattern(pattern, name string) bool {
	head, pattern, hasStar := strings.Cut(pattern, "*")
	if !hasStar {
		return head == name
	}
	name, found := strings.CutPrefix(name, head)
	for found {
		var part string
		part, pattern, hasStar = strings.Cut(pattern, "*")
		if !hasStar {
			return strings.HasSuffix(name, part)
		}
		_, name, found = strings.Cut(name, part)
	}
	return false
}
