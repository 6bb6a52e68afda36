package indexdb

import (
	"context"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
)

// writeTimeout keeps a database that has gone silent from holding a batch for ever.
const writeTimeout = 2 * time.Minute

// Checkpoint implements shipper.Store. It asks the database that takes the writes, not a copy of it.
func (db *DB) Checkpoint(ctx context.Context) (shipper.Checkpoint, error) {
	const timeout = 15 * time.Second
	own := shipper.Checkpoint{Shared: db.dialect.postgres}
	var stored int64
	err := db.asStore(ctx, timeout, func(ctx context.Context) error {
		// It names the events too, so that it fails if their table is gone.
		const query = `SELECT identity, stream_seq, stream_time FROM checkpoint WHERE NOT EXISTS (SELECT 1 FROM events WHERE 1 = 0)`
		return db.writer.QueryRowContext(ctx, query).Scan(&own.Identity, &own.Position.Seq, &stored)
	})
	own.Identity = "index " + own.Identity
	if stored != 0 {
		own.Position.Stored = time.Unix(0, stored)
	}
	return own, err
}

// Rebuildable is the optional method of a shipper.Store.
func (*DB) Rebuildable() bool { return true }

// asStore runs f on the database that the path or URL leads to now.
func (db *DB) asStore(ctx context.Context, timeout time.Duration, f func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if db.fileIsReplaced() {
		db.startOver()
	}
	_, err := db.ready(ctx)
	if err == nil {
		err = f(ctx)
	}
	// Also when a failure ends: searches may have made do with a copy meanwhile.
	hadFailed := db.failing.Swap(err != nil)
	if err != nil || hadFailed {
		db.startOver()
	}
	return db.advise(err)
}

// Write implements shipper.Sink. Rows and checkpoint commit together.
func (db *DB) Write(ctx context.Context, b *shipper.Batch) error {
	err := db.asStore(ctx, writeTimeout, func(ctx context.Context) error {
		if err := db.awaitSegments(ctx); err != nil {
			return err
		}
		return db.transact(ctx, func(c change) error {
			// First, so that its row lock makes writers take turns: then events become
			// visible in the order of n, which a tail and the segments depend on.
			if err := c.moveCheckpoint(ctx, b); err != nil {
				return err
			}
			return c.addEvents(ctx, b.Events)
		})
	})
	if err != nil {
		return fmt.Errorf("write to the index: %w", err)
	}
	if len(b.Events) >= smallSegment {
		db.wakeUpkeep()
	}
	return nil
}

// moveCheckpoint compares the checkpoint as it moves it. A copy that has taken over may
// lack the last batches, and to move on from there would leave a hole for good.
func (c change) moveCheckpoint(ctx context.Context, b *shipper.Batch) error {
	move := sqlf(`UPDATE checkpoint SET one = 1`)
	if !b.End.Stored.IsZero() {
		move.add(`, stream_seq = ?, stream_time = ?`, int64(b.End.Seq), b.End.Stored.UnixNano())
	}
	if !b.After.Stored.IsZero() {
		move.add(` WHERE stream_seq = ? AND stream_time = ?`, int64(b.After.Seq), b.After.Stored.UnixNano())
	}
	moved, err := c.exec(ctx, move)
	if err == nil && moved == 0 {
		return shipper.ErrPositionChanged
	}
	return err
}
