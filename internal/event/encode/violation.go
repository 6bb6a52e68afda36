package encode

import (
	"slices"
	"strings"
)

// The rules that a record can break.
const (
	NotAllowed   = "not_allowed"
	WrongType    = "wrong_type"
	Invalid      = "invalid"
	Missing      = "missing"
	Truncated    = "truncated"
	RuleRedacted = "redacted"
)

// Violation names a field and the rule that it broke; never the value.
type Violation struct{ Field, Rule string }

// violate notes that the member name of the object being written broke a rule.
func (ev *Event) violate(name, rule string) {
	if len(ev.Violations) == MaxViolations {
		return
	}
	// The name may be a map key, and so anything at all.
	name, _ = redact(name, MaxNameBytes)
	path := slices.DeleteFunc(append(slices.Clone(ev.path), Cut(name, MaxNameBytes)), func(s string) bool { return s == "" })
	v := Violation{Cut(strings.ToValidUTF8(strings.Join(path, "."), "\ufffd"), MaxNameBytes), rule}
	if !slices.Contains(ev.Violations, v) {
		ev.Violations = append(ev.Violations, v)
	}
}

func appendViolations(dst []byte, violations []Violation) []byte {
	if len(violations) == 0 {
		return dst
	}
	dst = append(dst, `,"violations":[`...)
	for _, v := range violations {
		dst = AppendString(append(dst, `{"field":`...), v.Field)
		dst = append(append(append(dst, `,"rule":"`...), v.Rule...), `"},`...)
	}
	dst[len(dst)-1] = ']'
	return dst
}
