package shipper

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
)

const (
	maxRetryAfter = 5 * time.Minute
	// Refused events are held, and newer ones added to them, up to these limits.
	maxHeldEvents = maxBatchEvents
	maxHeldBytes  = 16 << 20
)

// errAllRefused marks an attempt in which the receiver accepted nothing after a refusal.
var errAllRefused = errors.New("the receiver refuses every event, so they are kept; check the sink's format and the receiver's settings")

// deliver tries until the sink has the parcel, then acknowledges it. It fails only when ctx ends.
func (w *worker) deliver(ctx context.Context, p *parcel, in *intake) error {
	for refusals := 0; ; {
		if !sleep(ctx, time.Until(w.notBefore)) {
			return ctx.Err()
		}
		// Whether refused events or the receiver are at fault shows only beside
		// other events: newer ones or, failing those, one that it accepted before.
		withControl := false
		if refusals > 0 {
			var next *parcel
			if len(p.events) < maxHeldEvents && p.bytes < maxHeldBytes {
				next = in.swap()
			}
			if next != nil {
				p.extend(next)
			}
			withControl = next == nil && refusals > 1
		}
		had := len(p.events)
		err := w.attempt(ctx, p, withControl)
		if err == nil {
			break
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if errors.Is(err, errAllRefused) {
			if refusals++; len(p.events) < had { // it accepted some, so this is no outage yet
				refusals++
				continue
			}
		}
		w.failed(err)
	}
	w.succeeded()
	w.moveTo(p.end)
	if p.last != nil {
		_ = p.last.Ack() // the position is what counts; a lost one is made good by the next
	}
	return nil
}

// attempt offers the parcel once and removes from it all that is settled.
func (w *worker) attempt(ctx context.Context, p *parcel, withControl bool) error {
	for _, gap := range p.gaps {
		w.recordGap(ctx, gap, msgGone)
	}
	p.gaps = nil
	// Before the write, which moves a store's checkpoint past them.
	for ; len(p.junk) > 0; p.junk = p.junk[1:] {
		if err := w.setAside(ctx, p.junk[0]); err != nil {
			return err
		}
	}
	if _, isStore := w.Sink.(Store); len(p.events) == 0 && !isStore {
		return nil
	}

	b := &Batch{Events: p.events, End: p.end, Backlog: p.backlog}
	if withControl && w.control != nil {
		b.Events = append(slices.Clip(p.events), *w.control)
	}
	err := w.call(ctx, func(ctx context.Context) error { return w.Sink.Write(ctx, b) })
	if errors.Is(err, errAbandoned) { // the sink may still be using b
		return err
	}
	w.noteDiscards(ctx, b)
	if b.results == nil {
		if err == nil {
			w.noteDelivered(p.events)
			p.events = nil
		}
		return err
	}
	return w.settle(ctx, p, b, err)
}

// settle handles a write whose events fared differently.
func (w *worker) settle(ctx context.Context, p *parcel, b *Batch, err error) error {
	accepted := func(r result) bool { return r.accepted || err == nil && r.refusal == "" }
	acceptsTheRest := err == nil && slices.ContainsFunc(b.results, func(r result) bool { return !r.accepted && r.refusal == "" })
	// Refusals with no acceptance after them may mean that the receiver has begun
	// to refuse everything. A single one is believed, which spares a resend.
	unproven := func(r result) bool { return r.refusal != "" && r.accepts == b.accepts && !acceptsTheRest }
	first := slices.IndexFunc(b.results, unproven)
	believed := b.accepts > 0 && err == nil && !slices.ContainsFunc(b.results[first+1:], unproven)
	var kept, delivered []Event
	var reason string
	var asideErr error
	for i, e := range p.events {
		switch r := b.results[i]; {
		case accepted(r):
			delivered = append(delivered, e)
			continue
		case r.refusal == "":
		case unproven(r) && !believed:
			reason = r.refusal
		case asideErr == nil:
			letter := DeadLetter{Reason: r.refusal, Subject: e.subject, Position: e.Position, Body: e.JSON}
			if asideErr = w.setAside(ctx, letter); asideErr == nil {
				continue
			}
		}
		kept = append(kept, e)
	}
	w.noteDelivered(delivered)
	switch p.events = kept; {
	case len(kept) == 0:
		return nil
	case reason != "" && err == nil:
		return fmt.Errorf("%w: %s", errAllRefused, reason)
	}
	return errors.Join(err, asideErr)
}

func (w *worker) noteDelivered(events []Event) {
	if len(events) > 0 {
		w.control = new(events[len(events)-1])
		w.update(func(s *SinkStats) { s.Delivered += uint64(len(events)) })
	}
}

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
			gap.FirstStreamSeq, gap.LastStreamSeq = min(gap.FirstStreamSeq, e.Position.Seq), max(gap.LastStreamSeq, e.Position.Seq)
		}
		w.recordGap(ctx, gap, fmt.Sprintf("the receiver discarded %d events: %s", d.count, d.reason))
	}
}

// failed sets the next pause. An outage is reported once, not at each attempt.
func (w *worker) failed(err error) {
	pause := min(w.pause.NextBackOff(), w.pause.MaxInterval)
	if asked, ok := errors.AsType[*retryAfter](err); ok {
		pause = max(pause, min(asked.pause, maxRetryAfter))
	}
	w.notBefore = time.Now().Add(pause)
	if w.attempts++; w.attempts == 1 {
		w.log.Warn("delivery fails; events are kept and retried", "error", err)
	}
	w.update(func(s *SinkStats) { s.Failures, s.Error = s.Failures+1, err.Error() })
}

func (w *worker) succeeded() {
	if w.attempts > 0 {
		w.log.Info("delivery recovered", "failedAttempts", w.attempts)
		w.attempts = 0
		w.pause.Reset()
		w.update(func(s *SinkStats) { s.Error = "" })
	}
}
