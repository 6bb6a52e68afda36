package search

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// ReadArchive calls visit with the events of each sealed batch, and the time at
// which the stream stored the last of them. The events are valid during the
// call. A batch that does not match its seal goes to damaged instead.
func ReadArchive(ctx context.Context, dir string, damaged func(error), visit func(events []event.Line, stored time.Time) error) error {
	names, err := seal.List(dir)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		return fmt.Errorf("%s holds no archive files", dir)
	}
	var events []event.Line
	return chain.Batches(dir, names, 0, func(r *seal.Record, data []byte, err error) error {
		if err != nil {
			damaged(err)
		}
		events = events[:0]
		for line := range bytes.Lines(data) {
			if e, err := event.Parse(line); err == nil {
				events = append(events, e)
			}
		}
		return cmp.Or(ctx.Err(), visit(events, r.StreamTime))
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
	err := ReadArchive(ctx, dir, damaged, func(events []event.Line, _ time.Time) error {
		for _, e := range events {
			light := string(e.JSON)
			row := RowOf(light)
			if row.Payload.Exists() {
				light = string(event.WithoutPayload(e.JSON))
			}
			n++
			if f.Match(e.Time, &row, light) {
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
