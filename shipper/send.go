package shipper

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"time"
)

// Send gives a sink events that come from elsewhere than the stream, as Replay would: through
// the route's filter and in its batches. The events must stay valid after they are yielded.
func Send(ctx context.Context, route Route, events iter.Seq2[Event, error]) (taken int, err error) {
	route, err = route.checked()
	if err != nil {
		return 0, err
	}
	out := sender{route: route}
	for e, err := range events {
		if err == nil {
			err = out.add(ctx, e)
		}
		if err != nil {
			return out.delivered(), err
		}
	}
	return out.finish(ctx)
}

// sender gathers the events that a route admits, and writes them in its batches.
type sender struct {
	route  Route
	events []Event
	size   int

	taken        int
	refusals     int
	firstRefusal error
}

func (s *sender) add(ctx context.Context, e Event) error {
	if !s.route.admit(&e) {
		return nil
	}
	s.events = append(s.events, e)
	s.size += len(e.JSON)
	if len(s.events) < s.route.Limits.Events && s.size < s.route.Limits.Bytes {
		return nil
	}
	return s.flush(ctx)
}

func (s *sender) flush(ctx context.Context) error {
	taken, refusals, err := writeWithRetries(ctx, s.route.Sink, s.events)
	s.events = nil
	s.size = 0
	s.taken += taken
	s.refusals += len(refusals)
	s.firstRefusal = cmp.Or(s.firstRefusal, cmp.Or(refusals...))
	return err
}

func (s *sender) finish(ctx context.Context) (taken int, err error) {
	err = s.flush(ctx)
	if err == nil {
		err = withRetries(ctx, func() error { return awaitConfirmed(ctx, s.route.Sink) })
	}
	if err == nil && s.refusals > 0 {
		err = fmt.Errorf("%d refusals, the first: %w", s.refusals, s.firstRefusal)
	}
	return s.delivered(), err
}

func (s *sender) delivered() int { return max(s.taken-unconfirmedIn(s.route.Sink), 0) }

// writeWithRetries does not send a refused event again, unless the refusal may be part of an outage.
// No event becomes a dead letter.
func writeWithRetries(ctx context.Context, sink Sink, events []Event) (taken int, refusals []error, err error) {
	if len(events) == 0 {
		return 0, nil, nil
	}
	err = withRetries(ctx, func() error {
		b := &Batch{Events: events}
		err := sink.Write(ctx, b)
		events = nil
		for i, fate := range b.fates(err != nil) {
			switch {
			case fate == delivered:
				taken++
			case fate == unsent, fate == held && err != nil:
				events = append(events, b.Events[i])
			default:
				refusals = append(refusals, b.refusal(i))
			}
		}
		refusals = append(refusals, b.discards()...)
		return err
	})
	return taken, refusals, err
}

// withRetries makes only a few attempts, since someone is waiting for the answer.
func withRetries(ctx context.Context, try func() error) error {
	const attempts = 4
	pause := newBackoff(250*time.Millisecond, time.Minute)
	for attempt := 1; ; attempt++ {
		err := try()
		if err == nil || attempt == attempts || !sleep(ctx, pauseAfter(err, pause.NextBackOff())) {
			return err
		}
	}
}
