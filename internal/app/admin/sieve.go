package admin

import (
	"context"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
)

// Sieve is a sink that passes on the events that a search would find. Like a sink's filter, it hides no gap.
type Sieve struct {
	Filter search.Filter
	// Payload keeps the events' payloads. Without it, only the filter sees them.
	Payload bool
	// Next must take a batch whole or not at all.
	Next shipper.Sink
}

// Write implements [shipper.Sink].
func (s Sieve) Write(ctx context.Context, b *shipper.Batch) error {
	var found shipper.Batch
	for _, e := range b.Events {
		isFound := s.Filter.Covers(search.Nanos(e.Time)) && s.Filter.MatchJSON(string(e.JSON))
		if !isFound && e.Action != event.ActionGap {
			continue
		}
		if !s.Payload {
			e.JSON = event.WithoutPayload(e.JSON)
		}
		found.Events = append(found.Events, e)
	}
	return s.Next.Write(ctx, &found)
}
