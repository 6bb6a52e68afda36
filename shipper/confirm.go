package shipper

import (
	"context"
	"slices"
	"time"
)

// confirmEvery is how often an idle sink whose receiver gives no answer is asked again.
const confirmEvery = 200 * time.Millisecond

// unconfirmedIn returns how many of the latest events that a sink took may yet be lost. For most sinks that is none.
func unconfirmedIn(sink Sink) int {
	if sink, ok := sink.(unanswered); ok {
		return sink.Unconfirmed()
	}
	return 0
}

// awaitConfirmed returns once a sink has no unconfirmed events, or at its first error.
func awaitConfirmed(ctx context.Context, sink Sink) error {
	for unconfirmedIn(sink) > 0 {
		if !sleep(ctx, confirmEvery) {
			return ctx.Err()
		}
		if err := sink.Write(ctx, &Batch{}); err != nil {
			return err
		}
	}
	return nil
}

// takeConfirmed removes from a.written the batches whose events are all confirmed, and returns them.
func (a *attachment) takeConfirmed() []*pendingBatch {
	n := len(a.written)
	for open := unconfirmedIn(a.Sink); open > 0 && n > 0; n-- {
		open -= a.written[n-1].taken
	}
	confirmed := a.written[:n]
	a.written = a.written[n:]
	return confirmed
}

// pass moves the sink's position past the batches that it has for certain, and acknowledges them.
func (a *attachment) pass(ctx context.Context, source *batcher) error {
	confirmed := a.takeConfirmed()
	// A write alone does not show that a receiver which gives no answer works again.
	if unconfirmedIn(a.Sink) == 0 || slices.ContainsFunc(confirmed, func(p *pendingBatch) bool { return p.taken > 0 }) {
		a.noteSuccess()
	}
	if len(confirmed) == 0 {
		return nil
	}
	for _, p := range confirmed {
		a.countDelivered(p)
	}
	newest := confirmed[len(confirmed)-1]
	clear(confirmed) // their messages need not outlive this
	a.moveTo(newest.end)
	if newest.last == nil {
		return nil
	}
	// If the acknowledgement deletes the messages, a saved position before them would look like a gap.
	if a.acksDelete && !a.isStore() {
		if _, err := a.checkAndSave(ctx); err != nil {
			return err
		}
	}
	source.acknowledge(newest)
	return nil
}

// countDelivered adds to the sink's counter what it has taken of the batch since the last call.
func (w *worker) countDelivered(p *pendingBatch) {
	w.update(func(s *SinkStats) { s.Delivered += uint64(p.taken) })
	p.taken = 0
}

// awaitBatchConfirming gives the sink empty batches while no events come, so
// that it can confirm what it has written, or notice that it must send it again.
func (a *attachment) awaitBatchConfirming(ctx context.Context, source *batcher) (*pendingBatch, error) {
	for {
		idle, cancel := context.WithTimeout(ctx, confirmEvery)
		p, err := source.awaitBatch(idle)
		cancel()
		if err == nil || ctx.Err() != nil {
			return p, err
		}
		if time.Now().Before(a.notBefore) {
			continue
		}
		err = a.write(ctx, &Batch{})
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			a.noteFailure(err)
			continue
		}
		if err := a.pass(ctx, source); err != nil {
			return nil, err
		}
	}
}

// confirmBeforeStopping spares the receiver the events that the next run would send again. Ctx has ended.
func (a *attachment) confirmBeforeStopping(ctx context.Context, source *batcher) {
	if len(a.written) == 0 || a.failures > 0 {
		return
	}
	err := a.callSink(ctx, func(ctx context.Context) error { return awaitConfirmed(ctx, a.Sink) })
	if err == nil {
		_ = a.pass(ctx, source) // at worst, they are sent again
	}
}
