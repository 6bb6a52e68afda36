package search

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event/jsonline"
	"github.com/slogtrail/slogtrail/shipper"
)

// ReadArchive calls visit with each sealed batch of events. A batch that does not
// match its seal goes to damaged instead. The events are valid during the call.
func ReadArchive(ctx context.Context, dir string, damaged func(error), visit func([]shipper.Event) error) error {
	names, err := seal.List(dir)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		return fmt.Errorf("%s holds no archive files", dir)
	}
	var events []shipper.Event
	return seal.Batches(dir, names, 0, func(r *seal.Record, data []byte, err error) error {
		if err != nil {
			damaged(err)
		}
		events = events[:0]
		for line := range bytes.Lines(data) {
			if e, err := shipper.ParseEvent(line); err == nil {
				e.Position.Stored = r.StreamTime
				events = append(events, e)
			}
		}
		return cmp.Or(ctx.Err(), visit(events))
	})
}

// InArchive returns the first limit matches, by time, and all of them if limit
// is 0. It holds at most twice that many in memory.
func InArchive(ctx context.Context, dir string, f *Filter, ascending bool, limit int, damaged func(error)) ([]json.RawMessage, error) {
	type match struct {
		time, n int64
		event   []byte
	}
	var matches []match
	narrow := func() {
		slices.SortFunc(matches, func(a, b match) int {
			if !ascending {
				a, b = b, a
			}
			return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.n, b.n))
		})
		if limit > 0 && len(matches) > limit {
			matches = matches[:limit]
		}
	}
	var n int64
	err := ReadArchive(ctx, dir, damaged, func(events []shipper.Event) error {
		for _, e := range events {
			light := string(e.JSON)
			row := RowOf(light)
			if row.Payload.Exists() {
				light = string(jsonline.Without(e.JSON, "payload"))
			}
			if n++; f.Match(e.Time, &row, light) {
				matches = append(matches, match{Nanos(e.Time), n, []byte(light)})
			}
		}
		if limit > 0 && len(matches) > 2*limit {
			narrow()
		}
		return nil
	})
	narrow()
	events := make([]json.RawMessage, len(matches))
	for i, m := range matches {
		events[i] = m.event
	}
	return events, err
}
