package shipper

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
)

// While refused events are held, newer ones are added to them up to these limits.
const (
	maxHeldEvents = maxBatchEvents
	maxHeldBytes  = 16 << 20
)

// errAllRefused is the error of an attempt that only left events held; see [Batch.fates].
var errAllRefused = errors.New("the receiver refuses every event, so they are kept; check the sink's format and the receiver's settings")

// deliver tries until the sink has the batch, then passes it. It fails only when the attachment must end.
func (a *attachment) deliver(ctx context.Context, p *pendingBatch, source *batcher) error {
	state := nothingHeld
	for {
		if !sleep(ctx, time.Until(a.notBefore)) {
			return ctx.Err()
		}
		added := false
		if state != nothingHeld {
			added = p.addArrived(source)
		}
		before := len(p.events)
		err := a.attempt(ctx, p, state == heldAgain && !added)
		if err == nil {
			break
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if errors.Is(err, ErrPositionChanged) {
			return a.notePositionChanged()
		}
		if p.allHeld {
			tookSome := len(p.events) < before
			state = state.next(tookSome)
			if tookSome { // so this is no outage yet, and needs no pause
				continue
			}
		}
		a.noteFailure(err)
	}
	a.written = append(a.written, p)
	return a.pass(ctx, source)
}

func (w *worker) notePositionChanged() error {
	w.log.Warn("the sink no longer has the position that it had saved; going on from the one that it has now")
	return ErrPositionChanged
}

// write calls the sink, and keeps track of what a store has saved.
func (a *attachment) write(ctx context.Context, b *Batch) error {
	b.After = a.checkpoint.Position
	end := b.End
	err := a.callSink(ctx, func(ctx context.Context) error { return a.Sink.Write(ctx, b) })
	if err == nil && a.isStore() {
		a.checkpoint.Position = end
	}
	return err
}

// addArrived adds what the batcher has gathered meanwhile, and reports whether there was any, and room for it.
func (p *pendingBatch) addArrived(source *batcher) bool {
	if len(p.events) >= maxHeldEvents || p.bytes >= maxHeldBytes {
		return false
	}
	next := source.takeBatch()
	if next == nil {
		return false
	}
	p.extend(next)
	return true
}

// attempt offers the batch to the sink once. It removes from p all that needs no
// further attempt, and returns nil if that is everything.
func (a *attachment) attempt(ctx context.Context, p *pendingBatch, repeatLastAccepted bool) error {
	for _, gap := range p.gaps {
		a.recordLoss(ctx, gap)
	}
	p.gaps = nil
	p.allHeld = false
	// Before the write, which moves a store's position past them.
	done, err := a.setAsideAll(ctx, p.notEvents)
	p.notEvents = p.notEvents[done:]
	if err != nil {
		return err
	}
	// A store must still save the position, and a sink that gets no answer must keep an eye on its connection.
	if len(p.events) == 0 && !a.isStore() && !a.isUnanswered() {
		return nil
	}

	b := &Batch{Events: p.events, End: p.end, Backlog: p.backlog}
	if repeatLastAccepted && a.lastAccepted != nil {
		b.Events = append(slices.Clip(p.events), *a.lastAccepted)
	}
	err = a.write(ctx, b)
	if errors.Is(err, errSinkHangs) { // it may still be using b
		return err
	}
	a.noteDiscards(ctx, b)
	a.update(func(s *SinkStats) { s.Shortened += uint64(b.shortened) })
	if b.results != nil {
		return a.applyFates(ctx, p, b, err)
	}
	if err == nil {
		a.noteTaken(p, p.events)
		p.events = nil
	}
	return err
}

// applyFates handles a write whose events fared differently. It leaves in p those that must be sent again.
func (w *worker) applyFates(ctx context.Context, p *pendingBatch, b *Batch, writeErr error) error {
	fates := b.fates(writeErr != nil)
	var letters []DeadLetter
	for i, e := range p.events { // not b.Events, which may end in a repeated event
		if fates[i] == deadLetter {
			letters = append(letters, DeadLetter{Reason: b.results[i].refusal, Subject: e.subject, Position: e.Position, Body: e.JSON})
		}
	}
	setAside, asideErr := w.setAsideAll(ctx, letters)

	var taken, kept []Event
	var heldFor string // the receiver's reason
	for i, e := range p.events {
		switch fates[i] {
		case delivered:
			taken = append(taken, e)
		case unsent:
			kept = append(kept, e)
		case held:
			kept = append(kept, e)
			heldFor = b.results[i].refusal
		case deadLetter:
			if setAside == 0 {
				kept = append(kept, e)
			} else {
				setAside--
			}
		}
	}
	w.noteTaken(p, taken)
	p.events = kept
	p.allHeld = heldFor != "" && !slices.Contains(fates, unsent)
	switch {
	case len(kept) == 0:
		return nil
	case heldFor != "" && writeErr == nil:
		return fmt.Errorf("%w: %s", errAllRefused, heldFor)
	}
	return errors.Join(writeErr, asideErr)
}

func (w *worker) noteTaken(p *pendingBatch, events []Event) {
	if len(events) == 0 {
		return
	}
	w.lastAccepted = new(events[len(events)-1])
	p.taken += len(events)
	if !w.isUnanswered() { // else they count once they are confirmed
		w.countDelivered(p)
	}
}

// noteDiscards records an audit.gap for events that the receiver dropped without
// naming them. It can only say that they were among those of the batch.
func (w *worker) noteDiscards(ctx context.Context, b *Batch) {
	for _, d := range b.discarded {
		w.update(func(s *SinkStats) { s.Discarded += uint64(d.count) })
		// A receiver that discards gap events must not be fed them for ever.
		if !slices.ContainsFunc(b.Events, func(e Event) bool { return e.Action != event.ActionGap }) {
			w.log.Error("the receiver discarded an audit.gap", "answer", d.reason)
			continue
		}
		gap := event.Gap{Reason: reasonDiscarded, Count: uint64(d.count), FirstStreamSeq: b.Events[0].Position.Seq}
		for _, e := range b.Events {
			gap.FirstStreamSeq = min(gap.FirstStreamSeq, e.Position.Seq)
			gap.LastStreamSeq = max(gap.LastStreamSeq, e.Position.Seq)
		}
		w.recordGap(ctx, gap, fmt.Sprintf("the receiver discarded %d events: %s", d.count, d.reason))
	}
}

// noteFailure sets the next pause. An outage is reported once, not at each attempt.
func (w *worker) noteFailure(err error) {
	usual := min(w.pause.NextBackOff(), w.pause.MaxInterval)
	w.notBefore = time.Now().Add(pauseAfter(err, usual))
	w.failures++
	if w.failures == 1 {
		w.log.Warn("delivery fails; events are kept and retried", "error", err)
	}
	w.update(func(s *SinkStats) {
		s.Failures++
		s.Error = err.Error()
	})
}

func (w *worker) noteSuccess() {
	if w.failures > 0 {
		w.log.Info("delivery recovered", "failedAttempts", w.failures)
		w.forgetFailures()
	}
}

func (w *worker) forgetFailures() {
	w.failures = 0
	w.pause.Reset()
	w.update(func(s *SinkStats) { s.Error = "" })
}
