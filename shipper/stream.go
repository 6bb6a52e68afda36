package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// Stream names the stream and says how to create it. One that exists is never altered.
type Stream struct {
	Name     string        // default AUDIT
	Prefix   string        // of its subjects; default audit
	MaxAge   time.Duration // default 30 days; negative for no limit
	MaxBytes int64         // default: the server's limit
	Replicas int           // default 1
	Compress bool          // with S2, which saves disk and costs speed
}

func (s Stream) deadName() string               { return s.Name + "_DEAD" }
func (s Stream) deadSubject(sink string) string { return s.Prefix + "_dead." + sink }
func (s Stream) bucket() string                 { return s.Name + "_SINKS" }

// openStream returns the stream as it is now.
func (s *Shipper) openStream(ctx context.Context) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	stream, err := s.js.Stream(ctx, s.stream.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, fmt.Errorf(`stream %s: %w; "slogtrail run" creates it`, s.stream.Name, jetstream.ErrStreamNotFound)
	}
	if err != nil {
		return nil, fmt.Errorf("look up stream %s: %w", s.stream.Name, err)
	}
	return stream, nil
}

// prepare creates what is missing: the stream, the dead letters and the sinks' state.
func (s *Shipper) prepare(ctx context.Context) (jetstream.KeyValue, error) {
	s.setup.Lock()
	defer s.setup.Unlock()
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	compression := jetstream.NoCompression
	if s.stream.Compress {
		compression = jetstream.S2Compression
	}
	stream, err := s.ensure(ctx, jetstream.StreamConfig{
		Name: s.stream.Name, Description: "slogtrail audit events", Subjects: []string{s.stream.Prefix + ".>"},
		MaxAge: max(0, cmp.Or(s.stream.MaxAge, 30*24*time.Hour)), MaxBytes: cmp.Or(s.stream.MaxBytes, -1),
		Replicas: s.stream.Replicas, Discard: jetstream.DiscardNew, DenyDelete: true, DenyPurge: true,
		Compression: compression, AllowAtomicPublish: natsconn.ServerAtLeast(s.nc, 2, 12, 1),
	})
	if err != nil {
		return nil, err
	}
	config := stream.CachedInfo().Config
	if !s.warned {
		s.warned = true
		for _, risk := range risks(config, s.stream.Prefix) {
			s.log.Warn("the stream has a setting that can lose events", "stream", config.Name, "setting", risk)
		}
	}
	if _, err := s.ensureDead(ctx, config.Replicas); err != nil {
		return nil, err
	}
	kv, err := s.js.KeyValue(ctx, s.stream.bucket())
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		kv, err = s.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: s.stream.bucket(), Description: "slogtrail sinks: positions and leases", Replicas: config.Replicas,
		})
	}
	if err != nil {
		return nil, fmt.Errorf("open bucket %s: %w", s.stream.bucket(), err)
	}
	return kv, nil
}

func (s *Shipper) ensureDead(ctx context.Context, replicas int) (jetstream.Stream, error) {
	return s.ensure(ctx, jetstream.StreamConfig{
		Name: s.stream.deadName(), Description: "slogtrail dead letters", Subjects: []string{s.stream.deadSubject("*")},
		Replicas: replicas, Discard: jetstream.DiscardNew,
	})
}

// ensure returns a stream, which it creates if it is missing and never alters.
func (s *Shipper) ensure(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	stream, err := s.js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = s.js.CreateStream(ctx, config)
	}
	if err != nil {
		return nil, fmt.Errorf("open stream %s: %w", config.Name, err)
	}
	return stream, nil
}

// risks describes the settings of an existing stream that can lose events.
func risks(c jetstream.StreamConfig, prefix string) (found []string) {
	for _, r := range []struct {
		present bool
		text    string
	}{
		{c.Storage == jetstream.MemoryStorage, "memory storage: a restart of the server empties it"},
		{c.Retention != jetstream.LimitsPolicy, "retention other than limits: events that no consumer waits for are dropped"},
		{c.Discard == jetstream.DiscardOld && (c.MaxBytes > 0 || c.MaxMsgs > 0), "discard old: when it is full, unshipped events make way"},
		{c.MaxMsgsPerSubject > 0 && !c.DiscardNewPerSubject, "max_msgs_per_subject: older events of an action make way"},
		{c.MaxAge > 0 && c.MaxAge < 24*time.Hour, "max_age under a day: events expire during a short outage of a sink"},
		{c.PersistMode == jetstream.AsyncPersistMode, "async persist mode: events are acknowledged before they are written"},
		{c.NoAck, "no_ack: producers never learn that an event is stored"},
		{!c.DenyDelete || !c.DenyPurge, "deletes or purges are allowed"},
		{
			c.Mirror == nil && c.Sources == nil && !slices.ContainsFunc(c.Subjects, func(s string) bool { return strings.HasPrefix(s, prefix+".") }),
			"no subject starts with the prefix " + prefix,
		},
	} {
		if r.present {
			found = append(found, r.text)
		}
	}
	return found
}
