package indexdb

import (
	"context"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/search"
)

// Expired counts the events that the stream stored before the given time.
func (db *DB) Expired(ctx context.Context, before time.Time) (n int64, err error) {
	if _, err := db.ready(ctx); err != nil {
		return 0, err
	}
	err = session{db.reader, db.dialect}.numbers(ctx, sqlf(`SELECT COUNT(*) FROM events WHERE stored < ?`, search.Nanos(before)), &n)
	return n, err
}

// Prune removes the events that Expired counts, and their terms. SQLite gives the
// space back to the file system; PostgreSQL's autovacuum frees it for reuse.
func (db *DB) Prune(ctx context.Context, before time.Time) (removed int64, err error) {
	if _, err := db.ready(ctx); err != nil {
		return 0, err
	}
	for more := true; more; {
		var step int64
		err := db.inTurn(ctx, func(ctx context.Context, c change) (err error) {
			step, more, err = db.pruneSome(ctx, c, search.Nanos(before))
			if err == nil && more && !db.dialect.postgres {
				_, err = c.exec(ctx, sqlf(`PRAGMA incremental_vacuum`))
			}
			return err
		})
		if err != nil {
			return removed, err
		}
		removed += step
	}
	if removed > 0 && !db.dialect.postgres {
		_, err = db.writer.ExecContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`)
	}
	return removed, err
}

// pruneSome takes one segment, or some rows that have none, so that writes get their turn.
func (db *DB) pruneSome(ctx context.Context, c change, before int64) (removed int64, more bool, err error) {
	const rowsAtOnce = 1000
	var first, last int64
	err = c.numbers(ctx, sqlf(`SELECT first_n, last_n FROM slogtrail_segments WHERE first_stored < ? LIMIT 1`, before), &first, &last)
	if err != nil {
		return 0, false, err
	}
	if last == 0 { // so the expired rows that are left are in no segment
		removed, err = c.deleteEvents(ctx, `stored < ? ORDER BY stored, n LIMIT ?`, before, rowsAtOnce)
		return removed, removed > 0, err
	}
	// The + keeps SQLite from going through all expired rows for each segment.
	removed, err = c.deleteEvents(ctx, `n BETWEEN ? AND ? AND +stored < ?`, first, last, before)
	if err != nil {
		return 0, false, err
	}
	return removed, true, db.remakeSegment(ctx, c, first, last)
}

// remakeSegment replaces a segment by one of the rows that it still has.
func (db *DB) remakeSegment(ctx context.Context, c change, first, last int64) error {
	if err := c.dropSegments(ctx, last, last); err != nil {
		return err
	}
	for {
		d, err := db.draftSegment(ctx, c.session, sqlf("n BETWEEN ? AND ? ORDER BY n", first, last))
		if err == nil {
			err = c.storeSegment(ctx, d)
		}
		if err != nil || !d.isFull { // large events that were first read in another order may need two
			return err
		}
		first = d.lastN + 1
	}
}

func (c change) deleteEvents(ctx context.Context, which string, args ...any) (removed int64, err error) {
	for _, q := range []string{
		`DELETE FROM headers WHERE id IN (SELECT id FROM events WHERE ` + which + `)`,
		`DELETE FROM payloads WHERE id IN (SELECT id FROM events WHERE ` + which + `)`,
		`DELETE FROM events WHERE n IN (SELECT n FROM events WHERE ` + which + `)`,
	} {
		removed, err = c.exec(ctx, sqlf(q, args...))
		if err != nil {
			return 0, err
		}
	}
	return removed, nil
}

// KeptSince returns the time before which retention removes events, or zero if it removes none.
func (db *DB) KeptSince() time.Time {
	if db.retention < 0 {
		return time.Time{}
	}
	return time.Now().Add(-db.retention).UTC()
}

func (db *DB) enforce(ctx context.Context, log *slog.Logger) {
	for {
		if _, err := db.Prune(ctx, db.KeptSince()); err != nil && ctx.Err() == nil {
			log.Warn("cannot remove old events from the index", "error", err)
		}
		select {
		case <-time.After(min(max(db.retention/10, time.Second), 10*time.Minute)):
		case <-ctx.Done():
			return
		}
	}
}
