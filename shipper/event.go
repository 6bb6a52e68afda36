package shipper

import (
	"errors"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/natsconn"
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

// ParseEvent checks that data is an event, whatever its action, version and
// other keys. An event over several lines is compacted to one; otherwise the
// JSON of the result is a slice of data.
func ParseEvent(data []byte) (Event, error) {
	l, err := event.Parse(data)
	return Event{
		JSON: l.JSON, ID: l.ID, Time: l.Time, Action: l.Action, Outcome: schema.Outcome(l.Outcome),
		Service: l.Service, WorkspaceID: l.WorkspaceID, RunID: l.RunID, Seq: l.Seq, hasPayload: l.HasPayload,
	}, err
}

var errOtherSubject = errors.New("its subject does not start with the stream.prefix")

func isEvent(data []byte) bool {
	_, err := event.Parse(data)
	return err == nil
}

// eventIn returns the event in a message, or why there is none.
func (s *Shipper) eventIn(subject string, data []byte, at Position) (Event, error) {
	service := natsconn.ServiceToken(subject, s.stream.Prefix)
	if service == "" {
		return Event{}, errOtherSubject
	}
	e, err := ParseEvent(data)
	if err != nil {
		return e, fmt.Errorf("not an event: %w", err)
	}
	// NATS permissions cover only the subject, so this check extends them to the event.
	if natsconn.Token(e.Service) != service {
		return e, errors.New("the event's service is not the one in its subject")
	}
	e.Position, e.subject = at, subject
	return e, nil
}
