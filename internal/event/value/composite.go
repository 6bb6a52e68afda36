package value

import (
	"encoding"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/event"
)

// composite returns the struct, map or list behind v, or the zero Value.
func composite(v slog.Value) reflect.Value {
	if v.Kind() != slog.KindAny {
		return reflect.Value{}
	}
	switch x := v.Any().(type) {
	case error, encoding.TextMarshaler: // these are text, whatever they are made of
		return reflect.Value{}
	default:
		return reflect.Indirect(reflect.ValueOf(x))
	}
}

// List returns the slice or array behind v. Bytes are not a list.
func List(v slog.Value) (reflect.Value, bool) {
	rv := composite(v)
	k := rv.Kind()
	return rv, (k == reflect.Slice || k == reflect.Array) && rv.Type().Elem().Kind() != reflect.Uint8
}

// AppendMembers appends the members of a group, map or struct, and reports whether v was one.
func AppendMembers(dst []slog.Attr, v slog.Value) ([]slog.Attr, bool) {
	return appendMembers(dst, v, 0)
}

func appendMembers(dst []slog.Attr, v slog.Value, depth int) ([]slog.Attr, bool) {
	if v.Kind() == slog.KindGroup {
		for _, a := range v.Group() {
			if a.Key != "" {
				dst = append(dst, a)
			} else if depth < event.MaxDepth { // slog inlines a group that has no key
				dst, _ = appendMembers(dst, Resolve(a.Value), depth+1)
			}
		}
		return dst, true
	}
	switch rv := composite(v); {
	case rv.Kind() == reflect.Struct:
		return LayoutOf(rv.Type()).AppendMembers(dst, rv), true
	case rv.Kind() == reflect.Map && rv.Type().Key().Kind() == reflect.String:
		start := len(dst)
		for it := rv.MapRange(); it.Next(); {
			dst = append(dst, slog.Attr{Key: it.Key().String(), Value: Of(it.Value())})
		}
		slices.SortFunc(dst[start:], func(a, b slog.Attr) int { return strings.Compare(a.Key, b.Key) })
		return dst, true
	}
	return dst, false
}

// Snapshot copies a struct into a group. Later changes to the struct do not
// show, and reading the group needs no reflection.
func Snapshot[T any](v T) slog.Value { return Printable(slog.AnyValue(&v)) }

// Printable returns v in a form that any slog handler prints as an event would
// have it. Structs become groups, and the elements of lists are resolved, since
// slog's own handlers would print those without asking for their LogValue.
func Printable(v slog.Value) slog.Value { return printable(v, 0) }

func printable(v slog.Value, depth int) slog.Value {
	v = Simplify(v)
	if depth > event.MaxDepth {
		return slog.Value{}
	}
	if attrs, ok := AppendMembers(nil, v); ok {
		for i := range attrs {
			attrs[i].Value = printable(attrs[i].Value, depth+1)
		}
		return slog.GroupValue(attrs...)
	}
	if list, ok := List(v); ok {
		items := make([]any, list.Len())
		for i := range items {
			items[i] = ungroup(printable(Of(list.Index(i)), depth+1))
		}
		return slog.AnyValue(items)
	}
	if text, ok := Text(v); ok && v.Kind() == slog.KindAny {
		return slog.StringValue(text)
	}
	return v
}

// ungroup returns v as the element of a list. slog has no groups there, so a group becomes a map.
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
