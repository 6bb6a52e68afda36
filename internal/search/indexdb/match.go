package indexdb

import (
	"context"
	"database/sql"
	"slices"
	"sort"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// segmentsAtOnce is how many segments one statement reads. More would take more memory, and fewer more round trips.
const segmentsAtOnce = 32

// verdict is what the terms of a segment say about a filter, or a part of one. The
// events in sure pass it, those outside of maybe do not, and the others have to be read.
type verdict struct{ sure, maybe segment.Set }

func (v *verdict) narrow(by *verdict, not bool) {
	if not {
		v.sure.Remove(&by.maybe)
		v.maybe.Remove(&by.sure)
		return
	}
	v.sure.Keep(&by.sure)
	v.maybe.Keep(&by.maybe)
}

// hits is a segment and the verdict on its events.
type hits struct {
	segmentHead
	verdict
	places []segment.Place // by ordinal
}

// keepBetween rules out the events before from, and those at or after to.
func (h *hits) keepBetween(from, to segment.Place) {
	ordinalOf := func(p segment.Place) int {
		return sort.Search(len(h.places), func(i int) bool { return h.places[i].Compare(p) >= 0 })
	}
	between := segment.Range(ordinalOf(from), ordinalOf(to))
	h.narrow(&verdict{between, between}, false)
}

// match applies a filter to some segments, and returns those that may have an event for it. They are valid until its next call.
func (v *view) match(ctx context.Context, f search.Filter, heads []segmentHead) ([]*hits, error) {
	var group []*hits
	for _, head := range heads {
		all := segment.Range(0, head.events)
		group = append(group, &hits{segmentHead: head, verdict: verdict{all, all}})
	}
	isRuledOut := func(h *hits) bool { return h.maybe.IsEmpty() }
	for _, condition := range f.Conditions {
		verdicts, err := v.judge(ctx, group, condition.Any)
		if err != nil {
			return nil, err
		}
		for i, h := range group {
			h.narrow(&verdicts[i], condition.Not)
		}
		group = slices.DeleteFunc(group, isRuledOut)
	}
	if err := v.readPlaces(ctx, group); err != nil {
		return nil, err
	}
	since, until := f.Range()
	for _, h := range group {
		h.keepBetween(segment.Place{Time: since}, segment.Place{Time: until})
	}
	return slices.DeleteFunc(group, isRuledOut), nil
}

// judge says of each segment which events fit any of the choices.
func (v *view) judge(ctx context.Context, group []*hits, choices []search.Choice) ([]verdict, error) {
	verdicts := make([]verdict, len(group))
	for _, choice := range choices {
		fitting, err := v.withEach(ctx, group, choice.Lookups)
		if err != nil {
			return nil, err
		}
		for i := range verdicts {
			verdicts[i].maybe.Join(&fitting[i])
			if choice.Exact {
				verdicts[i].sure.Join(&fitting[i])
			}
		}
	}
	return verdicts, nil
}

// withEach returns, for each segment, the events still in question that have a term of each of the lookups.
func (v *view) withEach(ctx context.Context, group []*hits, lookups []search.Lookup) ([]segment.Set, error) {
	sets := make([]segment.Set, len(group))
	for i, h := range group {
		sets[i] = h.maybe
	}
	for _, lookup := range lookups {
		found := make([]segment.Set, len(group))
		err := v.eachTerm(ctx, group, lookup, func(i int, _ []byte, events segment.Ordinals) {
			for ordinal := range events.All() {
				found[i].Add(ordinal)
			}
		})
		if err != nil {
			return nil, err
		}
		for i := range sets {
			sets[i].Keep(&found[i])
		}
	}
	return sets, nil
}

// eachTerm visits the lookup's terms in each segment, with that segment's position in the group.
func (v *view) eachTerm(ctx context.Context, group []*hits, l search.Lookup, visit func(i int, value []byte, events segment.Ordinals)) error {
	low, high := segment.Bounds(l)
	q := forEach(v.dialect, keysOf(group), "segment, page", "slogtrail_terms").add(` WHERE segment = list.value AND last_term >= ?
		AND last_term <= (SELECT last_term FROM slogtrail_terms later WHERE later.segment = list.value AND last_term >= ? ORDER BY last_term LIMIT 1)`, low, high)
	return v.eachPart(ctx, group, q, func(i int, page []byte) error {
		return segment.Scan(page, l, func(value []byte, events segment.Ordinals) { visit(i, value, events) })
	})
}

func (v *view) readPlaces(ctx context.Context, group []*hits) error {
	q := forEach(v.dialect, keysOf(group), "last_n, places", "slogtrail_segments").add(" WHERE last_n = list.value")
	return v.eachPart(ctx, group, q, func(i int, data []byte) (err error) {
		v.places[i], err = segment.ReadPlaces(data, group[i].events, v.places[i])
		group[i].places = v.places[i]
		return err
	})
}

func keysOf(group []*hits) []int64 {
	keys := make([]int64, len(group))
	for i, h := range group {
		keys[i] = h.last.N
	}
	return keys
}

// eachPart runs a query whose rows are the key of one of the segments and some of its bytes.
func (v *view) eachPart(ctx context.Context, group []*hits, q *statement, visit func(i int, data []byte) error) error {
	if len(group) == 0 {
		return nil
	}
	keys := keysOf(group)
	return v.each(ctx, q, func(rows *sql.Rows) error {
		var key int64
		var data sql.RawBytes
		if err := rows.Scan(&key, &data); err != nil {
			return err
		}
		return visit(slices.Index(keys, key), data)
	})
}

// settle reads those of the given events about which the terms leave a doubt, and adds the ones that pass to sure.
func (v *view) settle(ctx context.Context, f search.Filter, h *hits, ordinals []int) error {
	doubtful := map[int64]int{}
	var numbers []int64
	for _, ordinal := range ordinals {
		if !h.sure.Has(ordinal) {
			doubtful[h.places[ordinal].N] = ordinal
			numbers = append(numbers, h.places[ordinal].N)
		}
	}
	return v.eachEvent(ctx, numbers, f.ReadsPayload, func(n int64, event string) {
		if f.MatchJSON(event) {
			h.sure.Add(doubtful[n])
		}
	})
}
