package shipper

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Replay sends to a sink, again, what the stream has stored since the given
// time, and returns how many events the sink took. It does not move the sink's
// position. Events that are refused do not stop it, but are in its error.
func (s *Shipper) Replay(ctx context.Context, route Route, since time.Time) (int, error) {
	return s.read(ctx, route, since, false)
}

// Follow is like Replay, but goes on with new events until ctx ends. With a
// zero time it starts at the next one.
func (s *Shipper) Follow(ctx context.Context, route Route, since time.Time) error {
	_, err := s.read(ctx, route, since, true)
	if ctx.Err() != nil {
		return nil //nolint:nilerr // being stopped is how following ends
	}
	return err
}

// read serves Replay and Follow. It uses a consumer of its own, which the server removes afterwards.
func (s *Shipper) read(ctx context.Context, route Route, since time.Time, follow bool) (taken int, err error) {
	route, err = route.checked()
	if err != nil {
		return 0, err
	}
	stream, err := s.openStream(ctx)
	if err != nil {
		return 0, err
	}
	state := stream.CachedInfo().State
	if !follow && (state.Msgs == 0 || state.LastTime.Before(since)) {
		return 0, nil
	}
	consumer, err := stream.OrderedConsumer(ctx, startAt(state, since, follow))
	if err != nil {
		return 0, fmt.Errorf("read the stream: %w", err)
	}
	messages, err := consumer.Messages()
	if err != nil {
		return 0, fmt.Errorf("read the stream: %w", err)
	}
	defer messages.Stop()

	var refusals []error
	lastWanted := state.LastSeq
	if follow {
		lastWanted = math.MaxUint64
	}
	for {
		events, caughtUp, err := s.readBatch(ctx, messages, &route, lastWanted)
		if err != nil {
			return taken, fmt.Errorf("read the stream: %w", err)
		}
		n, refused, err := writeWithRetries(ctx, route.Sink, events)
		taken += n
		if err != nil {
			return taken, err
		}
		refusals = append(refusals, refused...)
		if caughtUp && !follow {
			break
		}
	}
	if len(refusals) > 0 {
		return taken, fmt.Errorf("%d refusals, the first: %w", len(refusals), refusals[0])
	}
	return taken, nil
}

func startAt(state jetstream.StreamState, since time.Time, follow bool) jetstream.OrderedConsumerConfig {
	switch {
	case since.After(state.FirstTime):
		return jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since}
	case since.IsZero() && follow:
		return jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: state.LastSeq + 1}
	}
	return jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: 1}
}

// readBatch returns the route's next events: a full batch, or what there is up to
// lastWanted or the end of the stream, in which case it has caught up.
func (s *Shipper) readBatch(ctx context.Context, messages jetstream.MessagesContext, route *Route, lastWanted uint64) (events []Event, caughtUp bool, err error) {
	size := 0
	for len(events) < route.Limits.Events && size < route.Limits.Bytes {
		msg, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return nil, false, err
		}
		meta, err := msg.Metadata()
		if err != nil {
			return nil, false, err
		}
		e, notEvent := s.eventIn(msg.Subject(), msg.Data(), Position{meta.Sequence.Stream, meta.Timestamp})
		if notEvent == nil && route.admit(&e) {
			events = append(events, e)
			size += len(e.JSON)
		}
		if meta.Sequence.Stream >= lastWanted || meta.NumPending == 0 {
			return events, true, nil
		}
	}
	return events, false, nil
}

// writeWithRetries makes only a few attempts, since someone is waiting for the
// answer. A refused event is not sent again, and does not become a dead letter.
func writeWithRetries(ctx context.Context, sink Sink, events []Event) (taken int, refusals []error, err error) {
	const attempts = 4
	if len(events) == 0 {
		return 0, nil, nil
	}
	pause := newBackoff(250*time.Millisecond, time.Minute)
	for attempt := 1; ; attempt++ {
		b := &Batch{Events: events}
		err := sink.Write(ctx, b)
		refusals = append(refusals, b.refusals()...)
		events = nil
		for i, fate := range b.fates(err != nil) {
			switch fate {
			case delivered:
				taken++
			case unsent:
				events = append(events, b.Events[i])
			}
		}
		if err == nil || attempt == attempts {
			return taken, refusals, err
		}
		if !sleep(ctx, pauseAfter(err, pause.NextBackOff())) {
			return taken, refusals, err
		}
	}
}
