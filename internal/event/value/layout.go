package value

import (
	"cmp"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// Layout is the fields of a Go struct, as encoding/json would name them.
type Layout []Member

// Member is one field of a Layout.
type Member struct {
	Name     string
	Index    []int // for [reflect.Value.FieldByIndex]
	OmitZero bool

	// isString marks a plain string directly in the struct, which has a quick path.
	isString bool
}

var layouts sync.Map // from reflect.Type to Layout

// LayoutOf returns the layout of a struct type. It is worked out once for each type.
func LayoutOf(t reflect.Type) Layout {
	if cached, ok := layouts.Load(t); ok {
		return cached.(Layout)
	}
	var layout Layout
	// An embedded struct that has a json name is one field, so the fields inside
	// it, which follow it in VisibleFields, are passed over.
	var previous []int
	for _, f := range reflect.VisibleFields(t) {
		if previous != nil && isInside(f.Index, previous) {
			continue
		}
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		if name == "" && isEmbeddedStruct(f) { // its fields are promoted
			continue
		}
		previous = f.Index
		if !f.IsExported() || name == "-" {
			continue
		}
		layout = append(layout, Member{
			Name:     cmp.Or(name, f.Name),
			Index:    f.Index,
			OmitZero: strings.Contains(options, "omitempty") || strings.Contains(options, "omitzero"),
			isString: f.Type == reflect.TypeFor[string]() && len(f.Index) == 1,
		})
	}
	layouts.Store(t, layout)
	return layout
}

func isInside(index, outer []int) bool {
	return len(index) > len(outer) && slices.Equal(index[:len(outer)], outer)
}

func isEmbeddedStruct(f reflect.StructField) bool {
	t := f.Type
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return f.Anonymous && t.Kind() == reflect.Struct
}

// AppendMembers appends the fields of rv, a struct with this layout.
func (l Layout) AppendMembers(dst []slog.Attr, rv reflect.Value) []slog.Attr {
	for i := range l {
		m := &l[i]
		if m.isString {
			if s := rv.Field(m.Index[0]).String(); s != "" || !m.OmitZero {
				dst = append(dst, slog.String(m.Name, s))
			}
			continue
		}
		f, err := rv.FieldByIndexErr(m.Index) // fails behind an embedded pointer that is nil
		if err == nil && (!m.OmitZero || !f.IsZero()) {
			dst = append(dst, slog.Attr{Key: m.Name, Value: Of(f)})
		}
	}
	return dst
}
