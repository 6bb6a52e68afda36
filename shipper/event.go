package shipper

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event/jsonline"
	"github.com/slogtrail/slogtrail/schema"
)

// Event is an event as it was published, with the keys that sinks route by.
type Event struct {
	// JSON is the event on one line, without a line end.
	JSON []byte

	ID          string
	Time        time.Time
	Action      string
	Outcome     schema.Outcome
	Service     string
	WorkspaceID string
	// RunID and Seq are zero if a producer of another kind left them out.
	RunID string
	Seq   uint64

	// Position is where and when the stream stored the event.
	Position Position

	subject    string
	hasPayload bool
}

const maxIDBytes = 128

// ParseEvent checks that data is an event, whatever its action, version and
// other keys. An event over several lines becomes one line; else JSON is data.
func ParseEvent(data []byte) (Event, error) {
	data = bytes.TrimSpace(data)
	switch {
	case !utf8.Valid(data):
		return Event{}, errors.New("not UTF-8")
	case jsonline.TooDeep(data):
		return Event{}, fmt.Errorf("nested more than %d deep", jsonline.MaxDepth)
	case len(data) == 0 || data[0] != '{' || !gjson.ValidBytes(data):
		return Event{}, errors.New("not a JSON object")
	case bytes.IndexByte(data, '\n') >= 0 || bytes.IndexByte(data, '\r') >= 0:
		var line bytes.Buffer
		if err := json.Compact(&line, data); err != nil {
			return Event{}, fmt.Errorf("not a JSON object: %w", err)
		}
		data = line.Bytes()
	}
	e := Event{JSON: data}
	return e, e.readKeys()
}

func (e *Event) readKeys() (err error) {
	var when, outcome string
	var seen uint
	gjson.Parse(string(e.JSON)).ForEach(func(key, value gjson.Result) bool {
		var bit uint
		switch key.Str {
		case "time":
			bit, when = 1<<0, value.Str
		case "id":
			bit, e.ID = 1<<1, value.Str
		case "action":
			bit, e.Action = 1<<2, value.Str
		case "outcome":
			bit, outcome = 1<<3, value.Str
		case "service":
			bit, e.Service = 1<<4, value.Str
		case "workspaceId":
			bit, e.WorkspaceID = 1<<5, value.Str
		case "runId":
			bit, e.RunID = 1<<6, value.Str
		case "seq":
			bit, e.Seq = 1<<7, jsonline.Count(value)
		case "payload":
			bit, e.hasPayload = 1<<8, true
		}
		if seen&bit != 0 { // readers disagree on which one counts
			err = fmt.Errorf("the key %s appears twice", key.Str)
		}
		seen |= bit
		return err == nil
	})
	if err != nil {
		return err
	}
	e.Outcome = schema.Outcome(outcome)
	for _, required := range [...][2]string{{"id", e.ID}, {"time", when}, {"action", e.Action}, {"outcome", outcome}, {"service", e.Service}} {
		if required[1] == "" {
			return fmt.Errorf("no %s", required[0])
		}
	}
	if len(e.ID) > maxIDBytes {
		return fmt.Errorf("the id is longer than %d bytes", maxIDBytes)
	}
	if e.Time, err = time.Parse(time.RFC3339Nano, when); err != nil {
		return errors.New("the time is not RFC 3339")
	}
	return nil
}
