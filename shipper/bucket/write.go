package bucket

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
)

// Write implements [shipper.Sink]. When it returns nil, the bucket has the events and their seal.
func (a *Archive) Write(ctx context.Context, b *shipper.Batch) error {
	if b.End.Stored.IsZero() {
		return errors.New("bucket: an archive takes no replay: it holds each event once, in stream order")
	}
	err := a.withWriter(ctx, func(w *writer) error {
		wasShipping := a.shipping.Swap(true)
		if !wasShipping && w.head.N > 0 { // the last shipper may have died before its checkpoint
			w.noteUnannounced()
		}
		return w.write(ctx, b)
	})
	if errors.Is(err, s3.ErrUnconditional) { // each further check leaves a version behind
		return shipper.RetryAfter(err, 15*time.Second)
	}
	return err
}

// write archives a batch. It takes one record for each day on which the stream stored some of it.
func (w *writer) write(ctx context.Context, b *shipper.Batch) error {
	if w.isAt(b.End) {
		return nil
	}
	events, err := w.withoutSealed(b)
	if err != nil {
		return err
	}
	resends, err := w.findResends(ctx, events)
	if err != nil {
		return err
	}
	for {
		var ofOneDay []shipper.Event
		ofOneDay, events = cutDay(events)
		end := b.End
		if len(events) > 0 {
			end = ofOneDay[len(ofOneDay)-1].Position
		}
		if err := w.commit(ctx, ofOneDay, resends, end); err != nil {
			return err
		}
		if len(events) == 0 {
			w.saveResendFilterIfDue(ctx)
			return nil
		}
	}
}

// isAt reports whether p is the archive's position. An empty archive is at the start of any stream.
func (w *writer) isAt(p shipper.Position) bool {
	return p.Seq == w.head.StreamSeq && (w.head.N == 0 || p.Stored.Equal(w.head.StreamTime))
}

// withoutSealed returns the events that follow the archive's position. That is within the
// batch if an earlier attempt got half-way, or if another shipper has written the first of them.
func (w *writer) withoutSealed(b *shipper.Batch) ([]shipper.Event, error) {
	if w.isAt(b.After) {
		return b.Events, nil
	}
	last := slices.IndexFunc(b.Events, func(e shipper.Event) bool { return w.isAt(e.Position) })
	if last < 0 {
		return nil, shipper.ErrPositionChanged
	}
	return b.Events[last+1:], nil
}

// cutDay splits events at the first that the stream stored on a later day.
func cutDay(events []shipper.Event) (first, rest []shipper.Event) {
	const day = 24 * time.Hour
	if len(events) == 0 {
		return nil, nil
	}
	midnight := events[0].Position.Stored.Truncate(day).Add(day)
	at := slices.IndexFunc(events, func(e shipper.Event) bool { return !e.Position.Stored.Before(midnight) })
	if at < 0 {
		return events, nil
	}
	return events[:at], events[at:]
}

// commit seals the events of one day, which may be none, and moves the position to end.
func (w *writer) commit(ctx context.Context, events []shipper.Event, resends map[*shipper.Event]bool, end shipper.Position) error {
	stored := end.Stored
	if len(events) > 0 {
		stored = events[0].Position.Stored
	}
	if err := w.reachDayOf(ctx, stored); err != nil {
		return err
	}
	r := w.nextRecord(seal.KindBatch)
	r.StreamSeq = end.Seq
	r.StreamTime = end.Stored.UTC()
	w.lines = w.lines[:0]
	hasNews := false
	for i := range events {
		e := &events[i]
		if resends[e] {
			r.Resends++
			continue
		}
		w.lines = append(w.lines, e.JSON...)
		w.lines = append(w.lines, '\n')
		r.Lines++
		r.Times = r.Times.With(e.Time)
		hasNews = hasNews || e.Action != event.ActionCheckpoint
	}
	if r.Lines > 0 {
		r.Length = int64(len(w.lines))
		r.SHA256 = seal.Sum(w.lines)
		r.Latest = max(r.Latest, r.Times[1])
	}
	if err := w.append(ctx, r, w.lines); err != nil {
		return err
	}
	w.resent.Add(uint64(r.Resends))
	if hasNews {
		w.noteUnannounced()
	}
	return nil
}

// reachDayOf makes sure that the next name is of that day, unless the stream's clock has gone back.
func (w *writer) reachDayOf(ctx context.Context, stored time.Time) error {
	if w.id == "" {
		id := ulid.MustNewDefault(stored)
		// If another writer has begun the archive meanwhile, this fails, and we read its id.
		if err := w.beginArchive(ctx, id.String()); err != nil {
			return err
		}
		w.begin(id)
	}
	if seal.Day(stored) <= w.next.Day {
		return nil
	}
	r := w.nextRecord(seal.KindDay)
	r.NextDay = seal.Day(stored)
	return w.append(ctx, r, nil)
}

func (w *writer) noteUnannounced() { w.unannounced.Store(new(w.key.Checkpoint(&w.head))) }

// Rewound puts on record that the archive has less than it once had. The shipper
// calls it, since the bucket alone cannot tell that its newest objects are gone.
func (a *Archive) Rewound(ctx context.Context) error {
	return a.withWriter(ctx, func(w *writer) error {
		if w.head.Kind == seal.KindRestart {
			return nil
		}
		a.reportFault("the archive ends earlier than it did, so its newest objects were removed; what the stream still holds is written again",
			reasonChanged, w.head.File)
		if w.head.N == 0 {
			return nil
		}
		return w.append(ctx, w.nextRecord(seal.KindRestart), nil)
	})
}
