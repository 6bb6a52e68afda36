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
	source := newBatcher(ctx, a, at, detach)
	reading, err := a.consumer.Consume(source.receive, a.pullLimit(),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { detach(err) }))
	if err != nil {
		detach(nil)
		return fmt.Errorf("consume: %w", err)
	}
	if a.startsEmpty && !a.isStore() { // what it failed to take is gone, or another shipper has delivered it
		a.forgetFailures()
	}
	if _, err := a.checkAndSave(ctx); err != nil { // so that other processes see at once that all is well
		detach(err)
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
		a.confirmBeforeStopping(parent, source)
		a.state.Holder = "" // a standby need not wait for the lease to run out
		a.state.Stopped = true
	}
	// With the state in its consumer, there is no revision that would keep us from overwriting another shipper's.
	if a.nc.IsConnected() && !errors.Is(context.Cause(ctx), errLeaseLost) {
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
		p, err := a.awaitBatch(ctx, source)
		if err != nil {
			return err
		}
		if err := a.deliver(ctx, p, source); err != nil {
			return err
		}
	}
}

func (a *attachment) awaitBatch(ctx context.Context, source *batcher) (*pendingBatch, error) {
	switch {
	case a.isRebuildable():
		return a.awaitBatchChecking(ctx, source)
	case a.isUnanswered():
		return a.awaitBatchConfirming(ctx, source)
	}
	return source.awaitBatch(ctx)
}

// awaitBatchChecking keeps an eye on a store that can be rebuilt while there is nothing to write.
// Otherwise one that was lost or set back would pass for whole until the next event.
func (a *attachment) awaitBatchChecking(ctx context.Context, source *batcher) (*pendingBatch, error) {
	for {
		idle, cancel := context.WithTimeout(ctx, renewEvery)
		p, err := source.awaitBatch(idle)
		cancel()
		if err == nil || ctx.Err() != nil {
			return p, err
		}
		now, err := a.readCheckpoint(ctx)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			a.noteFailure(err)
		case now.Identity != a.checkpoint.Identity || !now.Position.equals(a.checkpoint.Position):
			return nil, a.notePositionChanged()
		default:
			a.noteSuccess()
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
		if !a.lasted {
			a.lasted = true
			a.setbacks.briefAttachments = 0
			a.noteAttached()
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
	a.stateMu.Lock()
	defer a.stateMu.Unlock()
	info, err := a.consumer.Info(ctx)
	if err != nil {
		return nil, err
	}
	if !isSameTime(info.Created, a.consumerCreated) {
		return nil, errors.New("the consumer was replaced")
	}
	if info.Config.Metadata[metaState] != a.state.consumerMeta(metaState) {
		return nil, errLeaseLost
	}
	return info, a.saveState(ctx)
}
