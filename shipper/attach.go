package shipper

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Keys of a consumer's metadata.
const (
	metaSink     = "slogtrail.sink"
	metaIdentity = "slogtrail.identity"
)

// attachment is one unbroken reading of the stream for a sink.
type attachment struct {
	*worker
	record     *record
	consumer   jetstream.Consumer
	created    time.Time
	backlog    uint64
	reconnects uint64
}

func (w *worker) attach(ctx context.Context) (*attachment, error) {
	if !w.nc.IsConnected() {
		return nil, nats.ErrDisconnected
	}
	a := &attachment{worker: w, reconnects: w.nc.Stats().Reconnects}
	kv, err := w.prepare(ctx)
	if err != nil {
		return nil, err
	}
	own, err := w.checkpoint(ctx)
	if err != nil {
		return nil, err
	}
	if a.record, err = w.claim(ctx, kv, own.Shared); err != nil {
		return nil, err
	}
	if own.Shared { // it may have moved on while another shipper held it
		if own, err = w.checkpoint(ctx); err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	return a, a.openConsumer(ctx, own)
}

func (w *worker) checkpoint(ctx context.Context) (Checkpoint, error) {
	store, isStore := w.Sink.(Store)
	if !isStore {
		return Checkpoint{Shared: true}, nil
	}
	own := new(Checkpoint)
	err := w.call(ctx, func(ctx context.Context) (err error) {
		*own, err = store.Checkpoint(ctx)
		return err
	})
	if err != nil {
		w.update(func(s *SinkStats) { s.Error = err.Error() })
		return Checkpoint{}, fmt.Errorf("read the sink's checkpoint: %w", err)
	}
	if w.attempts == 0 {
		w.update(func(s *SinkStats) { s.Error = "" })
	}
	return *own, nil
}

// openConsumer replaces the sink's consumer by one that starts right after the
// sink's position. The old one would hold back what was in flight and deliver
// newer messages first.
func (a *attachment) openConsumer(ctx context.Context, own Checkpoint) error {
	stream, err := a.open(ctx)
	if err != nil {
		return err
	}
	var old *jetstream.ConsumerInfo
	if c, err := stream.Consumer(ctx, a.Name); err == nil {
		old = c.CachedInfo()
	} else if !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return fmt.Errorf("look up the consumer: %w", err)
	}
	if old != nil && old.Config.Metadata[metaIdentity] != own.Identity && old.Config.Metadata[metaIdentity] != "" && !a.Replace {
		return fmt.Errorf("%w (%s): point the sink back at that one, or give this one another name",
			ErrNameTaken, old.Config.Metadata[metaIdentity])
	}
	at, err := a.locate(ctx, stream, old, own)
	if err != nil {
		return err
	}
	a.moveTo(at)
	if err := a.saveState(ctx); err != nil {
		return err
	}
	if old != nil {
		if err := stream.DeleteConsumer(ctx, a.Name); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
			return fmt.Errorf("reset the consumer: %w", err)
		}
	}
	metadata := map[string]string{metaSink: "1"}
	if own.Identity != "" {
		metadata[metaIdentity] = own.Identity
	}
	a.consumer, err = stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: a.Name, Metadata: metadata,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: at.Seq + 1,
		// One reader, which notices any hole, so acknowledging a batch's last
		// message is enough, and the server need never send one again.
		AckPolicy: jetstream.AckAllPolicy, AckWait: 24 * time.Hour, MaxAckPending: 5 * maxBatchEvents,
	})
	if err != nil {
		return fmt.Errorf("create the consumer: %w", err)
	}
	a.created, a.backlog = a.consumer.CachedInfo().Created, a.consumer.CachedInfo().NumPending
	return nil
}

// locate finds the sink's position in the stream as it is now, and records what is gone.
func (a *attachment) locate(ctx context.Context, stream jetstream.Stream, old *jetstream.ConsumerInfo, own Checkpoint) (Position, error) {
	r := a.record
	if r.Start.Stored.IsZero() || r.Identity != own.Identity {
		r.Identity, r.Start = own.Identity, beginning(stream.CachedInfo())
		r.Position, old = r.Start, nil
	}
	_, isStore := a.Sink.(Store)
	_, mine := a.snapshot()
	at := r.Position
	switch {
	case isStore && own.Position.Stored.IsZero():
		at = r.Start
	case isStore:
		at = own.Position
	case mine.Stored.After(at.Stored) || mine.Stored.Equal(at.Stored) && mine.Seq > at.Seq:
		at = mine
	}
	at, gaps, err := resume(ctx, stream, at)
	if err != nil {
		return at, err
	}
	if gaps == nil && !isStore {
		return acknowledged(ctx, stream, old, at)
	}
	for _, gap := range gaps {
		a.recordGap(ctx, gap, msgGone)
	}
	if gaps != nil && isStore { // so that the gap is told once
		err = a.call(ctx, func(ctx context.Context) error { return a.Sink.Write(ctx, &Batch{End: at, Backlog: 1}) })
	}
	return at, err
}

// saveState writes the sink's record if it has changed or its lease is due.
func (a *attachment) saveState(ctx context.Context) error {
	r := a.record
	a.mu.Lock()
	r.Position, r.Moved, r.Error = a.at, a.moved, a.stats.Error
	a.mu.Unlock()
	if r.sinkState == r.saved && (r.Holder == "" || time.Since(r.savedAt) < renewEvery) {
		return nil
	}
	return r.save(ctx)
}

// ship delivers until ctx ends or the attachment is in doubt, and returns why.
func (a *attachment) ship(parent context.Context) error {
	ctx, detach := context.WithCancelCause(parent)
	_, at := a.snapshot()
	in := newIntake(ctx, a.worker, at, detach)
	// A pull is limited in bytes too, so that large events cannot swell the prefetch.
	reading, err := a.consumer.Consume(in.take,
		jetstream.PullMaxBytes(max(4<<20, 2*int(a.nc.MaxPayload()))),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { detach(err) }))
	if err != nil {
		detach(nil)
		return fmt.Errorf("consume: %w", err)
	}
	a.update(func(s *SinkStats) { s.Attached = true })
	var watcher sync.WaitGroup
	watcher.Go(func() {
		detach(a.watch(ctx, in))
		a.update(func(s *SinkStats) { s.Attached = false })
	})

	if _, isStore := a.Sink.(Store); isStore && a.backlog == 0 { // tells it that nothing will come again
		err = a.deliver(ctx, &parcel{end: at}, in)
	}
	for err == nil {
		var p *parcel
		if p, err = in.next(ctx); err == nil {
			err = a.deliver(ctx, p, in)
		}
	}
	detach(err)
	reading.Stop()
	watcher.Wait()

	if parent.Err() != nil {
		a.record.Holder = "" // a standby need not wait
	}
	if a.nc.IsConnected() {
		last, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = a.saveState(last) // at worst, some events are delivered again
	}
	return context.Cause(ctx)
}

// watch keeps the sink's record fresh and returns when the attachment can no
// longer be trusted. The client library reports few of these cases itself.
func (a *attachment) watch(ctx context.Context, in *intake) error {
	stalled, before := 0, uint64(0)
	for sleep(ctx, checkEvery) {
		if !a.nc.IsConnected() || a.nc.Stats().Reconnects != a.reconnects {
			return nats.ErrDisconnected
		}
		// A save that is cut off half-way would leave the record's revision unknown.
		request, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
		info, err := a.consumer.Info(request)
		if err == nil {
			err = a.saveState(request)
		}
		cancel()
		if err != nil {
			return err
		}
		if info.Created.Sub(a.created).Abs() > time.Second {
			return errors.New("the consumer was replaced")
		}
		taken, blocked := in.progress()
		if stalled++; blocked || taken != before || info.NumPending == 0 && info.Delivered.Consumer <= taken {
			stalled, before = 0, taken
		}
		if stalled == 3 {
			return errors.New("the consumer has messages that do not arrive")
		}
	}
	return nil
}
