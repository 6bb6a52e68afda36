// Package backfill gives a sink the events of an archive.
package backfill

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
)

// Range says which events to take. Each part may be zero.
type Range struct {
	// Since and Until go by the events' own times. Until is not included.
	Since, Until time.Time
	// StoredSince goes by when the stream stored them.
	StoredSince time.Time
}

// Retained is the range that an index with the given retention keeps.
func Retained(retention time.Duration) Range {
	if retention < 0 {
		return Range{}
	}
	return Range{StoredSince: time.Now().Add(-retention)}
}

var errEnough = errors.New("the sink takes no more")

// Send gives the route the events as they were archived, and returns how many it took. The
// sink's position does not move, so this is safe beside a running shipper.
func Send(ctx context.Context, route shipper.Route, from search.Archive, r Range) (int, error) {
	return shipper.Send(ctx, route, func(yield func(shipper.Event, error) bool) {
		err := from.Read(ctx, r.Since, r.Until, func(lines []event.Line, stored time.Time) error {
			for _, line := range lines {
				if !r.has(line.Time, stored) {
					continue
				}
				e, err := shipper.ParseEvent(bytes.Clone(line.JSON)) // the archive's reader reuses its buffer
				e.Position.Stored = stored
				if !yield(e, err) {
					return errEnough
				}
			}
			return nil
		})
		if err != nil && !errors.Is(err, errEnough) {
			yield(shipper.Event{}, err)
		}
	})
}

func (r Range) has(happened, stored time.Time) bool {
	isLate := !r.Until.IsZero() && !happened.Before(r.Until)
	isEarly := !r.Since.IsZero() && happened.Before(r.Since) || stored.Before(r.StoredSince)
	return !isLate && !isEarly
}
