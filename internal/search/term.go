package search

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
)

// Kind is the first byte of a term, and says what the rest of it is.
// Indexes store terms, so a change to any of them needs a migration.
type Kind byte

// The kinds of term.
const (
	Action     Kind = 'a'
	Outcome    Kind = 'o'
	Service    Kind = 'e'
	ReplicaID  Kind = 'l'
	RunID      Kind = 'n'
	RequestID  Kind = 'q'
	TraceID    Kind = 'x'
	Workspace  Kind = 'k'
	SubjectID  Kind = 's'
	SessionID  Kind = 'z'
	TargetID   Kind = 't'
	TargetType Kind = 'y'
	Method     Kind = 'm'
	Path       Kind = 'p'
	Route      Kind = 'r'
	Status     Kind = 'c'
	IP         Kind = 'i' // in the form of addressKey
	otherUser  Kind = 'u' // the subject's label, and its impersonator's id and label
	violations Kind = 'v' // always "true"
	header     Kind = 'h' // a name, nameEnd and a value
	detail     Kind = 'd' // the same
	word       Kind = 'w' // see eachWord
)

// nameEnd cannot be part of a name, which is Clean.
const nameEnd = "\x00"

// Terms calls visit with each of the event's terms, some of them more than once.
func (r *Row) Terms(visit func(kind Kind, value string)) {
	for _, kind := range []Kind{
		Action, Outcome, Service, ReplicaID, RunID, RequestID, TraceID, Workspace, SubjectID, SessionID, TargetID, TargetType,
		Method, Path, Route, Status, IP, otherUser, violations, header, detail, word,
	} {
		r.termsOf(kind, func(value string) { visit(kind, value) })
	}
}

func (r *Row) termsOf(kind Kind, visit func(value string)) {
	named := func(name, value string) { visit(name + nameEnd + value) }
	switch kind {
	case otherUser:
		for _, name := range []string{r.SubjectLabel, r.ImpersonatorID, r.ImpersonatorLabel} {
			if name != "" {
				visit(name)
			}
		}
	case header:
		r.Headers(named)
	case detail:
		if r.details.IsObject() {
			eachNamed(r.details, "", "", named)
		}
	case word:
		r.eachText(func(s string) { eachWord(fold(s), visit) })
	default:
		if value := r.Value(kind); value != "" {
			visit(value)
		}
	}
}

// Value returns the event's term of a kind of which it has at most one, or "".
func (r *Row) Value(kind Kind) string {
	switch kind {
	case Action:
		return r.Action
	case Outcome:
		return r.Outcome
	case Service:
		return r.Service
	case ReplicaID:
		return r.ReplicaID
	case RunID:
		return r.RunID
	case RequestID:
		return r.RequestID
	case TraceID:
		return r.TraceID
	case Workspace:
		return r.WorkspaceID
	case SubjectID:
		return r.SubjectID
	case SessionID:
		return r.SessionID
	case TargetID:
		return r.TargetID
	case TargetType:
		return r.TargetType
	case Method:
		return r.Method
	case Path:
		return r.Path
	case Route:
		return r.Route
	case Status:
		return r.Status
	case IP:
		return keyOfLoggedAddress(r.IP)
	case violations:
		if r.Violations {
			return "true"
		}
	}
	return ""
}

// eachNamed visits the strings, numbers and booleans in v, each under its dotted name. A list's
// items have the list's name. Below a Change, a value also has a short name, which leaves out
// "before" or "after". A map is stored as a list of keys and values, and its keys count as names too.
func eachNamed(v gjson.Result, name, short string, visit func(name, value string)) {
	switch {
	case v.IsArray():
		v.ForEach(func(_, item gjson.Result) bool {
			eachNamed(item, name, short, visit)
			if key, value := item.Get("key"), item.Get("value"); key.Type == gjson.String && value.Type == gjson.String {
				eachNamed(value, dotted(name, key.Str), dotted(short, key.Str), visit)
			}
			return true
		})
	case v.IsObject():
		v.ForEach(func(key, member gjson.Result) bool {
			if name != "" && (key.Str == "before" || key.Str == "after") {
				eachNamed(member, dotted(name, key.Str), short, visit)
			} else {
				eachNamed(member, dotted(name, key.Str), dotted(short, key.Str), visit)
			}
			return true
		})
	case v.Type != gjson.Null:
		eachSpelling(v, func(value string) {
			visit(name, Clean(value))
			if short != name {
				visit(short, Clean(value))
			}
		})
	}
}

// eachSpelling visits a scalar's text. A number such as 1.50 is found both as it is written, and as 1.5, which a page shows.
func eachSpelling(v gjson.Result, visit func(string)) {
	usual := v.String()
	visit(usual)
	if v.Type == gjson.Number && v.Raw != usual {
		visit(v.Raw)
	}
}

func dotted(name, key string) string {
	if name == "" {
		return cleanName(key)
	}
	return cleanName(name + "." + key)
}

// cleanName keeps a name short, since it is repeated in a term for each item of a list.
func cleanName(name string) string { return text.Cut(Clean(name), 256) }

// Lookup is a range of the terms of one kind: from Low up to, but without, High.
type Lookup struct {
	Kind      Kind
	Low, High string
	// pattern, unless empty, is what a term must fit too.
	pattern string
}

// aboveAll sorts after any text and any address: UTF-8 has no such byte, and an address has at most 16.
var aboveAll = strings.Repeat("\xff", 17)

func exactly(kind Kind, value string) Lookup {
	return Lookup{Kind: kind, Low: value, High: value + "\x00"}
}

func startingWith(kind Kind, start string) Lookup {
	return Lookup{Kind: kind, Low: start, High: start + aboveAll}
}

// AllOf is every term of a kind.
func AllOf(kind Kind) Lookup { return startingWith(kind, "") }

// fitting takes a pattern in which * is any text.
func fitting(kind Kind, pattern string) Lookup {
	start, _, isPattern := strings.Cut(pattern, "*")
	if !isPattern {
		return exactly(kind, pattern)
	}
	l := startingWith(kind, start)
	l.pattern = pattern
	return l
}

// IsPattern reports whether the lookup means only some of the terms in its range.
func (l Lookup) IsPattern() bool { return l.pattern != "" }

// Has reports whether a term of the lookup's kind is among those that it means.
func (l Lookup) Has(value string) bool {
	return l.Low <= value && value < l.High && (!l.IsPattern() || event.MatchPattern(l.pattern, value))
}

func (r *Row) has(l Lookup) (found bool) {
	r.termsOf(l.Kind, func(value string) { found = found || l.Has(value) })
	return found
}
