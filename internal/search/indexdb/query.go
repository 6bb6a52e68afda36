package indexdb

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// Page says which of a filter's events to return.
type Page struct {
	Limit, Offset int
	Ascending     bool
	Cursor        string
	Payloads      bool
}

// maxPageBytes ends a page early when its events are large.
const maxPageBytes = 16 << 20

// List returns a page of events and the cursor of the next, which is "" after the last.
func (db *DB) List(ctx context.Context, f search.Filter, p Page) (events []json.RawMessage, next string, err error) {
	err = db.look(ctx, func(v *view) (err error) {
		events, next, err = v.list(ctx, f, p)
		return err
	})
	return events, next, err
}

func (v *view) list(ctx context.Context, f search.Filter, p Page) (events []json.RawMessage, next string, err error) {
	kind := newestFirst
	if p.Ascending {
		kind = oldestFirst
	}
	r := newRanking(p.Ascending, p.Limit+1) // one more tells whether a page follows
	if p.Cursor != "" {
		r.cursor, err = v.meta.place(kind, p.Cursor)
		if err != nil {
			return nil, "", err
		}
	}
	isLeft, err := v.skip(ctx, f, r, p.Offset)
	if err != nil || !isLeft {
		return []json.RawMessage{}, "", err
	}
	for {
		if err := v.find(ctx, f, r); err != nil {
			return nil, "", err
		}
		events, done, err := v.read(ctx, r.best[:min(len(r.best), p.Limit)], p.Payloads)
		if err != nil || done == 0 || done == len(r.best) {
			return events, "", err
		}
		r.cursor = r.best[done-1]
		if len(events) > 0 {
			return events, v.meta.cursor(kind, r.cursor), nil
		}
		r.best = nil // all of these rows were deleted by hand, and an empty page would pass for the end
	}
}

// skip moves the ranking's cursor past some matches, and reports whether there were that many.
func (v *view) skip(ctx context.Context, f search.Filter, r *ranking, matches int) (bool, error) {
	const atOnce = 100_000 // so that a large offset takes no more memory than a small one
	for ; matches > 0; matches -= atOnce {
		step := &ranking{ascending: r.ascending, limit: min(matches, atOnce), cursor: r.cursor}
		if err := v.find(ctx, f, step); err != nil || len(step.best) < step.limit {
			return false, err
		}
		r.cursor = step.best[step.limit-1]
	}
	return true, nil
}

// read returns the events at the places, or at as many of the first as fit a page. It says how many places that is.
func (v *view) read(ctx context.Context, places []segment.Place, withPayload bool) (events []json.RawMessage, done int, err error) {
	const atOnce = 100
	events = []json.RawMessage{}
	size := 0
	for step := range slices.Chunk(places, atOnce) {
		numbers := make([]int64, len(step))
		for i, p := range step {
			numbers[i] = p.N
		}
		found := make(map[int64]string, len(step))
		if err := v.eachEvent(ctx, numbers, withPayload, func(n int64, event string) { found[n] = event }); err != nil {
			return nil, 0, err
		}
		for _, n := range numbers {
			if size > maxPageBytes {
				return events, done, nil
			}
			done++
			if event, ok := found[n]; ok { // else someone has deleted the row by hand
				events = append(events, json.RawMessage(event))
				size += len(event)
			}
		}
	}
	return events, done, nil
}

// Get returns an event with its payload, or nil if the filter has none with that id.
// Of several services' events with one id, it is the one that came first.
func (db *DB) Get(ctx context.Context, id string, f search.Filter) (event []byte, err error) {
	id, key := search.Clean(id), plainKey(id) // in the first version, the key was the former
	q := sqlf("SELECT time, n, "+wholeEvent+" FROM events WHERE id = ? OR id >= ? AND id < ?", id, key, key+afterSeparator)
	err = db.look(ctx, func(v *view) error {
		var first int64
		return v.eachRow(ctx, q, func(p segment.Place, whole string) error {
			isFirst := event == nil || p.N < first
			if isFirst && search.Clean(gjson.Get(whole, "id").Str) == id && f.Covers(p.Time) && f.MatchJSON(whole) {
				event = []byte(whole)
				first = p.N
			}
			return nil
		})
	})
	return event, err
}

// Arrival is an event and the cursor that follows it in a tail.
type Arrival struct {
	Cursor string
	Event  []byte
}

// Tail returns some of the events that arrived after the cursor, in that order,
// the cursor to go on from, and whether more are waiting. An empty cursor is now.
func (db *DB) Tail(ctx context.Context, f search.Filter, cursor string) (arrivals []Arrival, next string, more bool, err error) {
	const step = 500
	err = db.look(ctx, func(v *view) (err error) {
		from := segment.Place{N: v.coverage.newest}
		if cursor != "" {
			from, err = v.meta.place(byArrival, cursor)
			if err != nil {
				return err
			}
		}
		q := sqlf("SELECT time, n, "+bodyColumn(f.ReadsPayload)+" FROM events WHERE n > ? ORDER BY n LIMIT ?", from.N, step)
		err = v.eachRow(ctx, q, func(p segment.Place, event string) error {
			from.N = p.N
			if row := search.RowOf(event); f.Covers(p.Time) && f.Match(row) {
				arrivals = append(arrivals, Arrival{v.meta.cursor(byArrival, from), []byte(row.Light)})
			}
			return nil
		})
		next = v.meta.cursor(byArrival, from)
		more = from.N < v.coverage.newest
		return err
	})
	return arrivals, next, more, err
}
