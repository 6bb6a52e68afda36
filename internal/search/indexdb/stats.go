package indexdb

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// Stats is counts over time, and the most frequent actions, subjects and addresses.
type Stats struct {
	Total         int64    `json:"total"`
	BucketSeconds int64    `json:"bucketSeconds"`
	Buckets       []Bucket `json:"buckets"`
	TopActions    []Count  `json:"topActions"`
	TopSubjects   []Count  `json:"topSubjects"`
	TopAddresses  []Count  `json:"topAddresses"`
}

// Bucket counts the events from Time on, by outcome.
type Bucket struct {
	Time    time.Time `json:"time"`
	Success int64     `json:"success"`
	Failure int64     `json:"failure"`
	Denied  int64     `json:"denied"`
}

// Count is how often a value occurs.
type Count struct {
	Value string `json:"value"`
	// Label is the latest that the counted events give a subject.
	Label string `json:"label,omitempty"`
	Count int64  `json:"count"`
}

const maxBuckets = 100

// bucketWidth returns the narrowest round width, in seconds, that covers a span.
func bucketWidth(seconds int64) int64 {
	const minute, hour, day = 60, 3600, 86400
	for _, width := range []int64{
		1, 2, 5, 10, 30, minute, 2 * minute, 5 * minute, 15 * minute, 30 * minute, hour, 2 * hour, 6 * hour, 12 * hour,
	} {
		if seconds/width < maxBuckets {
			return width
		}
	}
	return (seconds/maxBuckets/day + 1) * day
}

// Stats counts the filter's events, with the top entries of each list.
func (db *DB) Stats(ctx context.Context, f search.Filter, top int) (*Stats, error) {
	s := &Stats{BucketSeconds: 1, Buckets: []Bucket{}, TopActions: []Count{}, TopSubjects: []Count{}, TopAddresses: []Count{}}
	return s, db.look(ctx, func(v *view) error {
		first, last, err := v.span(ctx, f)
		if err != nil || first > last {
			return err
		}
		s.makeBuckets(first, last)
		if top == 0 {
			return v.count(ctx, f, s, nil)
		}
		tallies := map[search.Kind]*tally{search.Action: newTally(tallySize), search.SubjectID: newTally(tallySize), search.IP: newTally(tallySize)}
		if err := v.countExactly(ctx, f, s, tallies); err != nil {
			return err
		}
		s.TopActions = tallies[search.Action].top(top)
		s.TopSubjects = tallies[search.SubjectID].top(top)
		s.TopAddresses = tallies[search.IP].top(top)
		for i, c := range s.TopAddresses {
			s.TopAddresses[i].Value = search.AddressOf(c.Value)
		}
		return v.label(ctx, f, s.TopSubjects)
	})
}

// span returns the times that the buckets cover: the filter's, or those of its events. If there are none, first is after last.
func (v *view) span(ctx context.Context, f search.Filter) (first, last int64, err error) {
	first = search.Nanos(f.Since)
	if f.Since.IsZero() {
		earliest, found, err := v.edge(ctx, f, true)
		if !found {
			return 0, -1, err
		}
		first = earliest
	}
	if !f.Until.IsZero() {
		return first, search.Nanos(f.Until) - 1, nil
	}
	// From a since, the buckets reach until now at least, so only an event that is later matters.
	last, later := -1, f
	if now := time.Now(); !f.Since.IsZero() && f.Since.Before(now) {
		last, later.Since = now.UnixNano(), now
	}
	latest, found, err := v.edge(ctx, later, false)
	if found {
		last = latest
	}
	return first, last, err
}

// edge returns the time of the filter's first event, or of its last.
func (v *view) edge(ctx context.Context, f search.Filter, first bool) (nanos int64, found bool, err error) {
	r := newRanking(first, 1)
	if err := v.find(ctx, f, r); err != nil || len(r.best) == 0 {
		return 0, false, err
	}
	return r.best[0].Time, true, nil
}

func (s *Stats) makeBuckets(first, last int64) {
	s.BucketSeconds = bucketWidth((last - first) / int64(time.Second))
	width := s.BucketSeconds * int64(time.Second)
	for i := first / width; i <= last/width; i++ {
		s.Buckets = append(s.Buckets, Bucket{Time: time.Unix(i*s.BucketSeconds, 0).UTC()})
	}
}

// counter returns a function that counts an event with the given outcome, by its time.
func (s *Stats) counter(outcome string) func(nanos int64) {
	origin, width := s.Buckets[0].Time.UnixNano(), s.BucketSeconds*int64(time.Second)
	return func(nanos int64) {
		s.Total++
		switch b := &s.Buckets[(nanos-origin)/width]; outcome {
		case event.Success:
			b.Success++
		case event.Failure:
			b.Failure++
		case event.Denied:
			b.Denied++
		}
	}
}

// countExactly counts a second time for the tallies that have had too many values.
func (v *view) countExactly(ctx context.Context, f search.Filter, s *Stats, tallies map[search.Kind]*tally) error {
	if err := v.count(ctx, f, s, tallies); err != nil {
		return err
	}
	again := maps.Clone(tallies)
	maps.DeleteFunc(again, func(_ search.Kind, t *tally) bool { return !t.isLowered })
	if len(again) == 0 {
		return nil
	}
	for _, t := range again {
		t.close()
	}
	discarded := &Stats{BucketSeconds: s.BucketSeconds, Buckets: slices.Clone(s.Buckets)}
	return v.count(ctx, f, discarded, again)
}

// count adds each of the filter's events to its bucket and to the tallies.
func (v *view) count(ctx context.Context, f search.Filter, s *Stats, tallies map[search.Kind]*tally) error {
	heads, err := v.segments(ctx, f)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(heads, segmentsAtOnce) {
		if err := v.countSegments(ctx, f, some, s, tallies); err != nil {
			return err
		}
	}
	countRow := func(p segment.Place, event string) error {
		if row := search.RowOf(event); f.Match(row) {
			s.counter(row.Outcome)(p.Time)
			for kind, t := range tallies {
				if value := row.Value(kind); value != "" {
					t.add([]byte(value), 1)
				}
			}
		}
		return nil
	}
	if err := v.eachRow(ctx, v.newRows(f), countRow); err != nil || v.coverage.old == 0 {
		return err
	}
	return v.eachRow(ctx, v.oldRows(f), countRow)
}

func (v *view) countSegments(ctx context.Context, f search.Filter, heads []segmentHead, s *Stats, tallies map[search.Kind]*tally) error {
	group, err := v.match(ctx, f, heads)
	if err != nil {
		return err
	}
	for _, h := range group {
		doubtful := h.maybe
		doubtful.Remove(&h.sure)
		if err := v.settle(ctx, f, h, slices.Collect(doubtful.Ascending())); err != nil {
			return err
		}
	}
	// Every event has exactly one outcome.
	err = v.eachTerm(ctx, group, search.AllOf(search.Outcome), func(i int, outcome []byte, events segment.Ordinals) {
		count := s.counter(string(outcome))
		for ordinal := range events.All() {
			if group[i].sure.Has(ordinal) {
				count(group[i].places[ordinal].Time)
			}
		}
	})
	if err != nil {
		return err
	}
	for kind, t := range tallies {
		err := v.eachTerm(ctx, group, search.AllOf(kind), func(i int, value []byte, events segment.Ordinals) {
			if n := group[i].sure.Count(events); n > 0 {
				t.add(value, n)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// label takes each subject's label from the latest of its matches that has one, among the last few.
func (v *view) label(ctx context.Context, f search.Filter, subjects []Count) error {
	const lastFew = 10
	for i, subject := range subjects {
		events, _, err := v.list(ctx, f.With(search.SubjectID, subject.Value), Page{Limit: lastFew})
		if err != nil {
			return err
		}
		for _, e := range slices.Backward(events) {
			subjects[i].Label = cmp.Or(search.RowOf(string(e)).SubjectLabel, subjects[i].Label)
		}
	}
	return nil
}
