package shipper

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Replay sends to a sink, again, what the stream has stored since the given
// time, and returns how many events the sink took. It moves no consumer and no
// checkpoint. Events that are refused do not stop it, but are in its error.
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

func (s *Shipper) read(ctx context.Context, route Route, since time.Time, follow bool) (taken int, err error) {
	if route, err = route.checked(); err != nil {
		return 0, err
	}
	stream, err := s.open(ctx)
	if err != nil {
		return 0, err
	}
	state := stream.CachedInfo().State
	if !follow && (state.Msgs == 0 || state.LastTime.Before(since)) {
		return 0, nil
	}
	config := jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: state.LastSeq + 1}
	if since.After(state.FirstTime) {
		config = jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since}
	} else if !since.IsZero() || !follow {
		config.OptStartSeq = 1
	}
	consumer, err := stream.OrderedConsumer(ctx, config)
	if err != nil {
		return 0, fmt.Errorf("read the stream: %w", err)
	}
	messages, err := consumer.Messages()
	if err != nil {
		return 0, fmt.Errorf("read the stream: %w", err)
	}
	defer messages.Stop()

	var refusals []error
	var b Batch
	for size, done := 0, false; !done; {
		msg, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return taken, fmt.Errorf("read the stream: %w", err)
		}
		meta, err := msg.Metadata()
		if err != nil {
			return taken, fmt.Errorf("read the stream: %w", err)
		}
		if e, err := s.inspect(msg.Subject(), msg.Data(), Position{meta.Sequence.Stream, meta.Timestamp}); err == nil && route.admit(&e) {
			b.Events, size = append(b.Events, e), size+len(e.JSON)
		}
		done = !follow && (meta.Sequence.Stream >= state.LastSeq || meta.NumPending == 0)
		if len(b.Events) > 0 && (done || meta.NumPending == 0 || len(b.Events) >= route.Limits.Events || size >= route.Limits.Bytes) {
			n, refused, err := writePatiently(ctx, route.Sink, b.Events)
			if taken += n; err != nil {
				return taken, err
			}
			refusals = append(refusals, refused...)
			b.Events, size = b.Events[:0], 0
		}
	}
	if len(refusals) > 0 {
		return taken, fmt.Errorf("%d refusals, the first: %w", len(refusals), refusals[0])
	}
	return taken, nil
}

// writePatiently makes a few attempts: someone is waiting for the answer.
func writePatiently(ctx context.Context, sink Sink, events []Event) (taken int, refusals []error, err error) {
	const attempts = 4
	pause := newBackoff(250*time.Millisecond, time.Minute)
	for attempt := 1; ; attempt++ {
		b := &Batch{Events: events}
		err := sink.Write(ctx, b)
		refusals = append(refusals, b.refusals()...)
		events = nil
		for i, e := range b.Events {
			switch {
			case b.results != nil && b.results[i].refusal != "":
			case err == nil || b.results != nil && b.results[i].accepted:
				taken++
			default:
				events = append(events, e)
			}
		}
		wait := pause.NextBackOff()
		if asked, ok := errors.AsType[*retryAfter](err); ok {
			wait = max(wait, min(asked.pause, maxRetryAfter))
		}
		if err == nil || attempt == attempts || !sleep(ctx, wait) {
			return taken, refusals, err
		}
	}
}

func (b *Batch) refusals() (all []error) {
	for i, r := range b.results {
		if r.refusal != "" {
			all = append(all, fmt.Errorf("event %s is refused: %s", b.Events[i].ID, r.refusal))
		}
	}
	for _, d := range b.discarded {
		all = append(all, fmt.Errorf("the receiver discarded %d events: %s", d.count, d.reason))
	}
	return all
}
