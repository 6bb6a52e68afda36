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

// appendFrame appends an event as one message, after its length in bytes.
func (s *Sink) appendFrame(dst []byte, e *shipper.Event) []byte {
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
	message = s.format.appendText(message, e, s.shape(e.JSON))
	return append(fmt.Appendf(dst, "%d ", len(message)), message...)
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
