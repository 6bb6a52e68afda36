package indexdb

import (
	"context"
	"database/sql"
	"math"

	"github.com/slogtrail/slogtrail/internal/search/segment"
)

const (
	// smallSegment is how many new rows are worth a segment that will be replaced.
	smallSegment = 256
	// mostWaiting is how many new rows may wait for a segment before writes wait for that too.
	mostWaiting = 2 * segment.MaxEvents
)

// coverage says which rows have a segment, by their n. From the oldest to the newest:
//
//   - Up to old: rows of the first version, which get theirs in the background.
//   - Up to final: rows in segments that stay.
//   - Up to indexed: rows in small segments. When they would fill one, that replaces them.
//   - Up to newest: rows that wait for a segment.
//
// A search reads the rows that have no segment, so an event can be found as soon as it is written.
// Segments are made from the rows alone. It makes no difference who wrote those, or when.
type coverage struct {
	old, final, indexed, newest int64
	hasOldIndexes               bool
	// identity is the index's. Another may take its place at any time.
	identity string
}

func (s session) readCoverage(ctx context.Context) (c coverage, err error) {
	q := sqlf(`SELECT old_n, final_n, indexed_n, (SELECT COALESCE(MAX(n), 0) FROM events), has_old_indexes, identity FROM slogtrail_coverage, checkpoint`)
	err = s.each(ctx, q, func(rows *sql.Rows) error {
		return rows.Scan(&c.old, &c.final, &c.indexed, &c.newest, &c.hasOldIndexes, &c.identity)
	})
	if err == nil && c.identity == "" {
		err = segment.ErrDamaged
	}
	return c, err
}

func (db *DB) readCoverage(ctx context.Context) (coverage, error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	return session{db.writer, db.dialect}.readCoverage(ctx)
}

func (c coverage) waiting() int64 { return c.newest - c.indexed }

// isSameAs disregards the rows that were written in between.
func (c coverage) isSameAs(other coverage) bool {
	other.newest = c.newest
	return c == other
}

// job is a kind of segment to make.
type job int

const (
	noJob job = iota
	finalJob
	smallJob
	oldJob
)

func (j job) rows(have coverage) *statement {
	switch j {
	case finalJob:
		return sqlf("n > ? ORDER BY n", have.final)
	case smallJob:
		return sqlf("n > ? ORDER BY n", have.indexed)
	default:
		return sqlf("n <= ? ORDER BY n DESC", have.old)
	}
}

// after returns the coverage once the job's segment is stored.
func (j job) after(have coverage, d draft) coverage {
	switch {
	case j == oldJob && d.isFull:
		have.old = d.firstN - 1
	case j == oldJob:
		have.old = 0
	case d.Events == 0: // retention was quicker
	case j == finalJob || d.isFull:
		have.final = d.lastN
		have.indexed = d.lastN
	default:
		have.indexed = d.lastN
	}
	return have
}

// makeSegment does the job that choose finds to be due. Most of the work
// comes before its transaction, so under a backlog another processor can write meanwhile.
func (db *DB) makeSegment(ctx context.Context, choose func(coverage) job) error {
	db.making.Lock()
	defer db.making.Unlock()
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	have, err := db.readCoverage(ctx)
	if err != nil {
		return err
	}
	j := choose(have)
	if j == noJob {
		return nil
	}
	d, err := db.draftSegment(ctx, session{db.drafter, db.dialect}, j.rows(have))
	if err != nil {
		return err
	}
	return db.inTurn(ctx, func(ctx context.Context, c change) error { return c.finish(ctx, j, have, d) })
}

// finish stores a job's draft, unless another shipper or retention has been at its rows. Then the job is due again, or done.
func (c change) finish(ctx context.Context, j job, before coverage, d draft) error {
	have, err := c.readCoverage(ctx)
	if err != nil || !have.isSameAs(before) {
		return err
	}
	if isCurrent, err := c.stillHas(ctx, d); err != nil || !isCurrent {
		return err
	}
	if j == finalJob && d.Events > 0 {
		if err := c.dropSegments(ctx, have.final+1, math.MaxInt64); err != nil {
			return err
		}
	}
	if err := c.storeSegment(ctx, d); err != nil {
		return err
	}
	have = j.after(have, d)
	_, err = c.exec(ctx, sqlf(`UPDATE slogtrail_coverage SET old_n = ?, final_n = ?, indexed_n = ?`, have.old, have.final, have.indexed))
	return err
}
