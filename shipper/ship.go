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

// ship delivers until parent ends or the attachment is in doubt, and returns why it stopped.
func (a *attachment) ship(parent context.Context) error {
	ctx, detach := context.WithCancelCause(parent)
	_, at := a.snapshot()
	source := newBatcher(ctx, a.worker, at, detach)
	// A pull is limited in bytes too, so that large events cannot swell the prefetch.
	reading, err := a.consumer.Consume(source.receive,
		jetstream.PullMaxBytes(max(4<<20, 2*int(a.nc.MaxPayload()))),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { detach(err) }))
	if err != nil {
		detach(nil)
		return fmt.Errorf("consume: %w", err)
	}
	a.update(func(s *SinkStats) { s.Attached = true })
	var watcher sync.WaitGroup
	watcher.Go(func() {
		detach(a.watch(ctx, source))
		a.update(func(s *SinkStats) { s.Attached = false })
	})

	detach(a.deliverAll(ctx, source, at))
	reading.Stop()
	watcher.Wait()

	if parent.Err() != nil {
		a.state.Holder = "" // a standby need not wait for the lease to run out
	}
	if a.nc.IsConnected() {
		saving, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = a.saveState(saving) // at worst, some events are delivered again
	}
	return context.Cause(ctx)
}

// deliverAll delivers batch after batch, until ctx ends.
func (a *attachment) deliverAll(ctx context.Context, source *batcher, start Position) error {
	if a.isStore() && a.startsEmpty {
		// A store may wait for messages to come again, to complete a write that a
		// crash broke off. An empty batch with no backlog tells it that none will.
		if err := a.deliver(ctx, &pendingBatch{end: start}, source); err != nil {
			return err
		}
	}
	for {
		p, err := source.awaitBatch(ctx)
		if err != nil {
			return err
		}
		if err := a.deliver(ctx, p, source); err != nil {
			return err
		}
	}
}

// watch keeps the sink's saved state fresh, and returns when the attachment can
// no longer be trusted. The client library reports few of these cases itself.
func (a *attachment) watch(ctx context.Context, source *batcher) error {
	const maxStalledChecks = 3
	stalledChecks := 0
	var receivedBefore uint64
	for sleep(ctx, checkEvery) {
		info, err := a.checkAndSave(ctx)
		if err != nil {
			return err
		}
		received, full := source.progress()
		expectsMore := info.NumPending > 0 || info.Delivered.Consumer > received
		if expectsMore && !full && received == receivedBefore {
			stalledChecks++
		} else {
			stalledChecks = 0
		}
		if stalledChecks == maxStalledChecks {
			return errors.New("the consumer has messages that do not arrive")
		}
		receivedBefore = received
	}
	return nil
}

// checkAndSave makes sure that connection and consumer are still those of the attachment, and saves the state.
func (a *attachment) checkAndSave(ctx context.Context) (*jetstream.ConsumerInfo, error) {
	if !a.nc.IsConnected() || a.nc.Stats().Reconnects != a.reconnects {
		return nil, nats.ErrDisconnected
	}
	// A save that is cut off half-way would leave the state's revision unknown.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	info, err := a.consumer.Info(ctx)
	if err != nil {
		return nil, err
	}
	if err := a.saveState(ctx); err != nil {
		return nil, err
	}
	if info.Created.Sub(a.consumerCreated).Abs() > time.Second { // members of a cluster differ slightly
		return nil, errors.New("the consumer was replaced")
	}
	return info, nil
}
