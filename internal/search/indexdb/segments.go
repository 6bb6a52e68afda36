package indexdb

import (
	"cmp"
	"context"
	"database/sql"
	"math"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// draft is a segment that is not stored yet, and the rows that it was made of. There may be none.
type draft struct {
	segment.Segment
	firstN, lastN, firstStored int64
	isFull                     bool
}

// draftSegment takes as many of the rows as fit. The statement is the end of a query, from its condition on.
func (db *DB) draftSegment(ctx context.Context, from session, which *statement) (draft, error) {
	b := cmp.Or(db.spare.Swap(nil), &segment.Builder{})
	defer db.spare.Store(b)
	b.Reset()
	d := draft{firstN: math.MaxInt64, firstStored: math.MaxInt64}
	q := sqlf("SELECT n, time, stored, "+wholeEvent+" FROM events WHERE "+which.String(), which.args...).add(" LIMIT ?", segment.MaxEvents)
	var place segment.Place
	var stored int64
	var event string
	err := from.each(ctx, q, func(rows *sql.Rows) error {
		if err := rows.Scan(&place.N, &place.Time, &stored, &event); err != nil {
			return err
		}
		b.Add(place, search.RowOf(event))
		d.firstN = min(d.firstN, place.N)
		d.lastN = max(d.lastN, place.N)
		d.firstStored = min(d.firstStored, stored)
		d.isFull = b.IsFull()
		if d.isFull {
			return errEnough
		}
		return nil
	})
	if err == nil && b.Len() > 0 {
		d.Segment = b.Build()
	}
	return d, err
}

// stillHas reports whether none of a draft's rows has been removed.
func (c change) stillHas(ctx context.Context, d draft) (bool, error) {
	var rows int
	err := c.numbers(ctx, sqlf(`SELECT COUNT(*) FROM events WHERE n BETWEEN ? AND ?`, d.firstN, d.lastN), &rows)
	return rows == d.Events, err
}

func (c change) storeSegment(ctx context.Context, d draft) error {
	if d.Events == 0 {
		return nil
	}
	segments := &table{name: "slogtrail_segments", columns: []string{"last_n", "first_n", "events", "first_time", "last_time", "first_stored", "places"}}
	segments.add(d.lastN, d.firstN, d.Events, d.FirstTime, d.LastTime, d.firstStored, d.Places)
	terms := &table{name: "slogtrail_terms", columns: []string{"segment", "last_term", "page"}}
	for _, page := range d.Pages {
		terms.add(d.lastN, page.LastTerm, page.Data)
	}
	return c.insert(ctx, segments, terms)
}

// dropSegments removes those whose last row is from first to last.
func (c change) dropSegments(ctx context.Context, first, last int64) error {
	if _, err := c.exec(ctx, sqlf(`DELETE FROM slogtrail_terms WHERE segment BETWEEN ? AND ?`, first, last)); err != nil {
		return err
	}
	_, err := c.exec(ctx, sqlf(`DELETE FROM slogtrail_segments WHERE last_n BETWEEN ? AND ?`, first, last))
	return err
}
