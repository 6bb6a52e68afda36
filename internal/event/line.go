package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// Line is an event as it was published, with the keys that readers go by.
type Line struct {
	// JSON is the event on one line, without a line end.
	JSON []byte

	ID          string
	Time        time.Time
	Action      string
	Outcome     string
	Service     string
	WorkspaceID string
	// RunID and Seq are zero if a producer of another kind left them out.
	RunID      string
	Seq        uint64
	HasPayload bool
}

const maxIDBytes = 128

// Parse checks that data is an event, whatever its action, version and other
// keys. An event over several lines is compacted to one; otherwise the JSON of
// the result is a slice of data.
func Parse(data []byte) (Line, error) {
	data = bytes.TrimSpace(data)
	switch {
	case !utf8.Valid(data):
		return Line{}, errors.New("not UTF-8")
	case TooDeep(data):
		return Line{}, fmt.Errorf("nested more than %d deep", MaxJSONDepth)
	case len(data) == 0 || data[0] != '{' || !gjson.ValidBytes(data):
		return Line{}, errors.New("not a JSON object")
	case bytes.IndexByte(data, '\n') >= 0 || bytes.IndexByte(data, '\r') >= 0:
		var compact bytes.Buffer
		if err := json.Compact(&compact, data); err != nil {
			return Line{}, fmt.Errorf("not a JSON object: %w", err)
		}
		data = compact.Bytes()
	}
	l := Line{JSON: data}
	timeText, err := l.readKeys()
	if err != nil {
		return l, err
	}
	if err := l.checkKeys(timeText); err != nil {
		return l, err
	}
	l.Time, err = time.Parse(time.RFC3339Nano, timeText)
	if err != nil {
		return l, errors.New("the time is not RFC 3339")
	}
	return l, nil
}

// readKeys fills l from its JSON in one pass. It refuses a key that appears
// twice, because JSON readers disagree on which of the two counts.
func (l *Line) readKeys() (timeText string, err error) {
	seen := make([]string, 0, 9) // room for the keys below, without an allocation
	gjson.Parse(string(l.JSON)).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "time":
			timeText = value.Str
		case "id":
			l.ID = value.Str
		case "action":
			l.Action = value.Str
		case "outcome":
			l.Outcome = value.Str
		case "service":
			l.Service = value.Str
		case "workspaceId":
			l.WorkspaceID = value.Str
		case "runId":
			l.RunID = value.Str
		case "seq":
			l.Seq = WholeNumber(value)
		case "payload":
			l.HasPayload = true
		default:
			return true
		}
		if slices.Contains(seen, key.Str) {
			err = fmt.Errorf("the key %s appears twice", key.Str)
			return false
		}
		seen = append(seen, key.Str)
		return true
	})
	return timeText, err
}

func (l *Line) checkKeys(timeText string) error {
	switch {
	case l.ID == "":
		return errors.New("no id")
	case timeText == "":
		return errors.New("no time")
	case l.Action == "":
		return errors.New("no action")
	case l.Outcome == "":
		return errors.New("no outcome")
	case l.Service == "":
		return errors.New("no service")
	case len(l.ID) > maxIDBytes:
		return fmt.Errorf("the id is longer than %d bytes", maxIDBytes)
	}
	return nil
}
