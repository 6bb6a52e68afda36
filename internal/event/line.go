package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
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
	var seen uint // a bit for each key below
	gjson.Parse(string(l.JSON)).ForEach(func(key, value gjson.Result) bool {
		var bit uint
		switch key.Str {
		case "time":
			bit, timeText = 1<<0, value.Str
		case "id":
			bit, l.ID = 1<<1, value.Str
		case "action":
			bit, l.Action = 1<<2, value.Str
		case "outcome":
			bit, l.Outcome = 1<<3, value.Str
		case "service":
			bit, l.Service = 1<<4, value.Str
		case "workspaceId":
			bit, l.WorkspaceID = 1<<5, value.Str
		case "runId":
			bit, l.RunID = 1<<6, value.Str
		case "seq":
			bit, l.Seq = 1<<7, WholeNumber(value)
		case "payload":
			bit, l.HasPayload = 1<<8, true
		}
		if seen&bit != 0 {
			err = fmt.Errorf("the key %s appears twice", key.Str)
			return false
		}
		seen |= bit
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
