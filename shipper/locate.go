package shipper

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// locate finds the sink's position in the stream as it is now, and records a gap for what is gone.
func (a *attachment) locate(ctx context.Context, stream jetstream.Stream) (Position, error) {
	isKnownHere := !a.state.Start.Stored.IsZero()
	isSameSink := isKnownHere && a.state.Identity == a.checkpoint.Identity
	left, err := a.streamLeft(ctx, stream, isKnownHere)
	if err != nil {
		return Position{}, err
	}
	if !isSameSink {
		err = a.begin(ctx, stream, left != nil)
	} else if left == nil {
		err = a.tellIfRewound(ctx, stream)
	}
	if err != nil {
		return Position{}, err
	}

	known := a.knownPosition()
	from := known
	if left != nil { // what the sink knows is of the other stream
		from = a.state.Position
		a.state.Left = left.End
	}
	at, gaps, err := resume(ctx, stream, from)
	if err != nil {
		return at, err
	}
	for _, gap := range append(left.gaps(), gaps...) {
		a.recordLoss(ctx, gap)
	}
	switch {
	case !a.isStore() && gaps == nil && isSameSink:
		return acknowledged(ctx, stream, a.state.consumer, at)
	case a.isStore() && !at.equals(known):
		// The store saves the position after the gap, or the next attach would record
		// the gap again. A Backlog of zero would say that nothing more is coming.
		return at, a.write(ctx, &Batch{End: at, Backlog: 1})
	}
	return at, nil
}

// begin sets where a sink starts that this server does not know, or another store under the sink's name.
func (a *attachment) begin(ctx context.Context, stream jetstream.Stream, hasMoved bool) error {
	state := a.state
	hadAttached := !state.Start.Stored.IsZero()
	var err error
	switch {
	case a.StartNow && hadAttached: // "now" was then
	case a.StartNow && !hasMoved && a.Past == nil:
		state.Start, err = endOf(ctx, stream)
	case !hasMoved && !a.isStore() && a.Past.wasRestoredAs(stream):
		state.Start = a.Past.Position
	default:
		state.Start = beginning(stream.CachedInfo())
	}
	state.Identity = a.checkpoint.Identity
	state.Position = state.Start
	return err
}

// tellIfRewound tells a store that it has less than it once had. A store that was restored
// from a backup looks whole to itself; only the sink's state, which is in NATS, knows better.
func (a *attachment) tellIfRewound(ctx context.Context, stream jetstream.Stream) error {
	store, ok := a.Sink.(rewindable)
	if !ok {
		return nil
	}
	has, had := a.knownPosition(), a.state.Position
	created := stream.CachedInfo().Created
	recreatedBetween := has.Seq > 0 && created.After(has.Stored) && !created.After(had.Stored)
	if !had.isAfter(has) || had.Seq <= has.Seq && !recreatedBetween { // times alone could be a clock that stepped back
		return nil
	}
	// If the stream has lost its end, we may have moved the store back ourselves and not yet saved that.
	_, gaps, err := resume(ctx, stream, had)
	if err != nil || hasReason(gaps, reasonLostTail) {
		return err
	}
	return a.callSink(ctx, store.Rewound)
}

// knownPosition returns how far the sink has got, before any look at the stream.
func (a *attachment) knownPosition() Position {
	if a.isStore() {
		// Only the store knows what it holds. If it holds nothing, it needs all since it first attached.
		if a.checkpoint.Position.Stored.IsZero() {
			return a.state.Start
		}
		return a.checkpoint.Position
	}
	// The last save may have failed, or the bucket may be gone.
	_, inMemory := a.snapshot()
	nobodyElseSaved := a.state.saved.Shipper == a.instance || a.state.saved.Start.Stored.IsZero()
	if inMemory.isAfter(a.state.Position) || !inMemory.Stored.IsZero() && nobodyElseSaved {
		return inMemory
	}
	return a.state.Position
}
