package encode

import (
	"log/slog"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event/value"
)

// Cleaned returns the event as a record for the ordinary log: what passed
// validation, without the payload and the keys that the record itself has.
//
// It is made from the event's bytes, so the two cannot differ. Those are known
// to be sound JSON without spaces, which makes most values a matter of finding
// the next quote. All strings share one copy of the bytes, and all groups one array.
func (ev *Event) Cleaned(original *slog.Record) slog.Record {
	line := string(ev.buf[ev.idAt:])
	at := func(place int) int { return place - ev.idAt }
	w := attrWalk{open: ev.attrs[:0]}
	w.open = append(w.open, slog.Bool("audit", true))
	w.members(line[:at(ev.runIDAt)])
	w.members(line[at(ev.seqAt):at(ev.payloadAt)])
	w.members(line[at(ev.detailsAt):])

	attrs, msg := w.open[:len(w.open)-1], w.open[len(w.open)-1]
	r := slog.NewRecord(original.Time, original.Level, msg.Value.String(), original.PC)
	r.AddAttrs(attrs...)
	ev.attrs = emptied(w.open)
	return r
}

// attrWalk turns the members of an event into attributes.
type attrWalk struct {
	open   []slog.Attr // a stack of the members of the objects that have not ended
	groups []slog.Attr // room for those of the objects that have
}

// members pushes the members at the start of s, up to the end of their object or of s. It returns what follows them.
func (w *attrWalk) members(s string) string {
	for s != "" && s[0] != '}' {
		key, rest := cutString(strings.TrimPrefix(s, ","))
		s = w.member(key, rest[len(":"):])
	}
	return s
}

// member pushes the value at the start of s, and returns what follows it.
func (w *attrWalk) member(key, s string) string {
	switch s[0] {
	case '"':
		text, rest := cutString(s)
		w.open = append(w.open, slog.Attr{Key: key, Value: slog.StringValue(text)})
		return rest
	case '{':
		start := len(w.open)
		rest := w.members(s[1:])
		group := w.group(start)
		w.open = append(w.open, slog.Attr{Key: key, Value: group})
		return rest[len("}"):]
	}
	raw := s[:valueLength(s)]
	w.open = append(w.open, slog.Attr{Key: key, Value: value.FromJSON(gjson.Parse(raw))})
	return s[len(raw):]
}

// group pops the members from start on, and returns them as one value.
func (w *attrWalk) group(start int) slog.Value {
	const usual = 8 // members in all of an event's groups
	members := w.open[start:]
	if len(members) > cap(w.groups)-len(w.groups) {
		w.groups = make([]slog.Attr, 0, max(len(members), usual))
	}
	first := len(w.groups)
	w.groups = append(w.groups, members...)
	clear(members)
	w.open = w.open[:start]
	return slog.GroupValue(slices.Clip(w.groups[first:])...)
}

// cutString returns the text of the JSON string at the start of s, and what follows it.
func cutString(s string) (text, rest string) {
	for i := 1; ; i++ {
		switch s[i] {
		case '"':
			return s[1:i], s[i+1:]
		case '\\':
			escaped := gjson.Parse(s)
			return escaped.Str, s[len(escaped.Raw):]
		}
	}
}

// valueLength returns the length of the list, number or constant at the start of s.
func valueLength(s string) int {
	depth := 0
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			_, rest := cutString(s[i:])
			i = len(s) - len(rest) - 1
		case c == '[' || c == '{':
			depth++
		case depth == 0 && (c == ',' || c == '}'):
			return i
		case c == ']' || c == '}':
			depth--
		}
	}
	return len(s)
}
