package syslog

import (
	"fmt"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// Severities of RFC 5424.
const (
	warning       = 4
	notice        = 5
	informational = 6
)

// pack frames the events of a batch. It refuses one that no shortening makes small enough.
func (s *Sink) pack(b *shipper.Batch) *parcel {
	p := &parcel{}
	for i := range b.Events {
		e := &b.Events[i]
		message := s.message(e, e.JSON)
		if len(message) > s.opts.MaxMessageBytes {
			message = s.shortMessage(e)
			if message == nil {
				b.Refuse(i, fmt.Sprintf("the event's id, action and service alone are over the limit of %d bytes for a message", s.opts.MaxMessageBytes))
				continue
			}
			p.shortened++
			p.shortenedID = e.ID
		}
		p.frames = s.framing.appendFrame(p.frames, message)
		p.events++
		p.largest = max(p.largest, len(message))
	}
	return p
}

// shortMessage returns the fullest message for the event that keeps the limit, or nil. A mapping
// and CEF's escapes make a message longer than its event, by no fixed amount, so it bisects.
func (s *Sink) shortMessage(e *shipper.Event) (best []byte) {
	const closeEnough = 32
	low, high := 0, min(len(e.JSON), s.opts.MaxMessageBytes)
	for size := low; ; size = (low + high) / 2 {
		message := s.message(e, shorten(e.JSON, size))
		if len(message) <= s.opts.MaxMessageBytes {
			best, low = message, size
		} else {
			high = size
		}
		if high-low <= closeEnough {
			return best
		}
	}
}

// message returns the syslog message for an event. Doc is the event's JSON, whole or shortened.
func (s *Sink) message(e *shipper.Event, doc []byte) []byte {
	severity := informational
	switch e.Outcome {
	case schema.Denied:
		severity = warning
	case schema.Failure:
		severity = notice
	case schema.Success:
	}
	message := fmt.Appendf(nil, "<%d>1 %s %s %s - %s - ", s.opts.Facility*8+severity,
		e.Time.UTC().Format("2006-01-02T15:04:05.000000Z"),
		headerField(gjson.GetBytes(e.JSON, "replicaId").Str, 255), headerField(e.Service, 48), headerField(e.Action, 32))
	// No byte-order mark: parsers of JSON and CEF expect their first character.
	return s.format.appendText(message, e, s.shape(doc))
}

// headerField keeps to printable ASCII, so that no text can start another field.
func headerField(s string, limit int) string {
	s = strings.Map(func(r rune) rune {
		if r < '!' || r > '~' {
			return '_'
		}
		return r
	}, s)
	if s == "" {
		return "-"
	}
	return s[:min(len(s), limit)]
}
