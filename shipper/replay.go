package shipper

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Replay sends to a sink, again, what the stream has stored since the given
// time, and returns how many events the sink took. It does not move the sink's
// position. Events that are refused do not stop it, but are in its error.
func (s *Shipper) Replay(ctx context.Context, route Route, since time.Time) (int, error) {
	return s.ReplayUntil(ctx, route, since, time.Time{})
}

// ReplayUntil is like Replay, but leaves out what the stream stored at or after until, unless that is zero.
func (s *Shipper) ReplayUntil(ctx context.Context, route Route, since, until time.Time) (int, error) {
	return s.read(ctx, route, period{since: since, until: until})
}

// period is the part of the stream that is read, by the time at which it was stored.
type period struct {
	since, until time.Time
	follow       bool
}

// Follow is like Replay, but goes on with new events until ctx ends. With a
// zero time it starts at the next one.
func (s *Shipper) Follow(ctx context.Context, route Route, since time.Time) error {
	_, err := s.read(ctx, route, period{since: since, follow: true})
	if ctx.Err() != nil {
		return nil //nolint:nilerr // being stopped is how following ends
	}
	return err
}

// read serves Replay and Follow. It uses a consumer of its own, which the server removes afterwards.
func (s *Shipper) read(ctx context.Context, route Route, p period) (taken int, err error) {
	route, err = route.checked()
	if err != nil {
		return 0, err
	}
	stream, err := s.openStream(ctx)
	if err != nil {
		return 0, err
	}
	if err := s.stream.checkReadable(stream.CachedInfo().Config); err != nil {
		return 0, err
	}
	state := stream.CachedInfo().State
	if !p.follow && (state.Msgs == 0 || state.LastTime.Before(p.since)) {
		return 0, nil
	}
	messages, err := openReader(ctx, stream, p)
	if err != nil {
		return 0, fmt.Errorf("read the stream: %w", s.advise(err))
	}
	defer messages.Stop()

	out := sender{route: route}
	for {
		msg, meta, err := next(ctx, messages)
		if err != nil {
			return out.delivered(), fmt.Errorf("read the stream: %w", err)
		}
		if !p.until.IsZero() && !meta.Timestamp.Before(p.until) {
			return out.finish(ctx)
		}
		if e, notEvent := s.eventIn(msg.Subject(), msg.Data(), Position{meta.Sequence.Stream, meta.Timestamp}); notEvent == nil {
			err = out.add(ctx, e)
		}
		if err == nil && meta.NumPending == 0 {
			err = out.flush(ctx)
		}
		if err != nil {
			return out.delivered(), err
		}
		if !p.follow && (meta.NumPending == 0 || meta.Sequence.Stream >= state.LastSeq) {
			return out.finish(ctx)
		}
	}
}

// openReader keeps within the limits that the stream and the server set for consumers.
func openReader(ctx context.Context, stream jetstream.Stream, p period) (jetstream.MessagesContext, error) {
	info := stream.CachedInfo()
	config := jetstream.OrderedConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: 1, InactiveThreshold: info.Config.ConsumerLimits.InactiveThreshold,
	}
	switch {
	case p.since.After(info.State.FirstTime):
		config.DeliverPolicy = jetstream.DeliverByStartTimePolicy
		config.OptStartSeq = 0
		config.OptStartTime = &p.since
	case p.since.IsZero() && p.follow:
		config.OptStartSeq = info.State.LastSeq + 1
	}
	consumer, err := stream.OrderedConsumer(ctx, config)
	if err != nil {
		return nil, err
	}
	batch := jetstream.DefaultMaxMessages
	if limit := consumer.CachedInfo().Config.MaxRequestBatch; limit > 0 {
		batch = min(batch, limit)
	}
	return consumer.Messages(jetstream.PullMaxMessages(batch))
}

func next(ctx context.Context, messages jetstream.MessagesContext) (jetstream.Msg, *jetstream.MsgMetadata, error) {
	msg, err := messages.Next(jetstream.NextContext(ctx))
	if err != nil {
		return nil, nil, err
	}
	meta, err := msg.Metadata()
	return msg, meta, err
}
