package indexdb

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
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

type table struct {
	name    string
	columns []string
	values  []any // row after row
}

var eventColumns = func() []string {
	columns := []string{"id", "time", "stored"}
	for c := range search.Columns {
		columns = append(columns, c.String())
	}
	return append(columns, "violations", "event")
}()

// Write implements shipper.Sink. Rows and checkpoint commit together.
func (db *DB) Write(ctx context.Context, b *shipper.Batch) error {
	events, payloads := tabulate(b.Events)
	err := db.asStore(ctx, writeTimeout, func(ctx context.Context) error {
		return db.transact(ctx, func(tx *sql.Tx) error {
			// First, so that its row lock makes writers take turns: then events
			// become visible in the order of n, which a tail depends on.
			if err := db.moveCheckpoint(ctx, tx, b); err != nil {
				return err
			}
			tables, err := db.payloadTables(ctx, tx, payloads)
			for _, t := range append(tables, events) {
				if err == nil {
					err = db.insert(ctx, tx, t)
				}
			}
			return err
		})
	})
	if err != nil {
		return fmt.Errorf("write to the index: %w", err)
	}
	return nil
}

// moveCheckpoint compares the checkpoint as it moves it. A copy that has taken over may
// lack the last batches, and to move on from there would leave a hole for good.
func (db *DB) moveCheckpoint(ctx context.Context, tx *sql.Tx, b *shipper.Batch) error {
	move := sqlf(`UPDATE checkpoint SET one = 1`)
	if !b.End.Stored.IsZero() {
		move.add(`, stream_seq = ?, stream_time = ?`, int64(b.End.Seq), b.End.Stored.UnixNano())
	}
	if !b.After.Stored.IsZero() {
		move.add(` WHERE stream_seq = ? AND stream_time = ?`, int64(b.After.Seq), b.After.Stored.UnixNano())
	}
	result, err := tx.ExecContext(ctx, db.dialect.bind(move.String()), move.args...)
	if err != nil {
		return err
	}
	moved, err := result.RowsAffected()
	if err == nil && moved == 0 {
		return shipper.ErrPositionChanged
	}
	return err
}

// tabulate also returns the events that have a payload, by id. Of two with one id, the first counts.
func tabulate(batch []shipper.Event) (events *table, payloads map[string]string) {
	events = &table{"events", eventColumns, make([]any, 0, len(batch)*len(eventColumns))}
	payloads = map[string]string{}
	seen := make(map[string]bool, len(batch))
	for i := range batch {
		e := &batch[i]
		id, light := search.Clean(e.ID), string(e.JSON)
		if seen[id] {
			continue
		}
		seen[id] = true
		row := search.RowOf(light)
		if row.Payload.Exists() {
			payloads[id] = light
			light = string(event.WithoutPayload(e.JSON))
		}
		events.values = append(events.values, id, search.Nanos(e.Time), search.Nanos(e.Position.Stored))
		for _, value := range row.Values {
			if value == "" {
				events.values = append(events.values, nil)
			} else {
				events.values = append(events.values, value)
			}
		}
		events.values = append(events.values, bit(row.Violations), light)
	}
	return events, payloads
}

// payloadTables leaves out ids that the index has, or an event could be shown
// with the payload of another that reuses its id.
func (db *DB) payloadTables(ctx context.Context, tx *sql.Tx, whole map[string]string) ([]*table, error) {
	payloads := &table{name: "payloads", columns: []string{"id", "event"}}
	headers := &table{name: "headers", columns: []string{"id", "name", "value"}}
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(whole)), 500) {
		known, err := db.known(ctx, tx, ids)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			if !known[id] {
				payloads.values = append(payloads.values, id, whole[id])
				row := search.RowOf(whole[id])
				row.Headers(func(name, value string) { headers.values = append(headers.values, id, name, value) })
			}
		}
	}
	return []*table{payloads, headers}, nil
}

func (db *DB) known(ctx context.Context, tx *sql.Tx, ids []string) (map[string]bool, error) {
	args := make([]any, len(ids))
	for i, id := range ids {
		args[i] = id
	}
	rows, err := tx.QueryContext(ctx, db.dialect.bind(`SELECT id FROM events WHERE id IN (`+placeholders(len(ids))+`)`), args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	known := map[string]bool{}
	for rows.Next() {
		var id string
		if err := rows.Scan(&id); err != nil {
			return nil, err
		}
		known[id] = true
	}
	return known, rows.Err()
}

func bit(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// insert leaves rows alone that are there already.
func (db *DB) insert(ctx context.Context, tx *sql.Tx, t *table) error {
	if len(t.values) == 0 {
		return nil
	}
	if !db.dialect.postgres {
		return insertRowByRow(ctx, tx, t)
	}
	// Nothing is prepared: behind a pooler such as PgBouncer, the statement would stay on a connection that others get.
	const rowsPerInsert = 200
	for values := range slices.Chunk(t.values, rowsPerInsert*len(t.columns)) {
		if _, err := tx.ExecContext(ctx, db.dialect.bind(t.insertion(len(values)/len(t.columns))), values...); err != nil {
			return err
		}
	}
	return nil
}

func insertRowByRow(ctx context.Context, tx *sql.Tx, t *table) error {
	ctx = context.WithoutCancel(ctx) // else the driver starts a goroutine for each row; the transaction still ends with ctx
	prepared, err := tx.PrepareContext(ctx, t.insertion(1))
	if err != nil {
		return err
	}
	defer prepared.Close()
	for rest := t.values; len(rest) > 0; rest = rest[len(t.columns):] {
		if _, err := prepared.ExecContext(ctx, rest[:len(t.columns)]...); err != nil {
			return err
		}
	}
	return nil
}

func (t *table) insertion(rows int) string {
	row := "(" + placeholders(len(t.columns)) + ")"
	return fmt.Sprintf("INSERT INTO %s (%s) VALUES %s ON CONFLICT DO NOTHING", t.name, strings.Join(t.columns, ", "), row+strings.Repeat(","+row, rows-1))
}
