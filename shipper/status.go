package shipper

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// stuckAfter is how long events may wait on a sink that neither moves nor fails.
const stuckAfter = time.Minute

// Status is the stream and its sinks as the server knows them, whichever shipper runs them.
type Status struct {
	Stream   string       `json:"stream"`
	Messages uint64       `json:"messages"`
	Bytes    uint64       `json:"bytes"`
	FirstSeq uint64       `json:"firstSeq"`
	LastSeq  uint64       `json:"lastSeq"`
	Sinks    []SinkStatus `json:"sinks"`
}

// SinkStatus is how far behind one sink is.
type SinkStatus struct {
	Name string `json:"name"`
	// Backlog counts the messages that the sink has yet to pass, before its filter.
	Backlog          uint64  `json:"backlog"`
	OldestAgeSeconds float64 `json:"oldestAgeSeconds"`
	DeadLetters      uint64  `json:"deadLetters"`
	Error            string  `json:"error,omitempty"`
	// Stuck says that events wait, and the sink fails or has not moved for a minute.
	Stuck bool `json:"stuck"`
	// Verified is for an archive, once it has been verified.
	Verified Verification `json:"verified,omitzero"`
}

// Status reports on the named sinks. With no names it reports on the sinks of
// Run or, if Run was not called, on all that have a consumer.
func (s *Shipper) Status(ctx context.Context, sinks ...string) (Status, error) {
	stream, err := s.openStream(ctx)
	if err != nil {
		return Status{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	consumers := map[string]*jetstream.ConsumerInfo{}
	list := stream.ListConsumers(ctx)
	for c := range list.Info() {
		if c.Config.Metadata[metaSink] != "" {
			consumers[c.Name] = c
		}
	}
	dead, deadErr := s.countDead(ctx)
	if err := errors.Join(list.Err(), deadErr); err != nil {
		return Status{}, fmt.Errorf("list the sinks: %w", err)
	}
	if len(sinks) == 0 {
		for _, w := range s.running() {
			sinks = append(sinks, w.Name)
		}
	}
	if len(sinks) == 0 {
		sinks = slices.Sorted(maps.Keys(consumers))
	}
	state := stream.CachedInfo().State
	status := Status{
		Stream: s.stream.Name, Messages: state.Msgs, Bytes: state.Bytes,
		FirstSeq: state.FirstSeq, LastSeq: state.LastSeq, Sinks: []SinkStatus{},
	}
	for _, name := range sinks {
		sink, err := s.sinkStatus(ctx, stream, name, consumers[name])
		if err != nil {
			return Status{}, err
		}
		sink.DeadLetters = dead[name]
		status.Sinks = append(status.Sinks, sink)
	}
	return status, nil
}

// countDead returns the number of dead letters by sink.
func (s *Shipper) countDead(ctx context.Context) (map[string]uint64, error) {
	stream, err := s.js.Stream(ctx, s.stream.deadName())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return map[string]uint64{}, nil
	}
	if err != nil {
		return nil, err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(s.stream.deadSubject("*")))
	if err != nil {
		return nil, err
	}
	counts := map[string]uint64{}
	for subject, n := range info.State.Subjects {
		counts[strings.TrimPrefix(subject, s.stream.deadSubject(""))] = n
	}
	return counts, nil
}

// sinkStatus works from the server alone, so it serves for a sink that another process ships.
// The consumer c is nil if the sink has none.
func (s *Shipper) sinkStatus(ctx context.Context, stream jetstream.Stream, name string, c *jetstream.ConsumerInfo) (SinkStatus, error) {
	state := &savedState{}
	kv, err := s.js.KeyValue(ctx, s.stream.bucket())
	if err == nil {
		state, err = loadState(ctx, kv, name)
	}
	if err != nil && !errors.Is(err, jetstream.ErrBucketNotFound) {
		return SinkStatus{}, err
	}
	info := stream.CachedInfo()
	// The furthest of what the stream, the saved state and the consumer say.
	at := beginning(info).Seq
	if !info.Created.After(state.Position.Stored) { // else the state is of an earlier stream
		at = max(at, state.Position.Seq)
	}
	if c != nil {
		at = max(at, c.AckFloor.Stream)
	}
	status := SinkStatus{Name: name, Error: state.Error, Verified: state.Verified, Backlog: info.State.LastSeq - min(at, info.State.LastSeq)}
	for _, st := range s.Stats() {
		if st.Name == name && !st.Standby { // fresher than the saved state
			status.Error = st.Error
		}
	}
	stored, err := storedAt(ctx, stream, at+1)
	if err != nil || stored.IsZero() {
		return status, err
	}
	now := beginning(info).Stored // by the server's clock
	age := max(now.Sub(stored), 0)
	status.OldestAgeSeconds = age.Seconds()
	status.Stuck = status.Error != "" || age > stuckAfter && now.Sub(state.Moved) > stuckAfter
	return status, nil
}
