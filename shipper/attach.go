package shipper

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/text"
)

// attachment is one unbroken reading of the stream for a sink. The package
// comment says what attaching is, and why it is done so.
type attachment struct {
	*worker
	consumer    jetstream.Consumer
	checkpoint  Checkpoint    // what the sink has saved, if it is a store
	startsEmpty bool          // no message waited when the consumer was created
	acksDelete  bool          // the stream has interest retention
	rewrites    bool          // the stream may store an event under another subject than it was published on
	skew        time.Duration // of the server's clock against ours
	lasted      bool          // it has passed a check

	written []*pendingBatch // that the sink has taken, and has not confirmed yet; oldest first

	stateMu sync.Mutex // for while the watcher runs beside the deliveries
	state   *savedState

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
	have, err := w.prepare(ctx)
	if err != nil {
		return nil, err
	}
	info := have.stream.CachedInfo()
	a.skew = time.Until(info.TimeStamp)
	a.acksDelete = info.Config.Retention == jetstream.InterestPolicy
	a.rewrites = info.Config.SubjectTransform != nil || info.Config.Mirror != nil || info.Config.Sources != nil
	a.checkpoint, err = w.readCheckpoint(ctx)
	if err != nil {
		return nil, err
	}
	if err := a.loadAndLease(ctx, have); err != nil {
		return nil, err
	}
	if a.checkpoint.Shared { // it may have moved on while another shipper held it
		a.checkpoint, err = w.readCheckpoint(ctx)
		if err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	return a, a.openConsumer(ctx)
}

// now returns the time by the server's clock, which is the one that all readers of a state share.
func (a *attachment) now() time.Time { return time.Now().Add(a.skew).UTC() }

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
		return Checkpoint{}, fmt.Errorf("read the sink's checkpoint: %w", err)
	}
	return *checkpoint, nil
}

// checkOwner refuses a store that would take the sink's name from another one.
func (a *attachment) checkOwner() error {
	if a.state.consumer == nil || a.Replace {
		return nil
	}
	owner := a.state.consumer.Config.Metadata[metaIdentity]
	if owner == "" || owner == a.checkpoint.Identity {
		return nil
	}
	if !a.isRebuildable() {
		return fmt.Errorf("%w (%s): point the sink back at that one, or give this one another name", ErrNameTaken, owner)
	}
	switch {
	case a.state.Shipper != a.instance && a.state.isRead(a.now()):
		return fmt.Errorf("another shipper is using the name for another store (%s); give this one another name", owner)
	case !a.checkpoint.Position.Stored.IsZero():
		return fmt.Errorf("%w (%s): point the sink back at that one, empty this one, or start once with --replace %s", ErrNameTaken, owner, a.Name)
	}
	return nil
}

// openConsumer finds the sink's position, saves it, and replaces the sink's
// consumer by one that starts right after it.
func (a *attachment) openConsumer(ctx context.Context) error {
	if err := a.checkOwner(); err != nil {
		return err
	}
	stream, err := a.openStream(ctx)
	if err != nil {
		return err
	}
	at, err := a.locate(ctx, stream)
	if err != nil {
		return err
	}
	// Saved first, because the old consumer may be all that knows this position.
	a.mu.Lock()
	a.at = at
	a.streamCreated = stream.CachedInfo().Created
	a.mu.Unlock()
	a.Past = nil // it is dealt with
	a.state.Stopped = false
	if err := a.saveState(ctx); err != nil {
		return err
	}
	if err := a.replaceConsumer(ctx, a.checkpoint.Identity, at); err != nil {
		return err
	}
	a.consumerCreated = a.consumer.CachedInfo().Created
	a.startsEmpty = a.consumer.CachedInfo().NumPending == 0
	return nil
}

// saveState writes the sink's state if it has changed, or if it is time for a sign of life.
func (a *attachment) saveState(ctx context.Context) error {
	state := a.state
	stats, at := a.snapshot()
	if at.Seq != state.Position.Seq || state.Moved.IsZero() {
		state.Moved = a.now()
	}
	state.Position = at
	state.Error = text.Cut(stats.Error, 1024)
	state.Verified = a.verification()
	state.Shipper = a.instance
	state.Gathers = max(a.Limits.Wait, a.Limits.Interval)
	state.Sinks = strings.Join(a.sinkNames(), " ")
	if state.sinkState == state.saved && a.now().Sub(state.Seen).Abs() < renewEvery {
		return nil
	}
	state.Seen = a.now()
	return state.save(ctx)
}
