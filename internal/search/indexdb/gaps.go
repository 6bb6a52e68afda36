package indexdb

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/oklog/ulid/v2"
	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
)

// Gap is a stretch of time of which events are missing, as an audit.gap tells.
type Gap struct {
	// Since is zero if it is not known how far back the loss reaches.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until"`
	// ID and Service are those of the audit.gap, and the rest is from its details.
	ID      string `json:"id,omitempty"`
	Service string `json:"service,omitempty"`
	Reason  string `json:"reason,omitempty"`
	Count   uint64 `json:"count,omitempty"`
	Sink    string `json:"sink,omitempty"`
}

// maxGaps is how many audit.gap events are read of those in a time range, and of those after it.
const maxGaps = 100

// Gaps returns the gaps that reach into a time range, the latest first, and whether there may be more.
// Either end may be zero. A gap is recorded after the loss, so those recorded after the range count too.
func (db *DB) Gaps(ctx context.Context, since, until time.Time) (gaps []Gap, more bool, err error) {
	gaps = []Gap{}
	err = db.look(ctx, func(v *view) error {
		take := func(f search.Filter, ascending bool) error {
			records, next, err := v.list(ctx, f.With(search.Action, event.ActionGap), Page{Limit: maxGaps, Ascending: ascending})
			more = more || next != ""
			for _, record := range records {
				gap, err := v.gapOf(ctx, record)
				if err != nil {
					return err
				}
				if !gap.Until.Before(since) && (until.IsZero() || gap.Since.Before(until)) {
					gaps = append(gaps, gap)
				}
			}
			return err
		}
		if err := take(search.Filter{Since: since, Until: until}, false); err != nil || until.IsZero() {
			return err
		}
		return take(search.Filter{Since: until}, true)
	})
	slices.SortStableFunc(gaps, func(a, b Gap) int { return b.Until.Compare(a.Until) })
	return gaps, more, err
}

func (v *view) gapOf(ctx context.Context, record json.RawMessage) (gap Gap, err error) {
	e := gjson.ParseBytes(record)
	details := e.Get("details")
	gap = Gap{
		Until: e.Get("time").Time(), ID: e.Get("id").Str, Service: e.Get("service").Str,
		Reason: details.Get("reason").Str, Count: event.WholeNumber(details.Get("count")), Sink: details.Get("sink").Str,
	}
	if since, until, ok := event.SpanIn(e.Get("msg").Str); ok {
		gap.Since, gap.Until = since, until
		return gap, nil
	}
	switch run := details.Get("runId").Str; {
	case run != "":
		gap.Since, err = v.lastHeardOf(ctx, run, event.WholeNumber(details.Get("firstSeq")), gap.Until)
	case gap.Reason == event.GapDiscarded || gap.Reason == event.GapDeadLettersFull: // these are recorded as they happen
		gap.Since = gap.Until
	}
	return gap, err
}

// lastHeardOf returns the time of a run's last event before a seq, or else the time at which the run began.
func (v *view) lastHeardOf(ctx context.Context, run string, seq uint64, recorded time.Time) (time.Time, error) {
	f := search.Filter{Until: recorded.Add(time.Nanosecond)}.With(search.RunID, run)
	for _, limit := range []int{4, 1000} { // mostly the gap is recorded right behind it
		events, next, err := v.list(ctx, f, Page{Limit: limit})
		if err != nil {
			return time.Time{}, err
		}
		for _, e := range events {
			if event.WholeNumber(gjson.GetBytes(e, "seq")) < seq {
				return gjson.GetBytes(e, "time").Time(), nil
			}
		}
		if next == "" {
			break
		}
	}
	if id, err := ulid.ParseStrict(run); err == nil && id.Timestamp().Before(recorded) {
		return id.Timestamp().UTC(), nil
	}
	return time.Time{}, nil
}
