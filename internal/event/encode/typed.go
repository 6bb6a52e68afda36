package encode

import (
	"log/slog"
	"reflect"
)

// typed is the value behind the typed form. The encoder reads it directly;
// any other handler resolves it to the plain form.
type typed interface {
	unpack() (p *Plan, outcome string, details reflect.Value)
}

type typedValue[D any] struct {
	plan    *Plan
	outcome string
	details D
}

// TypedAttr returns the one attribute that says marker, action, outcome and
// details. Its key is empty so that other handlers inline the group.
func TypedAttr[D any](p *Plan, outcome string, details D) slog.Attr {
	return slog.Attr{Value: slog.AnyValue(&typedValue[D]{p, outcome, details})}
}

func (t *typedValue[D]) unpack() (*Plan, string, reflect.Value) {
	return t.plan, t.outcome, reflect.ValueOf(&t.details).Elem()
}

func (t *typedValue[D]) LogValue() slog.Value {
	return slog.GroupValue(
		slog.Bool("audit", true),
		slog.String("action", t.plan.Name),
		slog.String("outcome", t.outcome),
		slog.Attr{Key: "details", Value: printable(slog.AnyValue(&t.details), 0)},
	)
}

func asTyped(v slog.Value) typed {
	if v.Kind() != slog.KindLogValuer {
		return nil
	}
	t, _ := v.Any().(typed)
	return t
}

// printable turns structs into groups, and resolves list elements, which
// slog's own handlers would print without asking them for their LogValue.
func printable(v slog.Value, depth int) slog.Value {
	v = settle(v)
	if depth > MaxDepth {
		return slog.Value{}
	}
	if attrs, ok := appendMembers(nil, v, 0); ok {
		for i := range attrs {
			attrs[i].Value = printable(attrs[i].Value, depth+1)
		}
		return slog.GroupValue(attrs...)
	}
	if list, ok := asList(v); ok {
		items := make([]any, list.Len())
		for i := range items {
			items[i] = ungroup(printable(valueOf(list.Index(i)), depth+1))
		}
		return slog.AnyValue(items)
	}
	if text, ok := asText(v); ok && v.Kind() == slog.KindAny {
		return slog.StringValue(text)
	}
	return v
}

// ungroup returns v as a list element, where slog has no groups.
func ungroup(v slog.Value) any {
	if v.Kind() != slog.KindGroup {
		return v.Any()
	}
	object := map[string]any{}
	for _, a := range v.Group() {
		object[a.Key] = ungroup(a.Value)
	}
	return object
}
