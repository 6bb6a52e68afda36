package indexdb

import (
	"context"
	"math"
	"slices"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// ranking collects the first few matches in one direction of time, beyond a cursor.
type ranking struct {
	ascending bool
	limit     int
	cursor    segment.Place
	best      []segment.Place // in order
}

func newRanking(ascending bool, limit int) *ranking {
	r := &ranking{ascending: ascending, limit: limit}
	if !ascending {
		r.cursor = segment.Place{Time: math.MaxInt64}
	}
	return r
}

func (r *ranking) compare(a, b segment.Place) int {
	if r.ascending {
		return a.Compare(b)
	}
	return b.Compare(a)
}

func (r *ranking) isPassed(p segment.Place) bool { return r.compare(p, r.cursor) <= 0 }

func (r *ranking) isTooFar(p segment.Place) bool {
	return len(r.best) == r.limit && r.compare(p, r.best[r.limit-1]) > 0
}

// ends returns the end of a segment that comes first in the ranking's direction, and the other.
func (r *ranking) ends(h segmentHead) (near, far segment.Place) {
	if r.ascending {
		return h.first, h.last
	}
	return h.last, h.first
}

// add merges in matches that are in order.
func (r *ranking) add(found ...segment.Place) {
	kept := r.best
	r.best = make([]segment.Place, 0, min(r.limit, len(kept)+len(found)))
	for len(r.best) < cap(r.best) {
		if len(found) == 0 || len(kept) > 0 && r.compare(kept[0], found[0]) < 0 {
			r.best = append(r.best, kept[0])
			kept = kept[1:]
		} else {
			r.best = append(r.best, found[0])
			found = found[1:]
		}
	}
}

// find fills the ranking with the filter's matches.
func (v *view) find(ctx context.Context, f search.Filter, r *ranking) error {
	if err := v.findInSegments(ctx, f, r); err != nil {
		return err
	}
	if err := v.findInNewRows(ctx, f, r); err != nil || v.coverage.old == 0 {
		return err
	}
	return v.findInOldRows(ctx, f, r)
}

// findInSegments begins with the nearest, and ends when no other can have an event that would rank.
// Where events arrive in order of time, that is as soon as the ranking is full.
func (v *view) findInSegments(ctx context.Context, f search.Filter, r *ranking) error {
	heads, err := v.segments(ctx, f)
	if err != nil {
		return err
	}
	slices.SortFunc(heads, func(a, b segmentHead) int {
		nearA, _ := r.ends(a)
		nearB, _ := r.ends(b)
		return r.compare(nearA, nearB)
	})
	// The groups grow, since a common value needs only the first segment, and a rare one all.
	for size := 1; ; size = min(4*size, segmentsAtOnce) {
		heads = slices.DeleteFunc(heads, func(h segmentHead) bool {
			near, far := r.ends(h)
			return r.isPassed(far) || r.isTooFar(near)
		})
		if len(heads) == 0 {
			return nil
		}
		size = min(size, len(heads))
		group, err := v.match(ctx, f, heads[:size])
		if err != nil {
			return err
		}
		heads = heads[size:]
		for _, h := range group {
			if err := v.rank(ctx, f, r, h); err != nil {
				return err
			}
		}
	}
}

// rank adds the matches of one segment. It takes them in growing steps, so that it reads few events in vain.
func (v *view) rank(ctx context.Context, f search.Filter, r *ranking, h *hits) error {
	inOrder := h.maybe.Descending()
	if r.ascending {
		inOrder = h.maybe.Ascending()
		h.keepBetween(segment.Place{Time: r.cursor.Time, N: r.cursor.N + 1}, segment.Place{Time: math.MaxInt64})
	} else {
		h.keepBetween(segment.Place{}, r.cursor)
	}
	step := make([]int, 0, r.limit)
	for ordinal := range inOrder {
		if r.isTooFar(h.places[ordinal]) {
			break
		}
		step = append(step, ordinal)
		if len(step) < cap(step) {
			continue
		}
		if err := v.rankStep(ctx, f, r, h, step); err != nil {
			return err
		}
		step = make([]int, 0, min(4*len(step), segment.MaxEvents))
	}
	return v.rankStep(ctx, f, r, h, step)
}

func (v *view) rankStep(ctx context.Context, f search.Filter, r *ranking, h *hits, ordinals []int) error {
	if len(ordinals) == 0 {
		return nil
	}
	if err := v.settle(ctx, f, h, ordinals); err != nil {
		return err
	}
	var found []segment.Place
	for _, ordinal := range ordinals {
		if h.sure.Has(ordinal) {
			found = append(found, h.places[ordinal])
		}
	}
	r.add(found...)
	return nil
}

// findInNewRows adds the matches that wait for a segment.
func (v *view) findInNewRows(ctx context.Context, f search.Filter, r *ranking) error {
	var found []segment.Place
	err := v.eachRow(ctx, v.newRows(f), func(p segment.Place, event string) error {
		if !r.isPassed(p) && !r.isTooFar(p) && f.MatchJSON(event) {
			found = append(found, p)
		}
		return nil
	})
	slices.SortFunc(found, r.compare)
	r.add(found...)
	return err
}

// findInOldRows adds the matches that a migration has yet to reach. It asks for them in
// growing steps, since PostgreSQL sends all that it is asked for, needed or not.
func (v *view) findInOldRows(ctx context.Context, f search.Filter, r *ranking) error {
	const largestStep = 20_000
	beyond := " AND (time, n) < (?, ?) ORDER BY time DESC, n DESC LIMIT ?"
	if r.ascending {
		beyond = " AND (time, n) > (?, ?) ORDER BY time, n LIMIT ?"
	}
	last := r.cursor
	for step := min(r.limit, largestStep); ; step = min(4*step, largestStep) {
		var found []segment.Place
		rows := 0
		err := v.eachRow(ctx, v.oldRows(f).add(beyond, last.Time, last.N, step), func(p segment.Place, event string) error {
			last = p
			rows++
			if !r.isTooFar(p) && f.MatchJSON(event) {
				found = append(found, p)
			}
			return nil
		})
		r.add(found...)
		if err != nil || rows < step || r.isTooFar(last) {
			return err
		}
	}
}
