package indexdb

import (
	"context"
	"database/sql"
	"math"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
)

// Stats is counts over time, and the most frequent actions and subjects.
type Stats struct {
	Total         int64    `json:"total"`
	BucketSeconds int64    `json:"bucketSeconds"`
	Buckets       []Bucket `json:"buckets"`
	TopActions    []Count  `json:"topActions"`
	TopSubjects   []Count  `json:"topSubjects"`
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
	Count int64  `json:"count"`
}

const maxBuckets = 100

var outcomes = []string{event.Success, event.Failure, event.Denied}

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
	s := &Stats{BucketSeconds: 1, Buckets: []Bucket{}, TopActions: []Count{}, TopSubjects: []Count{}}
	first, last, err := db.span(ctx, f)
	if err != nil || first > last {
		return s, err
	}
	s.BucketSeconds = bucketWidth((last - first) / int64(time.Second))
	width := s.BucketSeconds * int64(time.Second)
	origin := first / width
	for i := origin; i <= last/width; i++ {
		s.Buckets = append(s.Buckets, Bucket{Time: time.Unix(i*s.BucketSeconds, 0).UTC()})
	}
	add := func(bucket int64, outcome string, n int64) {
		s.Total += n
		if bucket >= origin && bucket <= last/width { // else it arrived after the span was read
			b := &s.Buckets[bucket-origin]
			if at := slices.Index(outcomes, outcome); at >= 0 {
				*[...]*int64{&b.Success, &b.Failure, &b.Denied}[at] += n
			}
		}
	}
	if onlyTimeAndOutcome(f) {
		err = db.countRanges(ctx, f, first, last, width, add)
	} else {
		err = db.countRows(ctx, f, width, add)
	}
	if err != nil || top == 0 {
		return s, err
	}
	s.TopActions, err = db.top(ctx, f, search.Action, top, s.Total)
	if err != nil {
		return s, err
	}
	s.TopSubjects, err = db.top(ctx, f, search.SubjectID, top, s.Total)
	return s, err
}

// span returns the times that the buckets cover: the filter's, or those of its events.
func (db *DB) span(ctx context.Context, f search.Filter) (first, last int64, err error) {
	edge := func(order string, none int64) (int64, error) {
		err := db.each(ctx, db.selecting("time", f).add(order+" LIMIT 1"), func(rows *sql.Rows) error { return rows.Scan(&none) })
		return none, err
	}
	first = search.Nanos(f.Since)
	if f.Since.IsZero() {
		first, err = edge(" ORDER BY time", math.MaxInt64)
		if err != nil {
			return 0, 0, err
		}
	}
	if !f.Until.IsZero() {
		return first, search.Nanos(f.Until) - 1, nil
	}
	last, err = edge(" ORDER BY time DESC", -1)
	if !f.Since.IsZero() {
		last = max(last, time.Now().UnixNano())
	}
	return first, last, err
}

func onlyTimeAndOutcome(f search.Filter) bool {
	f.Since = time.Time{}
	f.Until = time.Time{}
	f.Any[search.Outcome] = nil
	return reflect.ValueOf(f).IsZero()
}

// countRanges counts stretches of the outcome index. It reads no row and sorts nothing.
func (db *DB) countRanges(ctx context.Context, f search.Filter, first, last, width int64, add func(int64, string, int64)) error {
	for _, outcome := range outcomes {
		if asked := f.Any[search.Outcome]; asked != nil && !slices.Contains(asked, outcome) {
			continue
		}
		q, joint := new(statement), ""
		for start := first / width * width; start <= last && start >= 0; start += width {
			q.add(joint+"SELECT CAST(? AS BIGINT), COUNT(*)"+db.dialect.from("outcome")+" WHERE outcome = ? AND time BETWEEN ? AND ?",
				start/width, outcome, max(start, first), start+min(width-1, last-start))
			joint = " UNION ALL "
		}
		if err := db.each(ctx, q, func(rows *sql.Rows) error {
			var bucket, n int64
			err := rows.Scan(&bucket, &n)
			add(bucket, outcome, n)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (db *DB) countRows(ctx context.Context, f search.Filter, width int64, add func(int64, string, int64)) error {
	q := db.selecting("time / "+strconv.FormatInt(width, 10)+", outcome, COUNT(*)", f).add(" GROUP BY 1, 2")
	return db.each(ctx, q, func(rows *sql.Rows) error {
		var bucket, n int64
		var outcome string
		err := rows.Scan(&bucket, &outcome, &n)
		add(bucket, outcome, n)
		return err
	})
}

func (db *DB) top(ctx context.Context, f search.Filter, c search.Column, limit int, total int64) ([]Count, error) {
	what := c.String() + ", COUNT(*)"
	q := db.selecting(what, f)
	// For many events, reading the column's whole index beats sorting their rows.
	if total > 50_000 && onlyTimeAndOutcome(f) && f.Any[search.Outcome] == nil {
		q = db.where(sqlf("SELECT "+what+db.dialect.from(c.String())), &f)
	}
	counts := []Count{}
	err := db.each(ctx, q.add(" AND "+c.String()+" IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ?", limit), func(rows *sql.Rows) error {
		var c Count
		err := rows.Scan(&c.Value, &c.Count)
		counts = append(counts, c)
		return err
	})
	return counts, err
}
