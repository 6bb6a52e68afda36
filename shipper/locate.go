package shipper

import (
	"context"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
)

// locate finds the sink's position in the stream as it is now, and records a gap for what is gone.
func (a *attachment) locate(ctx context.Context, stream jetstream.Stream) (Position, error) {
	isNewHere := a.state.Start.Stored.IsZero()
	isAnother := isNewHere || a.state.Identity != a.checkpoint.Identity
	var err error
	if isAnother {
		err = a.begin(ctx, stream)
	} else {
		err = a.tellIfRewound(ctx, stream)
	}
	if err != nil {
		return Position{}, err
	}

	known := a.knownPosition()
	var at Position
	var gaps []event.Gap
	if isNewHere {
		at, gaps, err = a.arrive(ctx, stream, known)
	} else {
		at, gaps, err = resume(ctx, stream, known)
	}
	if err != nil {
		return at, err
	}
	for _, gap := range gaps {
		a.recordGap(ctx, gap, eventsGoneMessage)
	}
	switch {
	case !a.isStore() && gaps == nil && !isAnother:
		return acknowledged(ctx, stream, a.state.consumer, at)
	case a.isStore() && !at.equals(known):
		// The store saves the position after the gap, or the next attach would record
		// the gap again. A Backlog of zero would say that nothing more is coming.
		return at, a.write(ctx, &Batch{End: at, Backlog: 1})
	}
	return at, nil
}

// begin sets where a new sink starts, or another store under the sink's name.
func (a *attachment) begin(ctx context.Context, stream jetstream.Stream) error {
	info := stream.CachedInfo()
	state := a.state
	state.Identity = a.checkpoint.Identity
	switch {
	case !a.StartNow, a.Past != nil && state.Start.Stored.IsZero():
		state.Start = beginning(info)
	case state.Start.Stored.IsZero(): // else "now" was when the name first attached
		end, err := endOf(ctx, stream)
		if err != nil {
			return err
		}
		state.Start = end
	}
	state.Position = state.Start
	return nil
}

// arrive is resume for a sink of which this server knows nothing. If it has a position
// all the same, that may be in the stream of another server.
func (a *attachment) arrive(ctx context.Context, stream jetstream.Stream, known Position) (Position, []event.Gap, error) {
	past := a.Past
	if past == nil {
		at, gaps, err := resume(ctx, stream, known)
		if err != nil || !hasLostTail(gaps) {
			return at, gaps, err
		}
		// To go on from the time of the position would skip what this stream stored before that.
		past = &Past{}
	} else if a.checkpoint.Position.Stored.IsZero() {
		if a.isStore() { // it is not the store that had that past
			return known, nil, nil
		}
		known = past.Position
	}

	// If either message is here, this is the same stream.
	for _, p := range []Position{known, past.End} {
		stored, err := storedAt(ctx, stream, p.Seq)
		if err != nil {
			return known, nil, err
		}
		if stored.IsZero() || !stored.Equal(p.Stored) {
			continue
		}
		if past.End.Stored.IsZero() && !a.isStore() { // it has not moved; someone has deleted its state, to have it start afresh
			known = a.state.Start
		}
		return resume(ctx, stream, known)
	}
	return beginning(stream.CachedInfo()), past.gapsAfter(known), nil
}

func hasLostTail(gaps []event.Gap) bool {
	return slices.ContainsFunc(gaps, func(g event.Gap) bool { return g.Reason == reasonLostTail })
}

// tellIfRewound tells a store that it has less than it once had. A store that was restored
// from a backup looks whole to itself; only the sink's state, which is in NATS, knows better.
func (a *attachment) tellIfRewound(ctx context.Context, stream jetstream.Stream) error {
	store, ok := a.Sink.(rewindable)
	if !ok {
		return nil
	}
	has, had := a.knownPosition(), a.state.Position
	ofEarlierStream := has.Seq > 0 && stream.CachedInfo().Created.After(has.Stored)
	if !had.isAfter(has) || had.Seq <= has.Seq && !ofEarlierStream { // times alone could be a clock that stepped back
		return nil
	}
	// If the stream has lost its end, we may have moved the store back ourselves and not yet saved that.
	_, gaps, err := resume(ctx, stream, had)
	if err != nil || hasLostTail(gaps) {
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
	if inMemory.isAfter(a.state.Position) || !inMemory.Stored.IsZero() && a.state.saved.Start.Stored.IsZero() {
		return inMemory
	}
	return a.state.Position
}
