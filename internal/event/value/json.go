package value

import (
	"encoding/json"
	"log/slog"

	"github.com/tidwall/gjson"
)

// FromJSON returns a JSON value as slog would hold it. Objects keep their
// order and integers all their digits.
func FromJSON(r gjson.Result) slog.Value {
	switch {
	case r.IsObject():
		var attrs []slog.Attr
		r.ForEach(func(key, value gjson.Result) bool {
			attrs = append(attrs, slog.Attr{Key: key.Str, Value: FromJSON(value)})
			return true
		})
		return slog.GroupValue(attrs...)
	case r.IsArray():
		items := []any{}
		r.ForEach(func(_, value gjson.Result) bool {
			items = append(items, ungroup(FromJSON(value)))
			return true
		})
		return slog.AnyValue(items)
	case r.Type == gjson.String:
		return slog.StringValue(r.Str)
	case r.IsBool():
		return slog.BoolValue(r.Bool())
	case r.Type == gjson.Number:
		if n, err := json.Number(r.Raw).Int64(); err == nil {
			return slog.Int64Value(n)
		}
		return slog.AnyValue(json.Number(r.Raw))
	}
	return slog.Value{}
}
