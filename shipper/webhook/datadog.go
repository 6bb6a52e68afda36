package webhook

import (
	"cmp"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
)

func datadogFormat(s *Sink) (format, error) {
	return format{
		contentType: "application/json", tokenHeader: "DD-API-KEY", maxEvents: 1000, maxBytes: 5_000_000,
		maxEventBytes: 490_000, // escaping can double it, and an entry is cut at 1 MB
		entry:         s.datadogEntry, join: array, read: readUnlessPage("Datadog"),
	}, nil
}

// datadogEntry sends the event as the text of the message, which Datadog parses
// into attributes; compatible receivers take only text there. An entry stamped
// more than 18 hours back is dropped without a word, so an old one keeps its true
// time only in "time", which Datadog does not read as a date.
func (s *Sink) datadogEntry(dst []byte, e *shipper.Event, doc []byte) []byte {
	if mapping := s.opts.Mapping; mapping != "" && mapping != "native" {
		// Nested, because their status, service and @timestamp mean other things here.
		wrapped := member([]byte("{"), "msg", field(e, "msg"))
		wrapped = member(wrapped, "level", field(e, "level"))
		doc = fmt.Appendf(wrapped, "%q:%s}", mapping, doc)
	}
	when := stamp(e, cmp.Or(s.opts.MaxAge, 17*time.Hour), time.Hour)
	dst = fmt.Appendf(dst, `{"timestamp":%d,"ddsource":"slogtrail",`, when.UnixMilli())
	dst = member(dst, "hostname", field(e, "replicaId"))
	dst = member(dst, "service", e.Service)
	dst = append(dst, `"message":`...)
	dst = event.AppendString(dst, string(doc))
	return append(dst, '}')
}
