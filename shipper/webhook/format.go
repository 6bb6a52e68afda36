package webhook

import (
	"context"
	"encoding/json"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
)

// format is one receiver's rules.
type format struct {
	contentType string
	// tokenHeader and tokenScheme say how Options.Token travels, if not as a bearer token.
	tokenHeader, tokenScheme string
	maxEvents, maxBytes      int
	// maxEvent is the size above which the receiver would cut an event and still answer 2xx.
	maxEvent int

	// entry appends one event, of which doc is the mapped form.
	entry func(dst []byte, e *shipper.Event, doc []byte) []byte
	// join makes the body of a request.
	join func(entries []entry) []byte
	// read judges the reply to n entries.
	read func(ctx context.Context, r *reply, n int) verdict
}

type entry struct {
	index   int // in the batch
	service string
	bytes   []byte
}

var formats = map[string]func(*Sink) (format, error){
	"ndjson": ndjsonFormat, "json": jsonFormat, "splunk": splunkFormat, "elasticsearch": elasticFormat,
	"datadog": datadogFormat, "loki": lokiFormat, "otlp": otlpFormat, "sentinel": sentinelFormat,
}

func ndjsonFormat(*Sink) (format, error) {
	return format{
		contentType: "application/x-ndjson", maxEvents: 1000, maxBytes: 1_000_000, join: concatenate, read: readStatus,
		entry: func(dst []byte, _ *shipper.Event, doc []byte) []byte { return append(append(dst, doc...), '\n') },
	}, nil
}

func jsonFormat(*Sink) (format, error) {
	return format{
		contentType: "application/json", maxEvents: 1000, maxBytes: 1_000_000, join: array, read: readStatus,
		entry: func(dst []byte, _ *shipper.Event, doc []byte) []byte { return append(dst, doc...) },
	}, nil
}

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
		dst, separator = append(append(dst, separator), e.bytes...), ','
	}
	return append(dst, ']')
}

// member appends a string member, and its comma, unless the value is empty.
func member(dst []byte, key, value string) []byte {
	if value == "" {
		return dst
	}
	return append(event.AppendString(append(event.AppendString(dst, key), ':'), value), ',')
}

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
