package shipper

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/text"
)

// Stream names the stream and says how to create it. One that exists is never altered.
type Stream struct {
	Name   string        // default AUDIT
	Prefix string        // of its subjects; default audit
	MaxAge time.Duration // default 30 days; negative for no limit
	// MaxBytes is cut to what the server can give. The default is three quarters of
	// that if it is known, and else no limit.
	MaxBytes int64
	Replicas int  // default 1
	Compress bool // with S2, which saves disk and costs speed
}

func (s Stream) deadName() string               { return s.Name + "_DEAD" }
func (s Stream) deadSubject(sink string) string { return s.Prefix + "_dead." + sink }
func (s Stream) bucket() string                 { return s.Name + "_SINKS" }

// Differences describes each limit that s sets and that the existing stream does not have.
func (s Stream) Differences(actual Status) []string {
	return s.differences(int64(actual.MaxBytes), time.Duration(actual.MaxAgeSeconds*float64(time.Second)))
}

func (s Stream) differences(maxBytes int64, maxAge time.Duration) (found []string) {
	const format = `stream.%s is %s in the configuration, but %s on the server; "slogtrail stream apply" changes it there`
	if s.MaxBytes != 0 && max(s.MaxBytes, 0) != max(maxBytes, 0) {
		found = append(found, fmt.Sprintf(format, "max_bytes", text.SizeLimit(s.MaxBytes), text.SizeLimit(maxBytes)))
	}
	if s.MaxAge != 0 && (max(s.MaxAge, 0)-maxAge).Abs() > time.Millisecond {
		found = append(found, fmt.Sprintf(format, "max_age", text.AgeLimit(s.MaxAge), text.AgeLimit(maxAge)))
	}
	return found
}

// openStream returns the stream as it is now.
func (s *Shipper) openStream(ctx context.Context) (jetstream.Stream, error) {
	stream, err := s.findStream(ctx, s.stream.Name)
	if err == nil && stream == nil {
		return nil, fmt.Errorf(`stream %s: %w; "slogtrail run" creates it`, s.stream.Name, jetstream.ErrStreamNotFound)
	}
	return stream, err
}

// findStream returns nil if there is no such stream.
func (s *Shipper) findStream(ctx context.Context, name string) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	stream, err := s.js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("look up stream %s: %w", name, s.advise(err))
	}
	return stream, nil
}

var errWorkQueue = errors.New("it is a work queue, which gives each message to one reader and then deletes it; " +
	"ask for a stream with limits retention")

// checkReadable refuses a stream that a reader would do harm to, or find nothing in.
func (s Stream) checkReadable(c jetstream.StreamConfig) error {
	switch {
	case c.Retention == jetstream.WorkQueuePolicy:
		return fmt.Errorf("stream %s: %w", c.Name, errWorkQueue)
	case c.Mirror == nil && c.Sources == nil && !c.Sealed && c.SubjectTransform == nil && !slices.ContainsFunc(c.Subjects, s.takesEvents):
		return fmt.Errorf("stream %s: no subject starts with the prefix %s; check stream.name and stream.prefix", c.Name, s.Prefix)
	}
	return nil
}

// takesEvents reports whether a subject with wildcards covers any that starts with the prefix.
func (s Stream) takesEvents(subject string) bool {
	for word := range strings.SplitSeq(s.Prefix, ".") {
		var first string
		first, subject, _ = strings.Cut(subject, ".")
		if first == ">" {
			return true
		}
		if first != word && first != "*" {
			return false
		}
	}
	return subject != ""
}

// risks describes the settings of an existing stream that can lose events.
func risks(c jetstream.StreamConfig) (found []string) {
	for _, r := range []struct {
		present bool
		text    string
	}{
		{c.Storage == jetstream.MemoryStorage, "memory storage: a restart of the server empties it"},
		{c.Retention != jetstream.LimitsPolicy, "retention other than limits: events that no consumer waits for are dropped"},
		{c.Retention == jetstream.InterestPolicy && c.ConsumerLimits.InactiveThreshold > 0, "inactive_threshold: a stopped shipper's backlogs go with its consumers"},
		{c.Discard == jetstream.DiscardOld && (c.MaxBytes > 0 || c.MaxMsgs > 0), "discard old: when it is full, unshipped events make way"},
		{c.MaxMsgsPerSubject > 0 && !c.DiscardNewPerSubject, "max_msgs_per_subject: older events of an action make way"},
		{c.MaxAge > 0 && c.MaxAge < 24*time.Hour, "max_age under a day: events expire during a short outage of a sink"},
		{c.PersistMode == jetstream.AsyncPersistMode, "async persist mode: events are acknowledged before they are written"},
		{c.Replicas > 1 && c.MaxBytes <= 0, "no max_bytes: a cluster whose store is full serves no sink until it is given more"},
		{c.NoAck, "no_ack: producers never learn that an event is stored"},
		{!c.DenyDelete || !c.DenyPurge, "deletes or purges are allowed"},
	} {
		if r.present {
			found = append(found, r.text)
		}
	}
	return found
}
