package shipper

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Keys of a consumer's metadata.
const (
	metaSink     = "slogtrail.sink"
	metaIdentity = "slogtrail.identity"
)

// attachment is one unbroken reading of the stream for a sink. The package
// comment says what attaching is, and why it is done so.
type attachment struct {
	*worker
	state       *savedState
	consumer    jetstream.Consumer
	startsEmpty bool // no message waited when the consumer was created

	// As they were when it began. A change in either ends it.
	reconnects      uint64
	consumerCreated time.Time
}

// attach takes the sink's lease, if it needs one, and opens a consumer at its position.
func (w *worker) attach(ctx context.Context) (*attachment, error) {
	if !w.nc.IsConnected() {
		return nil, nats.ErrDisconnected
	}
	a := &attachment{worker: w, reconnects: w.nc.Stats().Reconnects}
	kv, err := w.prepare(ctx)
	if err != nil {
		return nil, err
	}
	checkpoint, err := w.readCheckpoint(ctx)
	if err != nil {
		return nil, err
	}
	a.state, err = w.loadAndLease(ctx, kv, checkpoint.Shared)
	if err != nil {
		return nil, err
	}
	if checkpoint.Shared { // it may have moved on while another shipper held it
		checkpoint, err = w.readCheckpoint(ctx)
		if err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	return a, a.openConsumer(ctx, checkpoint)
}

// readCheckpoint asks a store for its checkpoint. Any other sink has none, and
// counts as shared, since every shipper can reach its receiver.
func (w *worker) readCheckpoint(ctx context.Context) (Checkpoint, error) {
	store, isStore := w.Sink.(Store)
	if !isStore {
		return Checkpoint{Shared: true}, nil
	}
	checkpoint := new(Checkpoint)
	err := w.callSink(ctx, func(ctx context.Context) (err error) {
		*checkpoint, err = store.Checkpoint(ctx)
		return err
	})
	if err != nil {
		w.update(func(s *SinkStats) { s.Error = err.Error() })
		return Checkpoint{}, fmt.Errorf("read the sink's checkpoint: %w", err)
	}
	if w.failures == 0 { // any error was from an earlier call of this function
		w.update(func(s *SinkStats) { s.Error = "" })
	}
	return *checkpoint, nil
}

// openConsumer finds the sink's position, saves it, and replaces the sink's
// consumer by one that starts right after it.
func (a *attachment) openConsumer(ctx context.Context, checkpoint Checkpoint) error {
	stream, err := a.openStream(ctx)
	if err != nil {
		return err
	}
	old, err := a.findConsumer(ctx, stream)
	if err != nil {
		return err
	}
	if owner := ownerOf(old); owner != "" && owner != checkpoint.Identity && !a.Replace {
		return fmt.Errorf("%w (%s): point the sink back at that one, or give this one another name", ErrNameTaken, owner)
	}
	at, err := a.locate(ctx, stream, old, checkpoint)
	if err != nil {
		return err
	}
	// Saved first, because the old consumer may be all that knows this position.
	a.moveTo(at)
	if err := a.saveState(ctx); err != nil {
		return err
	}
	if old != nil {
		err := stream.DeleteConsumer(ctx, a.Name)
		if err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
			return fmt.Errorf("reset the consumer: %w", err)
		}
	}
	a.consumer, err = stream.CreateConsumer(ctx, consumerConfig(a.Name, checkpoint.Identity, at))
	if err != nil {
		return fmt.Errorf("create the consumer: %w", err)
	}
	a.consumerCreated = a.consumer.CachedInfo().Created
	a.startsEmpty = a.consumer.CachedInfo().NumPending == 0
	return nil
}

// findConsumer returns the sink's consumer, or nil if it has none.
func (a *attachment) findConsumer(ctx context.Context, stream jetstream.Stream) (*jetstream.ConsumerInfo, error) {
	c, err := stream.Consumer(ctx, a.Name)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("look up the consumer: %w", err)
	}
	return c.CachedInfo(), nil
}

// ownerOf returns the identity of the store for which a consumer was made, or "".
func ownerOf(c *jetstream.ConsumerInfo) string {
	if c == nil {
		return ""
	}
	return c.Config.Metadata[metaIdentity]
}

func consumerConfig(name, identity string, after Position) jetstream.ConsumerConfig {
	metadata := map[string]string{metaSink: "1"}
	if identity != "" {
		metadata[metaIdentity] = identity
	}
	return jetstream.ConsumerConfig{
		Durable: name, Metadata: metadata,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after.Seq + 1,
		// There is one reader, which notices any delivery that it misses. So it is enough to
		// acknowledge a batch's last message, and the server need never send one again.
		AckPolicy: jetstream.AckAllPolicy, AckWait: 24 * time.Hour, MaxAckPending: 5 * maxBatchEvents,
	}
}

// locate finds the sink's position in the stream as it is now, and records a gap for what is gone.
func (a *attachment) locate(ctx context.Context, stream jetstream.Stream, old *jetstream.ConsumerInfo, checkpoint Checkpoint) (Position, error) {
	if a.state.Start.Stored.IsZero() || a.state.Identity != checkpoint.Identity {
		// A new sink, or another store under this name, starts at the oldest message.
		a.state.Identity = checkpoint.Identity
		a.state.Start = beginning(stream.CachedInfo())
		a.state.Position = a.state.Start
		old = nil
	} else if err := a.tellIfRewound(ctx, stream, checkpoint); err != nil {
		return Position{}, err
	}
	at, gaps, err := resume(ctx, stream, a.knownPosition(checkpoint))
	if err != nil {
		return at, err
	}
	for _, gap := range gaps {
		a.recordGap(ctx, gap, eventsGoneMessage)
	}
	switch {
	case gaps == nil && !a.isStore():
		return acknowledged(ctx, stream, old, at)
	case gaps != nil && a.isStore():
		// The store saves the position after the gap, or the next attach would record
		// the gap again. A Backlog of zero would say that nothing more is coming.
		return at, a.callSink(ctx, func(ctx context.Context) error { return a.Sink.Write(ctx, &Batch{End: at, Backlog: 1}) })
	}
	return at, nil
}

// tellIfRewound tells a store that it has less than it once had. A store that was restored
// from a backup looks whole to itself; only the sink's state, which is in NATS, knows better.
func (a *attachment) tellIfRewound(ctx context.Context, stream jetstream.Stream, checkpoint Checkpoint) error {
	store, ok := a.Sink.(rewindable)
	if !ok {
		return nil
	}
	has, had := a.knownPosition(checkpoint), a.state.Position
	ofEarlierStream := has.Seq > 0 && stream.CachedInfo().Created.After(has.Stored)
	if !had.isAfter(has) || had.Seq <= has.Seq && !ofEarlierStream { // times alone could be a clock that stepped back
		return nil
	}
	// If the stream has lost its end, we may have moved the store back ourselves and not yet saved that.
	_, gaps, err := resume(ctx, stream, had)
	if err != nil || slices.ContainsFunc(gaps, func(g event.Gap) bool { return g.Reason == reasonLostTail }) {
		return err
	}
	return a.callSink(ctx, store.Rewound)
}

// knownPosition returns how far the sink has got, before any look at the stream.
func (a *attachment) knownPosition(checkpoint Checkpoint) Position {
	if a.isStore() {
		// Only the store knows what it holds. If it holds nothing, it needs all since it first attached.
		if checkpoint.Position.Stored.IsZero() {
			return a.state.Start
		}
		return checkpoint.Position
	}
	if _, inMemory := a.snapshot(); inMemory.isAfter(a.state.Position) { // the last save failed
		return inMemory
	}
	return a.state.Position
}

// saveState writes the sink's state if it has changed, or if its lease is due for renewal.
func (a *attachment) saveState(ctx context.Context) error {
	state := a.state
	a.mu.Lock()
	state.Position, state.Moved = a.at, a.moved
	state.Error = a.stats.Error
	a.mu.Unlock()
	state.Verified = a.verification()
	leaseDue := state.Holder != "" && time.Since(state.savedAt) >= renewEvery
	if state.sinkState == state.saved && !leaseDue {
		return nil
	}
	return state.save(ctx)
}
