package encode

import (
	"encoding"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"
)

// broken stands for a value whose own methods panicked or never settled.
type broken func()

// resolve is Value.Resolve, except that a panic's text cannot pass for the value.
func resolve(v slog.Value) (out slog.Value) {
	if v.Kind() != slog.KindLogValuer {
		return v
	}
	out = slog.AnyValue(broken(nil))
	defer func() { _ = recover() }()
	for range 100 {
		if v = v.LogValuer().LogValue(); v.Kind() != slog.KindLogValuer {
			return v
		}
	}
	return out
}

// settle resolves v and reduces pointers and named types to slog's own kinds.
// Structs, maps, lists and values that print themselves stay as they are;
// nil of any type becomes the zero Value.
func settle(v slog.Value) slog.Value {
	if k := v.Kind(); k != slog.KindAny && k != slog.KindLogValuer {
		return v
	}
	for range MaxDepth {
		if k := v.Kind(); k != slog.KindAny && k != slog.KindLogValuer {
			return v
		}
		x := v.Any()
		rv := reflect.ValueOf(x)
		if x == nil || rv.Kind() == reflect.Pointer && rv.IsNil() {
			return slog.Value{}
		}
		switch x := x.(type) {
		case slog.LogValuer:
			v = resolve(v)
			continue
		case *time.Time:
			return slog.TimeValue(*x)
		case *json.Number:
			return slog.AnyValue(*x)
		case json.Number, error, encoding.TextMarshaler:
			return v
		}
		rv = reflect.Indirect(rv)
		if m, ok := x.(json.Marshaler); ok && rv.Kind() == reflect.String { // it may be masking itself
			return marshaled(m)
		}
		if k := rv.Kind(); k != reflect.Pointer && k != reflect.Interface {
			if scalar, ok := scalarOf(rv); ok {
				return scalar
			}
			return v
		}
		v = slog.AnyValue(rv.Interface())
	}
	return slog.AnyValue(broken(nil))
}

func marshaled(m json.Marshaler) (v slog.Value) {
	v = slog.AnyValue(broken(nil))
	defer func() { _ = recover() }()
	var text string
	if b, err := m.MarshalJSON(); err == nil && json.Unmarshal(b, &text) == nil {
		return slog.StringValue(text)
	}
	return v
}

func isNull(v slog.Value) bool { return v.Kind() == slog.KindAny && v.Any() == nil }

func scalarOf(rv reflect.Value) (slog.Value, bool) {
	switch {
	case rv.Kind() == reflect.String:
		return slog.StringValue(rv.String()), true
	case rv.Kind() == reflect.Bool:
		return slog.BoolValue(rv.Bool()), true
	case rv.CanInt():
		return slog.Int64Value(rv.Int()), true
	case rv.CanUint():
		return slog.Uint64Value(rv.Uint()), true
	case rv.CanFloat():
		return slog.Float64Value(rv.Float()), true
	}
	return slog.Value{}, false
}

// valueOf wraps rv without copying it to the heap where that can be avoided.
func valueOf(rv reflect.Value) slog.Value {
	if rv.Type().PkgPath() == "" { // a predeclared type has no methods to honour
		if v, ok := scalarOf(rv); ok {
			return v
		}
	}
	if k := rv.Kind(); rv.CanAddr() && k != reflect.Pointer && k != reflect.Interface {
		rv = rv.Addr()
	}
	return slog.AnyValue(rv.Interface())
}

// asText returns the text of a settled value that is text or prints itself as such.
func asText(v slog.Value) (string, bool) {
	switch v.Kind() {
	case slog.KindString:
		return v.String(), true
	case slog.KindAny:
		return printed(v.Any())
	}
	return "", false
}

func printed(x any) (s string, ok bool) {
	defer func() { _ = recover() }()
	switch x := x.(type) {
	case json.Number:
	case error:
		return x.Error(), true
	case encoding.TextMarshaler:
		b, err := x.MarshalText()
		return string(b), err == nil
	case fmt.Stringer:
		return x.String(), true
	}
	return "", false
}

// composite returns the struct, map or list behind a settled value, if it is one.
func composite(v slog.Value) reflect.Value {
	if v.Kind() != slog.KindAny {
		return reflect.Value{}
	}
	switch x := v.Any().(type) {
	case error, encoding.TextMarshaler:
		return reflect.Value{}
	default:
		return reflect.Indirect(reflect.ValueOf(x))
	}
}

func asList(v slog.Value) (reflect.Value, bool) {
	rv := composite(v)
	k := rv.Kind()
	return rv, (k == reflect.Slice || k == reflect.Array) && rv.Type().Elem().Kind() != reflect.Uint8
}

// appendMembers appends the members of a settled group, map or struct, and
// reports whether v was one.
func appendMembers(dst []slog.Attr, v slog.Value, depth int) ([]slog.Attr, bool) {
	if v.Kind() == slog.KindGroup {
		for _, a := range v.Group() {
			if a.Key != "" {
				dst = append(dst, a)
			} else if depth < MaxDepth {
				dst, _ = appendMembers(dst, resolve(a.Value), depth+1)
			}
		}
		return dst, true
	}
	switch rv := composite(v); {
	case rv.Kind() == reflect.Struct:
		return appendStruct(dst, rv, layoutOf(rv.Type())), true
	case rv.Kind() == reflect.Map && rv.Type().Key().Kind() == reflect.String:
		start := len(dst)
		for it := rv.MapRange(); it.Next(); {
			dst = append(dst, slog.Attr{Key: it.Key().String(), Value: valueOf(it.Value())})
		}
		slices.SortFunc(dst[start:], func(a, b slog.Attr) int { return strings.Compare(a.Key, b.Key) })
		return dst, true
	}
	return dst, false
}

func appendStruct(dst []slog.Attr, rv reflect.Value, layout []member) []slog.Attr {
	for i := range layout {
		m := &layout[i]
		if m.isString {
			if s := rv.Field(m.index[0]).String(); s != "" || !m.omitZero {
				dst = append(dst, slog.String(m.name, s))
			}
		} else if f, err := rv.FieldByIndexErr(m.index); err == nil && (!m.omitZero || !f.IsZero()) {
			dst = append(dst, slog.Attr{Key: m.name, Value: valueOf(f)})
		}
	}
	return dst
}

// member is a field of a Go struct as encoding/json would name it.
type member struct {
	name     string
	index    []int
	omitZero bool
	isString bool // and not in an embedded struct
}

var layouts sync.Map // reflect.Type to []member

func layoutOf(t reflect.Type) []member {
	if cached, ok := layouts.Load(t); ok {
		return cached.([]member)
	}
	var layout []member
	var opaque []int // an embedded struct with a tag is one field; its own are not promoted
	for _, f := range reflect.VisibleFields(t) {
		if opaque != nil && len(f.Index) > len(opaque) && slices.Equal(f.Index[:len(opaque)], opaque) {
			continue
		}
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		if f.Anonymous && inner.Kind() == reflect.Struct && name == "" {
			continue
		}
		opaque = f.Index
		if !f.IsExported() || name == "-" {
			continue
		}
		if name == "" {
			name = f.Name
		}
		omitZero := strings.Contains(options, "omitempty") || strings.Contains(options, "omitzero")
		layout = append(layout, member{name, f.Index, omitZero, f.Type == reflect.TypeFor[string]() && len(f.Index) == 1})
	}
	layouts.Store(t, layout)
	return layout
}
