// Package value reads the Go values that applications log, whatever their type:
// it resolves LogValuers, follows pointers, and takes structs, maps and lists
// apart. A value whose methods panic or never end cannot break a log call.
package value

import (
	"encoding"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Broken is the type that stands in for a value whose own methods panicked or
// never came to a result. It is a func type so that nothing takes it for data.
type Broken func()

func broken() slog.Value { return slog.AnyValue(Broken(nil)) }

// Resolve is [slog.Value.Resolve], except that a panic gives a [Broken] value.
// slog would give the panic's text, which could then pass for the value.
func Resolve(v slog.Value) (out slog.Value) {
	const maxSteps = 100 // as in slog
	if v.Kind() != slog.KindLogValuer {
		return v
	}
	out = broken()
	defer func() { _ = recover() }()
	for range maxSteps {
		v = v.LogValuer().LogValue()
		if v.Kind() != slog.KindLogValuer {
			return v
		}
	}
	return out
}

// Simplify resolves v, and reduces pointers and named types to slog's own kinds.
// Structs, maps, lists and values that print themselves stay as they are. Nil
// of any type becomes the zero Value.
//
// [Text], [List] and [AppendMembers] expect a simplified value.
func Simplify(v slog.Value) slog.Value {
	for range event.MaxDepth {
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
			v = Resolve(v)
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
	return broken()
}

// marshaled returns the text that a named string type gives for itself in JSON.
func marshaled(m json.Marshaler) (v slog.Value) {
	v = broken()
	defer func() { _ = recover() }()
	var text string
	if b, err := m.MarshalJSON(); err == nil && json.Unmarshal(b, &text) == nil {
		return slog.StringValue(text)
	}
	return v
}

// IsNull reports whether v is the zero Value, which stands for nil and for "not given".
func IsNull(v slog.Value) bool { return v.Kind() == slog.KindAny && v.Any() == nil }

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

// Of wraps rv, without copying it to the heap where that can be avoided.
func Of(rv reflect.Value) slog.Value {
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

// Text returns the text of a value that is a string, or that prints itself as one.
func Text(v slog.Value) (string, bool) {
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
	case json.Number: // it has a String method, but is a number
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
