package indexdb

import (
	"context"
	"database/sql"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"

	"github.com/slogtrail/slogtrail/internal/search"
)

// Page says which of a filter's events to return.
type Page struct {
	Limit, Offset int
	Ascending     bool
	Cursor        string
	Payloads      bool
}

// ErrCursor says that a cursor is not from this index, or from another kind of query.
var ErrCursor = errors.New("not one that this index gave for this kind of query")

// place is an event's rank: by time and then by arrival, which no two share.
type place struct{ time, n int64 }

// Kinds of cursor.
const (
	newestFirst = "d"
	oldestFirst = "a"
	byArrival   = "t"
)

// cursor is encrypted because n would tell one tenant how much the others log.
func (m *meta) cursor(kind string, p place) string {
	plain := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(p.time)), uint64(p.n))
	return base64.RawURLEncoding.EncodeToString(m.cursors.Seal(nil, nil, plain, []byte(kind)))
}

func (m *meta) place(kind, cursor string) (place, error) {
	sealed, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil {
		return place{}, ErrCursor
	}
	plain, err := m.cursors.Open(nil, nil, sealed, []byte(kind))
	if err != nil {
		return place{}, ErrCursor
	}
	return place{int64(binary.BigEndian.Uint64(plain)), int64(binary.BigEndian.Uint64(plain[8:]))}, nil
}

const wholeEvent = "COALESCE((SELECT payloads.event FROM payloads WHERE payloads.id = events.id), events.event)"

// maxPageBytes ends a page early when its events are large.
const maxPageBytes = 16 << 20

// List returns a page of events and the cursor of the next, which is "" after the last.
func (db *DB) List(ctx context.Context, f search.Filter, p Page) (events []json.RawMessage, next string, err error) {
	m, err := db.ready(ctx)
	if err != nil {
		return nil, "", err
	}
	kind, beyond, order, body := newestFirst, "<", " ORDER BY time DESC, n DESC", "event"
	if p.Ascending {
		kind = oldestFirst
		beyond = ">"
		order = " ORDER BY time, n"
	}
	if p.Payloads {
		body = wholeEvent
	}
	q := db.selecting("time, n, "+body, f)
	if p.Cursor != "" {
		from, err := m.place(kind, p.Cursor)
		if err != nil {
			return nil, "", err
		}
		q.add(" AND (time, n) "+beyond+" (?, ?)", from.time, from.n)
	}
	events = []json.RawMessage{}
	var last place
	size := 0
	err = db.each(ctx, q.add(order+" LIMIT ? OFFSET ?", p.Limit+1, p.Offset), func(rows *sql.Rows) error {
		if len(events) == p.Limit || size > maxPageBytes {
			next = m.cursor(kind, last)
			return errEnough
		}
		var event []byte
		err := rows.Scan(&last.time, &last.n, &event)
		events = append(events, event)
		size += len(event)
		return err
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return events, next, err
}

var errEnough = errors.New("the page is full")

// Get returns an event with its payload, or nil if the filter has none with that id.
func (db *DB) Get(ctx context.Context, id string, f search.Filter) (event []byte, err error) {
	q := db.where(sqlf("SELECT "+wholeEvent+" FROM events"), &f).add(" AND id = ?", search.Clean(id))
	err = db.each(ctx, q, func(rows *sql.Rows) error { return rows.Scan(&event) })
	return event, err
}

// Arrival is an event and the cursor that follows it in a tail.
type Arrival struct {
	Cursor string
	Event  []byte
}

// Tail returns some of the events that arrived after the cursor, in that order,
// the cursor to go on from, and whether more are waiting. An empty cursor is now.
func (db *DB) Tail(ctx context.Context, f search.Filter, cursor string) (arrivals []Arrival, next string, more bool, err error) {
	const step = 500
	newest, err := db.number(ctx, sqlf("SELECT COALESCE(MAX(n), 0) FROM events"))
	if err != nil {
		return nil, "", false, err
	}
	m, from := db.meta.Load(), place{n: newest}
	if cursor != "" {
		from, err = m.place(byArrival, cursor)
		if err != nil {
			return nil, "", false, err
		}
	}
	q := db.where(sqlf("SELECT n, event"+db.dialect.from("")), &f).add(" AND n > ? AND n <= ? ORDER BY n LIMIT ?", from.n, newest, step)
	err = db.each(ctx, q, func(rows *sql.Rows) error {
		var a Arrival
		err := rows.Scan(&from.n, &a.Event)
		a.Cursor = m.cursor(byArrival, from)
		arrivals = append(arrivals, a)
		return err
	})
	more = len(arrivals) == step
	if !more {
		from.n = max(from.n, newest)
	}
	return arrivals, m.cursor(byArrival, from), more, err
}
