package webhook

import (
	"encoding/json"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
)

// Pieces from which the formats build their requests.

// size returns the bytes of the entries, with one separator each.
func size(entries []entry) (n int) {
	for _, e := range entries {
		n += len(e.bytes) + 1
	}
	return n
}

func concatenate(entries []entry) []byte {
	body := make([]byte, 0, size(entries))
	for _, e := range entries {
		body = append(body, e.bytes...)
	}
	return body
}

func array(entries []entry) []byte { return appendArray(make([]byte, 0, size(entries)+1), entries) }

func appendArray(dst []byte, entries []entry) []byte {
	separator := byte('[')
	for _, e := range entries {
		dst = append(dst, separator)
		dst = append(dst, e.bytes...)
		separator = ','
	}
	return append(dst, ']')
}

// member appends a string member, and its comma, unless the value is empty.
func member(dst []byte, key, value string) []byte {
	if value == "" {
		return dst
	}
	dst = event.AppendString(dst, key)
	dst = append(dst, ':')
	dst = event.AppendString(dst, value)
	return append(dst, ',')
}

// field returns the value at a dotted path of the event, as text.
func field(e *shipper.Event, path string) string { return gjson.GetBytes(e.JSON, path).String() }

// stamp returns the event's time if the receiver takes it, else the present.
func stamp(e *shipper.Event, maxAge, maxAhead time.Duration) time.Time {
	now := time.Now()
	if e.Time.Before(now.Add(-maxAge)) || e.Time.After(now.Add(maxAhead)) {
		return now
	}
	return e.Time
}

func decode[T any](r *reply, into *T) bool { return json.Unmarshal(r.body, into) == nil }
