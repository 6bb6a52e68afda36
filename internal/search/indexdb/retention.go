package indexdb

import (
	"context"
	"database/sql"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/search"
)

// pruneStep keeps each transaction short, so that writes get their turn.
const pruneStep = 1000

// Expired counts the events that the stream stored before the given time.
func (db *DB) Expired(ctx context.Context, before time.Time) (int64, error) {
	return db.number(ctx, sqlf(`SELECT COUNT(*) FROM events WHERE stored < ?`, search.Nanos(before)))
}

// Prune removes the events that Expired counts. SQLite gives the space back to
// the file system; PostgreSQL's autovacuum frees it for reuse.
func (db *DB) Prune(ctx context.Context, before time.Time) (removed int64, err error) {
	if _, err := db.ready(ctx); err != nil {
		return 0, err
	}
	for step := int64(pruneStep); step == pruneStep && err == nil; removed += step {
		step = 0
		err = db.transact(ctx, func(tx *sql.Tx) error {
			for _, table := range []string{"headers", "payloads", "events"} {
				result, err := tx.ExecContext(ctx, db.dialect.bind(`DELETE FROM `+table+
					` WHERE id IN (SELECT id FROM events WHERE stored < ? ORDER BY stored, n LIMIT ?)`), search.Nanos(before), pruneStep)
				if err != nil {
					return err
				}
				step, err = result.RowsAffected()
				if err != nil {
					return err
				}
			}
			if db.dialect.postgres || step == 0 {
				return nil
			}
			_, err := tx.ExecContext(ctx, `PRAGMA incremental_vacuum`)
			return err
		})
	}
	if err == nil && removed > 0 && !db.dialect.postgres {
		_, err = db.writer.ExecContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`)
	}
	return removed, err
}

func (db *DB) enforce(ctx context.Context, retention time.Duration, log *slog.Logger) {
	for {
		if _, err := db.Prune(ctx, time.Now().Add(-retention)); err != nil && ctx.Err() == nil {
			log.Warn("cannot remove old events from the index", "error", err)
		}
		select {
		case <-time.After(min(max(retention/10, time.Second), 10*time.Minute)):
		case <-ctx.Done():
			return
		}
	}
}
