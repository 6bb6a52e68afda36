package encode

import (
	"encoding/json"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// writeDetails writes the declared details and accounts for the rest.
func (ev *Event) writeDetails(plan *Plan, claimed string) {
	var fields []Field
	if plan != nil {
		fields = plan.Fields
	}
	if !ev.Unclassified() && ev.plainObject(`,"details":{`, fields, ev.in.details) {
		return
	}
	slots := ev.pushSlots(len(fields))
	for i, a := range ev.in.details {
		switch at := fieldIndex(fields, a.Key); {
		case at >= 0:
			slots[at] = a.Value
		case ev.in.origins[i] == inDetails:
			ev.path = append(ev.path, "details")
			ev.undeclared(a)
			ev.path = ev.path[:0]
		case ev.in.origins[i] == atCall:
			ev.undeclared(a)
		}
	}
	start := len(ev.buf)
	ev.buf = append(ev.buf, `,"details":{`...)
	if ev.Unclassified() && isActionName(claimed) && Redact(claimed) == claimed {
		ev.buf = AppendString(append(ev.buf, `"`+claimedAction+`":`...), claimed)
	}
	if !ev.members("details", fields, slots, false) {
		ev.buf = ev.buf[:start]
	}
}

// section writes one object of the envelope and reports whether it had content.
func (ev *Event) section(name, opening string, fields []Field, attrs []slog.Attr) bool {
	if len(attrs) == 0 {
		return false
	}
	if name != "http" && ev.plainObject(opening, fields, attrs) {
		return true
	}
	slots := ev.assign(name, fields, attrs)
	if name == "http" {
		slots[httpPath] = withoutQuery(slots[httpPath])
		ev.ip, _ = asText(slots[httpIP])
	}
	start := len(ev.buf)
	ev.buf = append(ev.buf, opening...)
	if !ev.members(name, fields, slots, false) {
		ev.buf = ev.buf[:start]
		return false
	}
	return true
}

// plainObject is the short way for most objects: members in declared order, all
// plain text, none missing. For any other it writes nothing and returns false.
func (ev *Event) plainObject(opening string, fields []Field, attrs []slog.Attr) bool {
	start, next := len(ev.buf), 0
	ev.buf = append(ev.buf, opening...)
	complete := len(attrs) > 0
	for i := 0; i < len(fields) && complete; i++ {
		if f := &fields[i]; next < len(attrs) && attrs[next].Key == f.Name {
			v := &attrs[next].Value
			complete, next = v.Kind() == slog.KindString && ev.plainText(f, v.String()), next+1
		} else {
			complete = !f.Required
		}
	}
	if !complete || next < len(attrs) {
		ev.buf = ev.buf[:start]
		return false
	}
	ev.buf = append(ev.buf, '}')
	return true
}

func (ev *Event) pushSlots(n int) []slog.Value {
	start := len(ev.slots)
	ev.slots = slices.Grow(ev.slots, n)[:start+n]
	return ev.slots[start:]
}

// assign puts the last value given for each field in its slot.
func (ev *Event) assign(name string, fields []Field, attrs []slog.Attr) []slog.Value {
	slots := ev.pushSlots(len(fields))
	for _, a := range attrs {
		if at := fieldIndex(fields, a.Key); at >= 0 {
			slots[at] = a.Value
			continue
		}
		ev.path = append(ev.path, name)
		ev.undeclared(a)
		ev.path = ev.path[:len(ev.path)-1]
	}
	return slots
}

// undeclared notes a member that is left out. A null says nothing, so nothing is lost with it.
func (ev *Event) undeclared(a slog.Attr) {
	if !isNull(a.Value) {
		ev.violate(a.Key, NotAllowed)
	}
}

// members finishes an object whose brace is open, pops its slots, and reports
// whether it has any member. In a change, empty values are values.
func (ev *Event) members(name string, fields []Field, slots []slog.Value, change bool) bool {
	ev.path = append(ev.path, name)
	for i := range fields {
		switch f, v := &fields[i], slots[i]; v.Kind() {
		case slog.KindString:
			if !ev.plainText(f, v.String()) {
				ev.member(f, v, change)
			}
		default:
			if f.Required || !isNull(v) {
				ev.member(f, v, change)
			}
		}
	}
	ev.path = ev.path[:len(ev.path)-1]
	ev.slots = ev.slots[:len(ev.slots)-len(slots)]
	clear(ev.slots[len(ev.slots):][:len(slots)])
	empty := ev.buf[len(ev.buf)-1] == '{'
	ev.buf = append(ev.buf, '}')
	return !empty
}

// optional writes a top-level member unless it is empty.
func (ev *Event) optional(f *Field, v slog.Value) {
	if v.Kind() == slog.KindString {
		if s := v.String(); s == "" || ev.plainText(f, s) {
			return
		}
	}
	if !isNull(v) {
		ev.member(f, v, false)
	}
}

// plainText is the short way of member for most values: text that can be copied as it is.
func (ev *Event) plainText(f *Field, s string) bool {
	b := ev.buf
	if s == "" || len(s) > f.Max || f.Enum != nil || len(b)+len(s) > ev.limit {
		return false
	}
	if class := classOf(s); class != 0 && (class&needsCare != 0 || mayHoldSecret(s, class)) {
		return false
	}
	if b[len(b)-1] != '{' {
		b = append(b, ',')
	}
	b = append(append(append(b, '"'), f.Name...), '"', ':', '"')
	ev.buf = append(append(b, s...), '"')
	return true
}

func (ev *Event) member(f *Field, v slog.Value, keepEmpty bool) {
	start := len(ev.buf)
	if ev.buf[start-1] != '{' {
		ev.buf = append(ev.buf, ',')
	}
	ev.buf = append(append(append(ev.buf, '"'), f.Name...), '"', ':')
	rule, empty := ev.value(f, f.Name, settle(v))
	if empty && !keepEmpty && (!f.Required || f.Kind != List && f.Kind != Object) {
		rule = Missing
	}
	if rule == "" && len(ev.buf) > ev.limit && f.Kind != List && f.Kind != Object {
		rule = Truncated // lists and objects have kept to the limit themselves
	}
	if rule != "" {
		ev.buf = ev.buf[:start]
		if rule != Missing || f.Required {
			ev.violate(f.Name, rule)
		}
	}
}

// value writes a settled value. It returns the rule that forbids it, if one
// does, and whether it was empty text, an empty list or an empty object.
func (ev *Event) value(f *Field, name string, v slog.Value) (rule string, empty bool) {
	if k := v.Kind(); k == slog.KindAny {
		switch v.Any().(type) {
		case nil:
			return Missing, false
		case broken:
			return Invalid, false
		}
	}
	switch f.Kind {
	case String, Fingerprint:
		return ev.textValue(f, name, v)
	case List:
		return ev.list(f, name, v)
	case Object:
		return ev.object(f, name, v)
	case Time:
		return ev.timeValue(v), false
	case Bool:
		if v.Kind() != slog.KindBool {
			return WrongType, false
		}
		ev.buf = strconv.AppendBool(ev.buf, v.Bool())
		return "", false
	}
	return ev.number(f.Kind == Int, v), false
}

func (ev *Event) textValue(f *Field, name string, v slog.Value) (rule string, empty bool) {
	s, ok := asText(v)
	switch {
	case !ok:
		return WrongType, false
	case f.Kind == String && f.Enum == nil:
		ev.text(name, s, f.Max)
		return "", s == ""
	case s == "":
		return Missing, false
	case f.Kind == Fingerprint && isFingerprint(s), slices.Contains(f.Enum, s):
		ev.buf = AppendString(ev.buf, s)
		return "", false
	}
	return Invalid, false
}

func isFingerprint(s string) bool {
	digits, ok := strings.CutPrefix(s, "sha256:")
	return ok && len(digits) == 12 && skip(digits, 0, "0123456789abcdef") == 12
}

func (ev *Event) text(name, s string, limit int) {
	var redacted, truncated bool
	if ev.buf, redacted, truncated = appendClean(ev.buf, s, limit); redacted {
		ev.violate(name, RuleRedacted)
	}
	if truncated {
		ev.violate(name, Truncated)
	}
}

func (ev *Event) timeValue(v slog.Value) (rule string) {
	var t time.Time
	switch v.Kind() {
	case slog.KindTime:
		t = v.Time()
	case slog.KindString:
		var err error
		if t, err = time.Parse(time.RFC3339Nano, v.String()); err != nil {
			return Invalid
		}
	default:
		return WrongType
	}
	if t.IsZero() {
		return Missing
	}
	if !printableTime(t) {
		return Invalid
	}
	ev.buf = append(t.UTC().AppendFormat(append(ev.buf, '"'), TimeLayout), '"')
	return ""
}

func (ev *Event) number(whole bool, v slog.Value) (rule string) {
	var f float64
	switch v.Kind() {
	case slog.KindInt64:
		ev.buf = strconv.AppendInt(ev.buf, v.Int64(), 10)
		return ""
	case slog.KindUint64:
		ev.buf = strconv.AppendUint(ev.buf, v.Uint64(), 10)
		return ""
	case slog.KindDuration:
		ev.buf = strconv.AppendInt(ev.buf, int64(v.Duration()), 10)
		return ""
	case slog.KindFloat64:
		f = v.Float64()
	default:
		n, ok := v.Any().(json.Number)
		if !ok {
			return WrongType
		}
		if digits := strings.TrimPrefix(string(n), "-"); digits != "" && len(digits) <= 64 && digits[0] != '0' &&
			skip(digits, 0, "0123456789") == len(digits) {
			ev.buf = append(ev.buf, n...)
			return ""
		}
		var err error
		if f, err = n.Float64(); err != nil {
			return Invalid
		}
	}
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return Invalid
	case whole && (f != math.Trunc(f) || math.Abs(f) >= 1e21):
		return WrongType
	case f != 0 && math.Abs(f) < 1e-6 || math.Abs(f) >= 1e21:
		ev.buf = strconv.AppendFloat(ev.buf, f, 'e', -1, 64)
	default:
		ev.buf = strconv.AppendFloat(ev.buf, f, 'f', -1, 64)
	}
	return ""
}

// list writes the elements that are valid and fit.
func (ev *Event) list(f *Field, name string, v slog.Value) (rule string, empty bool) {
	list, ok := asList(v)
	if !ok {
		return WrongType, false
	}
	if len(ev.buf) > ev.limit {
		return Truncated, false
	}
	ev.buf = append(ev.buf, '[')
	open := len(ev.buf)
	for i := range list.Len() {
		start := len(ev.buf)
		if start > open {
			ev.buf = append(ev.buf, ',')
		}
		rule, _ := ev.value(f.Elem, name, settle(valueOf(list.Index(i))))
		if i == MaxListItems || len(ev.buf) > ev.limit {
			rule = Truncated
		}
		if rule != "" {
			ev.buf = ev.buf[:start]
			ev.violate(name, rule)
		}
		if rule == Truncated {
			break
		}
	}
	ev.buf = append(ev.buf, ']')
	return "", len(ev.buf) == open+1
}

func (ev *Event) object(f *Field, name string, v slog.Value) (rule string, empty bool) {
	if len(ev.buf) > ev.limit {
		return Truncated, false
	}
	base := len(ev.attrs)
	var ok bool
	if ev.attrs, ok = appendMembers(ev.attrs, v, 0); !ok {
		return WrongType, false
	}
	slots := ev.assign(name, f.Fields, ev.attrs[base:])
	clear(ev.attrs[base:])
	ev.attrs = ev.attrs[:base]
	ev.buf = append(ev.buf, '{')
	return "", !ev.members(name, f.Fields, slots, f.IsChange())
}
