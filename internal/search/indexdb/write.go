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

// Checkpoint implements shipper.Store.
func (db *DB) Checkpoint(ctx context.Context) (shipper.Checkpoint, error) {
	own := shipper.Checkpoint{Shared: db.dialect.postgres}
	err := db.each(ctx, sqlf(`SELECT identity, stream_seq, stream_time FROM checkpoint`), func(rows *sql.Rows) error {
		var stored int64
		err := rows.Scan(&own.Identity, &own.Position.Seq, &stored)
		own.Identity = "index " + own.Identity
		if stored != 0 {
			own.Position.Stored = time.Unix(0, stored)
		}
		return err
	})
	return own, err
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
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if _, err := db.ready(ctx); err != nil {
		return err
	}
	events, payloads := tabulate(b.Events)
	err := db.transact(ctx, func(tx *sql.Tx) error {
		// First, so that its row lock makes writers take turns: then events
		// become visible in the order of n, which a tail depends on.
		move := sqlf(`UPDATE checkpoint SET one = 1`)
		if !b.End.Stored.IsZero() {
			move.add(`, stream_seq = ?, stream_time = ?`, int64(b.End.Seq), b.End.Stored.UnixNano())
		}
		if _, err := tx.ExecContext(ctx, db.dialect.bind(move.String()), move.args...); err != nil {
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
	if err != nil {
		return fmt.Errorf("write to the index: %w", err)
	}
	return nil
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
	if !db.dialect.postgres { // else the driver starts a goroutine for each row; the transaction still ends with ctx
		ctx = context.WithoutCancel(ctx)
	}
	row := "(" + placeholders(len(t.columns)) + ")"
	var prepared *sql.Stmt
	preparedFor := 0
	for values := range slices.Chunk(t.values, db.dialect.rowsPerInsert*len(t.columns)) {
		if rows := len(values) / len(t.columns); rows != preparedFor {
			var err error
			prepared, err = tx.PrepareContext(ctx, db.dialect.bind(fmt.Sprintf("INSERT INTO %s (%s) VALUES %s ON CONFLICT DO NOTHING", //nolint:sqlclosecheck // it ends with the transaction
				t.name, strings.Join(t.columns, ", "), row+strings.Repeat(","+row, rows-1))))
			preparedFor = rows
			if err != nil {
				return err
			}
		}
		if _, err := prepared.ExecContext(ctx, values...); err != nil {
			return err
		}
	}
	return nil
}
