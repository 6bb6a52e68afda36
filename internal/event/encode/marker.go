package encode

import (
	"log/slog"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/value"
	"github.com/slogtrail/slogtrail/internal/text"
)

// Bound is what a logger's With calls have bound. The zero value is empty.
type Bound struct {
	attrs  []slog.Attr
	marked bool
}

// With returns b extended by attrs.
func (e *Encoder) With(b Bound, attrs []slog.Attr) Bound {
	for _, a := range attrs {
		b.marked = mark(a, b.marked, e.markers, 0)
	}
	b.attrs = slices.Concat(b.attrs, attrs)
	return b
}

// IsAudit reports whether r, logged through a logger that bound b, is an audit
// record. It runs for every ordinary log line, so it looks at keys only.
func (e *Encoder) IsAudit(b *Bound, r *slog.Record) bool {
	marked := b.marked
	r.Attrs(func(a slog.Attr) bool {
		if mayBeMarker(a.Key) || e.markers != nil {
			marked = mark(a, marked, e.markers, 0)
		}
		return true
	})
	return marked
}

// IsAuditInGroups is IsAudit for a record rebuilt by a router, in which the
// attributes given under WithGroup appear inside named groups.
func IsAuditInGroups(r *slog.Record) bool {
	marked := false
	var visit func(slog.Attr)
	visit = func(a slog.Attr) {
		if a.Value.Kind() != slog.KindGroup {
			marked = mark(a, marked, nil, 0)
			return
		}
		for _, member := range a.Value.Group() {
			visit(member)
		}
	}
	for a := range r.Attrs {
		visit(a)
	}
	return marked
}

// mayBeMarker rules out most keys by their first two bytes. It lets through the
// empty key of the typed form, and whatever could fold to "audit".
func mayBeMarker(key string) bool {
	if len(key) < len("audit") {
		return key == ""
	}
	const toLower = 0x20
	return key[0]|toLower == 'a' && key[1]|toLower != 'c' || key[0] == '_' || key[0] == '-' // not "action" or "actor"
}

// mark returns whether a record is an audit record after the attribute a, given
// that it was marked or not before: the last marker wins. The list renamed has the
// keys that Config.Rename turns into "audit".
func mark(a slog.Attr, marked bool, renamed []string, depth int) bool {
	if a.Key == "" {
		if catalog.AsTyped(a.Value) != nil {
			return true
		}
		if v := value.Resolve(a.Value); v.Kind() == slog.KindGroup && depth < event.MaxDepth {
			for _, member := range v.Group() {
				marked = mark(member, marked, renamed, depth+1)
			}
		}
		return marked
	}
	if a.Key == "audit" && a.Value.Kind() == slog.KindBool {
		return a.Value.Bool()
	}
	if !text.SameKey(a.Key, "audit") && !slices.ContainsFunc(renamed, func(k string) bool { return text.SameKey(k, a.Key) }) {
		return marked
	}
	return IsTrue(a.Value)
}

// IsTrue reports whether v, as the value of the marker, makes an audit record.
func IsTrue(v slog.Value) bool {
	v = value.Simplify(v)
	return v.Kind() == slog.KindBool && v.Bool() || v.Kind() == slog.KindString && strings.EqualFold(v.String(), "true")
}
