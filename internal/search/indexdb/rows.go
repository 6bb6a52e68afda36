package indexdb

import (
	"context"
	"database/sql"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
)

// columns are the values that the events table has beside the JSON, for those who read it by SQL.
var columns = []struct {
	name string
	kind search.Kind
}{
	{"request_id", search.RequestID}, {"session_id", search.SessionID}, {"target_id", search.TargetID},
	{"subject_id", search.SubjectID}, {"path", search.Path}, {"workspace_id", search.Workspace},
	{"route", search.Route}, {"action", search.Action}, {"replica_id", search.ReplicaID},
	{"status", search.Status}, {"service", search.Service}, {"method", search.Method}, {"outcome", search.Outcome},
}

var eventColumns = func() []string {
	names := []string{"id", "time", "stored", "resource", "violations", "event"}
	for _, c := range columns {
		names = append(names, c.name)
	}
	return names
}()

// wholeEvent is the expression for an event as it was published.
const wholeEvent = "COALESCE((SELECT payloads.event FROM payloads WHERE payloads.id = events.id), events.event)"

// bodyColumn is the expression for an event, with or without its payload.
func bodyColumn(withPayload bool) string {
	if withPayload {
		return wholeEvent
	}
	return "events.event"
}

// addEvents inserts the events that the index does not have yet.
func (c change) addEvents(ctx context.Context, batch []shipper.Event) error {
	keys, err := c.newKeys(ctx, batch)
	if err != nil {
		return err
	}
	events := &table{"events", eventColumns, make([]any, 0, len(batch)*len(eventColumns))}
	payloads := &table{name: "payloads", columns: []string{"id", "event"}}
	headers := &table{name: "headers", columns: []string{"id", "name", "value"}}
	for i, key := range keys {
		if key == "" {
			continue
		}
		e := &batch[i]
		row := search.RowOf(string(e.JSON))
		resource, _, _ := strings.Cut(row.Action, ".")
		events.add(key, search.Nanos(e.Time), search.Nanos(e.Position.Stored), orNull(resource), bit(row.Violations), row.Light)
		for _, column := range columns {
			events.add(orNull(row.Value(column.kind)))
		}
		if row.HasPayload() {
			payloads.add(key, row.Whole)
			row.Headers(func(name, value string) { headers.add(key, name, value) })
		}
	}
	return c.insert(ctx, payloads, headers, events)
}

func orNull(value string) any {
	if value == "" {
		return nil
	}
	return value
}

func bit(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// An event is a service and an id. Services choose their ids, so two may choose the same, and neither
// must be able to keep the other's event out. The column id joins the tables, so it stays unique. It
// holds the event's plain key or, if another service has that already, that and a tab and the service.
const (
	keySeparator   = "\t"
	afterSeparator = "\n"
)

// plainKey has no separator, so that no id can take the place of another's key.
func plainKey(id string) string { return strings.ReplaceAll(search.Clean(id), keySeparator, "\ufffd") }

// keyChoice is the two keys that an event can have.
type keyChoice struct{ service, plain, withService string }

// newKeys returns each event's value for the column id, or "" for one that the index has or that comes twice.
func (c change) newKeys(ctx context.Context, batch []shipper.Event) ([]string, error) {
	choices := make([]keyChoice, len(batch))
	possible := make([]string, 0, 2*len(batch))
	for i := range batch {
		service, plain := search.Clean(batch[i].Service), plainKey(batch[i].ID)
		choices[i] = keyChoice{service, plain, plain + keySeparator + service}
		possible = append(possible, plain, choices[i].withService)
	}
	owners := make(map[string]string, len(batch))
	if err := c.readOwners(ctx, possible, owners); err != nil {
		return nil, err
	}
	keys := make([]string, len(batch))
	for i, k := range choices {
		switch {
		case owners[k.plain] == k.service || owners[k.withService] == k.service:
			continue
		case owners[k.plain] == "":
			keys[i] = k.plain
		default:
			keys[i] = k.withService
		}
		owners[keys[i]] = k.service
	}
	return keys, nil
}

// readOwners notes the service of each of the keys that is in use, and maybe of others.
func (c change) readOwners(ctx context.Context, keys []string, owners map[string]string) error {
	if len(keys) == 0 {
		return nil
	}
	found := 0
	note := func(rows *sql.Rows) error {
		var key, service string
		err := rows.Scan(&key, &service)
		owners[key] = service
		found++
		return err
	}
	// New ids are mostly ULIDs of the last moments. Few rows lie among them, and one look at those saves a search for each.
	const few = 200
	among := sqlf(`SELECT id, service FROM events WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?`, slices.Min(keys), slices.Max(keys), few)
	if err := c.each(ctx, among, note); err != nil || found < few {
		return err
	}
	return c.each(ctx, forEach(c.dialect, keys, "events.id, service", "events").add(" WHERE events.id = list.value"), note)
}
