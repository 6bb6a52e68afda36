package indexdb

import (
	"context"
	"database/sql"
	"slices"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
)

// view is the index as it was at one moment. A search takes several
// statements, and a segment must not be replaced between two of them.
type view struct {
	session
	coverage coverage
	meta     *meta
	// places has the memory for the places of each segment in a group.
	places [segmentsAtOnce][]segment.Place
}

// Every statement of a view goes by a key, whatever the statistics of a table that grows fast may say.
const postgresPlans = `SET LOCAL enable_seqscan = off; SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off`

// look gives f a view, which holds one connection until f returns.
func (db *DB) look(ctx context.Context, f func(*view) error) error {
	m, err := db.ready(ctx)
	if err != nil {
		return err
	}
	tx, err := db.reader.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true})
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it has changed nothing
	v := &view{session: session{tx, db.dialect}, meta: m}
	if db.dialect.postgres {
		_, err = tx.ExecContext(ctx, postgresPlans)
	}
	if err == nil {
		v.coverage, err = v.readCoverage(ctx)
	}
	if err == nil {
		err = f(v)
	}
	if err != nil && ctx.Err() != nil { // and not that the transaction has ended, which is how it may show
		return ctx.Err()
	}
	return db.advise(err)
}

// segmentHead is what is known of a segment without reading it.
type segmentHead struct {
	// No event of the segment is before first or after last. The segment goes by last.N.
	first, last segment.Place
	events      int
}

// segments returns those that overlap the filter's time range.
func (v *view) segments(ctx context.Context, f search.Filter) (heads []segmentHead, err error) {
	since, until := f.Range()
	q := sqlf(`SELECT first_time, first_n, last_time, last_n, events FROM slogtrail_segments WHERE last_time >= ? AND first_time < ?`, since, until)
	err = v.each(ctx, q, func(rows *sql.Rows) error {
		var h segmentHead
		err := rows.Scan(&h.first.Time, &h.first.N, &h.last.Time, &h.last.N, &h.events)
		heads = append(heads, h)
		return err
	})
	return heads, err
}

// eachEvent reads the events with the given numbers, in any order.
func (v *view) eachEvent(ctx context.Context, numbers []int64, withPayload bool, visit func(n int64, event string)) error {
	if len(numbers) == 0 {
		return nil
	}
	sorted := slices.Sorted(slices.Values(numbers)) // neighbours share a page
	q := forEach(v.dialect, sorted, "n, "+bodyColumn(withPayload), "events").add(" WHERE n = list.value")
	return v.each(ctx, q, func(rows *sql.Rows) error {
		var n int64
		var event string
		if err := rows.Scan(&n, &event); err != nil {
			return err
		}
		visit(n, event)
		return nil
	})
}

// newRows starts the query for the rows that wait for a segment.
func (v *view) newRows(f search.Filter) *statement {
	if v.dialect.postgres {
		return rowsFor(f, "WHERE n > ?", v.coverage.indexed)
	}
	return rowsFor(f, "NOT INDEXED WHERE n > ?", v.coverage.indexed)
}

// oldRows starts the query for the rows that a migration has yet to reach. Their B-trees are
// still there, and the + has the planner go by those and not by n.
func (v *view) oldRows(f search.Filter) *statement {
	return rowsFor(f, "WHERE +n <= ?", v.coverage.old)
}

// rowsFor leaves out the rows that their columns rule out. The others still have to be matched.
func rowsFor(f search.Filter, where string, n int64) *statement {
	since, until := f.Range()
	q := sqlf("SELECT time, n, "+bodyColumn(f.ReadsPayload)+" FROM events "+where+" AND time >= ? AND time < ?", n, since, until)
	for _, column := range columns {
		for _, values := range f.Asked(column.kind) {
			if len(values) == 1 {
				q.add(" AND "+column.name+" = ?", values[0])
			}
		}
	}
	return q
}

// eachRow runs a query for time, n and an event.
func (v *view) eachRow(ctx context.Context, q *statement, visit func(place segment.Place, event string) error) error {
	return v.each(ctx, q, func(rows *sql.Rows) error {
		var place segment.Place
		var event string
		if err := rows.Scan(&place.Time, &place.N, &event); err != nil {
			return err
		}
		return visit(place, event)
	})
}
