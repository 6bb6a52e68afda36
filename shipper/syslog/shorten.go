package syslog

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
)

// The ranks of an event's keys. No key is cut while anything is left of a lower rank.
const (
	rankPayload = iota
	rankDetails // and keys that this release does not know
	rankRemarks
	rankParties
	rankNever // what makes it an event, and finds it in the archive
)

func rank(key string) int {
	switch key {
	case "payload":
		return rankPayload
	case "msg", "violations":
		return rankRemarks
	case "subject", "target", "http", "workspaceId", "requestId", "traceId", "replicaId":
		return rankParties
	case "time", "level", "audit", "v", "id", "action", "outcome", "service", "runId", "seq", "repeats":
		return rankNever
	}
	return rankDetails
}

// member is a member of a JSON object.
type member struct {
	key   gjson.Result
	value string // JSON; empty if it is left out
}

// size includes the colon and one comma.
func (m *member) size() int {
	if m.value == "" {
		return 0
	}
	return len(m.key.Raw) + len(m.value) + 2
}

// shorten returns an event in at most limit bytes, if its keys of rankNever leave room for that.
// The result has two more keys, which say that it was cut and how large it was.
func shorten(doc []byte, limit int) []byte {
	mark := fmt.Sprintf(`"truncated":true,"originalBytes":%d`, len(doc))
	members := slices.DeleteFunc(membersOf(gjson.ParseBytes(doc)), func(m *member) bool {
		return m.key.Str == "truncated" || m.key.Str == "originalBytes" // readers disagree on a key that appears twice
	})
	for r := range rankNever {
		excess := sizeOf(members) + len(mark) + len("{}") - limit
		if excess <= 0 {
			break
		}
		ranked := slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return rank(m.key.Str) != r })
		share(ranked, sizeOf(ranked)-excess)
	}
	return fmt.Appendf(nil, "{%s,%s}", join(members), mark)
}

// share cuts the members down to room. The small ones stay whole, and the large ones get equal parts of the rest.
func share(members []*member, room int) {
	const leastPart = 100 // among very many members, a few that can be read beat a letter of each
	bySize := slices.SortedStableFunc(slices.Values(members), func(a, b *member) int { return cmp.Compare(a.size(), b.size()) })
	for i, m := range bySize {
		part := min(max(room/(len(bySize)-i), leastPart), room)
		m.value = fit(gjson.Parse(m.value), part-len(m.key.Raw)-2)
		room -= m.size()
	}
}

// fit returns as much of a value as room allows, or "" if that is nothing.
func fit(v gjson.Result, room int) string {
	switch {
	case len(v.Raw) <= room:
		return v.Raw
	case v.IsObject():
		members := membersOf(v)
		share(members, room-len("{}"))
		return enclose("{", join(members), "}")
	case v.IsArray():
		return enclose("[", fitItems(v.Array(), room-len("[]")), "]")
	case v.Type == gjson.String:
		return fitText(v.Str, room)
	}
	return "" // a part of a number would be another number
}

// fitItems keeps the first items of a list. It cuts one only if that is the very first.
func fitItems(items []gjson.Result, room int) string {
	var kept []string
	for _, item := range items {
		if len(item.Raw) > room && kept == nil {
			return fit(item, room)
		}
		if len(item.Raw) > room {
			break
		}
		kept = append(kept, item.Raw)
		room -= len(item.Raw) + len(",")
	}
	return strings.Join(kept, ",")
}

// fitText ends the text in an ellipsis, so that a part of a name cannot pass for another name.
func fitText(s string, room int) string {
	for keep := room - len(`"…"`); keep > 0; {
		quoted := event.AppendString(nil, text.Cut(s, keep)+"…")
		if len(quoted) <= room {
			return string(quoted)
		}
		keep = keep * room / len(quoted) // escapes have made it longer
	}
	return ""
}

func enclose(opening, content, closing string) string {
	if content == "" {
		return ""
	}
	return opening + content + closing
}

func membersOf(object gjson.Result) (members []*member) {
	object.ForEach(func(key, value gjson.Result) bool {
		members = append(members, &member{key, value.Raw})
		return true
	})
	return members
}

func sizeOf(members []*member) (n int) {
	for _, m := range members {
		n += m.size()
	}
	return n
}

func join(members []*member) string {
	var kept []string
	for _, m := range members {
		if m.value != "" {
			kept = append(kept, m.key.Raw+":"+m.value)
		}
	}
	return strings.Join(kept, ",")
}
