package indexdb

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

var (
	ctx  = context.Background()
	noon = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)
)

type fixture struct {
	*DB
	t      *testing.T
	opts   Options
	run    *Run
	at     shipper.Position
	stored time.Time
}

// contract is what both databases must do.
var contract = map[string]func(*fixture){
	"each id once, with its checkpoint": holdsEachIDOnce, "a failed write leaves nothing": writesAtomically,
	"filters": filters, "odd text": takesOddText, "cursors": pagesWithCursors, "tail": tails, "stats": counts,
	"retention": prunes, "migrations": migrates, "a reused id": keepsTheFirstOfAnID,
}

func runContract(t *testing.T, place func(*testing.T) Options) {
	for name, test := range contract {
		t.Run(name, func(t *testing.T) {
			f := &fixture{t: t, opts: place(t), run: NewRun(), stored: time.Now()}
			f.opts.Retention = -1
			f.DB = Must(Open(f.opts))
			t.Cleanup(func() { f.Close() })
			test(f)
		})
	}
}

func TestSQLite(t *testing.T) {
	runContract(t, func(t *testing.T) Options {
		return Options{Path: filepath.Join(t.TempDir(), "odd ?#% name", "index.db")}
	})
}

func TestInteropPostgreSQL(t *testing.T) {
	newDatabase := Postgres(t)
	runContract(t, func(*testing.T) Options { return Options{URL: newDatabase()} })

	t.Run("shippers start together", func(t *testing.T) {
		url, identities := newDatabase(), make([]string, 4)
		var wg sync.WaitGroup
		for i := range identities {
			wg.Go(func() {
				db := Must(Open(Options{URL: url}))
				defer db.Close()
				own := Must(db.Checkpoint(ctx))
				identities[i] = fmt.Sprint(own.Identity, own.Shared)
			})
		}
		wg.Wait()
		Equal(t, "identities", identities, slices.Repeat([]string{strings.TrimSuffix(identities[0], "true") + "true"}, 4))
	})
}

func (f *fixture) batch(events ...string) *shipper.Batch {
	b := &shipper.Batch{}
	for _, text := range events {
		e := Must(shipper.ParseEvent([]byte(text)))
		f.at = shipper.Position{Seq: f.at.Seq + 1, Stored: f.stored}
		e.Position, b.End = f.at, f.at
		b.Events = append(b.Events, e)
	}
	return b
}

func (f *fixture) write(events ...string) { Check(f.t, f.Write(ctx, f.batch(events...))) }

func keepsTheFirstOfAnID(f *fixture) {
	pair := func(id string) (ours, theirs string) {
		return f.run.Next(func(e *schema.Event) { e.ID, e.WorkspaceID = id, "red" }),
			f.run.Next(func(e *schema.Event) { e.ID, e.WorkspaceID, e.Payload = id, "blue", &schema.Payload{} })
	}
	a, reusesA := pair("a")
	b, reusesB := pair("b")
	f.write(a, b, reusesB)
	f.write(reusesA)
	for id, want := range map[string]string{"a": a, "b": b} {
		Equal(f.t, id, string(Must(f.Get(ctx, id, filter("workspaceId=red")))), want)
	}
}

func (f *fixture) reopen() {
	Check(f.t, f.Close())
	f.DB = Must(Open(f.opts))
}

func filter(query string) search.Filter { return Must(search.Parse(Must(url.ParseQuery(query)), noon)) }

func texts(events []json.RawMessage) (all []string) {
	for _, e := range events {
		all = append(all, string(e))
	}
	return all
}

func (f *fixture) find(query string) []string {
	events, _, err := f.List(ctx, filter(query), Page{Limit: 10_000, Ascending: true})
	Check(f.t, err)
	return texts(events)
}

func at(offset time.Duration) func(*schema.Event) {
	return func(e *schema.Event) { e.Time = noon.Add(offset) }
}

func holdsEachIDOnce(f *fixture) {
	first := Must(f.Checkpoint(ctx))
	Equal(f.t, "a new position", first.Position, shipper.Position{})
	events := f.run.Many(450)
	f.write(append(events[:449:449], events[0])...)
	f.reopen()
	f.write(events[448:]...)
	replay := f.batch(events[1])
	want := shipper.Position{Seq: 452, Stored: f.stored}
	replay.End = shipper.Position{}
	Check(f.t, f.Write(ctx, replay))
	Equal(f.t, "events", f.find(""), events)
	Equal(f.t, "checkpoint", Must(f.Checkpoint(ctx)), shipper.Checkpoint{Identity: first.Identity, Position: want, Shared: first.Shared})
}

func writesAtomically(f *fixture) {
	Must(f.Checkpoint(ctx))
	Must(f.writer.Exec("DROP TABLE payloads"))
	Fails(f.t, f.Write(ctx, f.batch(f.run.Next(), f.run.Next(func(e *schema.Event) { e.Payload = &schema.Payload{} }))), "payloads")
	Equal(f.t, "events", f.find(""), nil)
	Equal(f.t, "position", Must(f.Checkpoint(ctx)).Position.Seq, 0)
}

// filters also holds the search of an archive to the same answers.
func filters(f *fixture) {
	plain := f.run.Next(at(0))
	captured := f.run.Next(at(time.Hour), func(e *schema.Event) {
		e.Action, e.Outcome, e.WorkspaceID, e.RequestID, e.Msg = "api_key.create", schema.Denied, "w", "r", `100% "Zürich"`
		e.Subject, e.Target = schema.Subject{ID: "u-2", SessionID: "s"}, schema.Target{ID: "t"}
		e.HTTP = schema.HTTP{Method: "POST", Path: "/é_keys/1", Route: "/keys/{id}", Status: 403}
		e.Violations = []schema.Violation{{Field: "x", Rule: "missing"}}
		e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{"X-Team": "red"}, Body: "only in the payload"}}
	})
	b := f.batch(plain, captured, f.run.Next(at(2*time.Hour), func(e *schema.Event) {
		e.Action, e.Service, e.ReplicaID, e.HTTP = "apiXkey.delete", "web", "web-1", schema.HTTP{Method: "GET", Path: "/éXkeys", Status: 500}
	}))
	Check(f.t, f.Write(ctx, b))
	dir := filepath.Join(f.t.TempDir(), "archive")
	archive := Must(jsonl.Open(jsonl.Options{Dir: dir}))
	Check(f.t, errors.Join(archive.Write(ctx, b), archive.Close()))

	for query, want := range map[string]string{
		"": "123", "since=2026-01-02T13:00:00Z": "23", "until=2026-01-02T14:00:00%2B01:00": "1", "since=1h&until=2026-01-03": "123",
		"action=auth.login": "1", "action=api_key.*": "2", "action=a*": "123", "action=*.delete,auth.*": "13", "action=a*_*.c*e": "2",
		"outcome=deny": "2", "outcome=ok&outcome=error": "13", "subject=u-2": "2", "sessionId=s": "2", "target=t": "2",
		"workspaceId=w": "2", "tenant=w": "2", "tenantID=W": "", "requestId=r": "2", "service=web": "3", "replicaId=api-1": "12",
		"method=POST": "2", "path=/éXkeys": "3", "pathPrefix=/é_": "2", "route=/keys/{id}": "2", "status=403": "2", "status=4xx,5xx": "23",
		"violations=true": "2", "violations=false": "13", "header=x-team": "2", "header=X-Team:%20red": "2", "header=x-team=blue": "",
		"q=SIGNED": "13", `q=0%25 "zürich`: "2", "q=%25": "2", "q=only in the payload": "", "q=' OR 1=1 --": "",
		"service=api&outcome=success&violations=false": "1", "subject=u-1&subject=u-2&status=500": "3",
	} {
		found, parsed := f.find(query), filter(query)
		Equal(f.t, query, strings.Join(Pluck(found, "seq"), ""), want)
		Must(search.Archive{Dir: dir}.Find(ctx, &parsed, true, 0, func(page []json.RawMessage) error {
			Equal(f.t, query+" in the archive", texts(page), found)
			return nil
		}))
		Lacks(f.t, strings.Join(found, ""), "payload")
	}
	id := Pluck([]string{captured}, "id")[0]
	Equal(f.t, "with its payload", string(Must(f.Get(ctx, id, filter("workspaceId=w")))), captured)
	Equal(f.t, "from another workspace", Must(f.Get(ctx, id, filter("workspaceId=other"))), nil)
}

func takesOddText(f *fixture) {
	var noise strings.Builder // too long for an index entry, and hard to compress
	for range 500 {
		noise.WriteString(NewRun().ID)
	}
	events := []string{
		f.run.Next(at(0), func(e *schema.Event) {
			e.ID, e.Subject.ID, e.RequestID, e.Msg = "a\x00b", "nul\x00", noise.String(), "\x00"
			e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{noise.String(): noise.String(), "\x00": "\x00"}}}
		}),
		strings.Replace(f.run.Next(at(0)), `"u-1"`, `"\ud800"`, 1),
		`{"id":"x","time":"9999-01-01T00:00:00Z","action":"x","outcome":"?","service":"s","subject":1,"http":{"status":{"a":1e999}},"seq":-1}`,
		`{"id":"y","time":"0001-01-01T00:00:00Z","action":"y","outcome":"?","service":"s","violations":"no","payload":3}`,
	}
	f.write(events...)
	Equal(f.t, "events", len(f.find("")), 4)
	Equal(f.t, "by a subject with NUL", len(f.find("subject=nul%00&q=%00&header=%00")), 1)
	Equal(f.t, "as published", string(Must(f.Get(ctx, "a\x00b", search.Filter{}))), events[0])
	Equal(f.t, "total", Must(f.Stats(ctx, filter("service=s"), 1)).Total, 2)
}

func pagesWithCursors(f *fixture) {
	for _, ascending := range []bool{false, true} {
		tenant := func(e *schema.Event) { e.WorkspaceID = fmt.Sprint(ascending) }
		query := "workspaceId=" + fmt.Sprint(ascending)
		for i := range 40 {
			f.write(f.run.Next(tenant, at(time.Duration(i*7%3))))
		}
		want := f.find(query)
		var got []string
		for page := (Page{Limit: 7, Ascending: ascending}); ; {
			events, next, err := f.List(ctx, filter(query), page)
			Check(f.t, err)
			got, page.Cursor = append(got, texts(events)...), next
			if next == "" {
				break
			}
			f.write(f.run.Next(tenant, at(-1), Msg("late")), f.run.Next(tenant, at(1), Msg("late")), f.run.Next(tenant, at(9), Msg("late")))
		}
		if !ascending {
			slices.Reverse(got)
		}
		Equal(f.t, "the events that were there at the start", Where(got, "msg", "signed in"), want)
		Equal(f.t, "distinct events", len(slices.Compact(slices.Sorted(slices.Values(got)))), len(got))
	}
	events, next, _ := f.List(ctx, search.Filter{}, Page{Limit: 2, Offset: 3, Ascending: true})
	Equal(f.t, "with an offset", texts(events), f.find("")[3:5])
	for _, cursor := range []string{next, "junk", next[1:]} {
		if _, _, err := f.List(ctx, search.Filter{}, Page{Limit: 1, Cursor: cursor}); !errors.Is(err, ErrCursor) {
			f.t.Errorf("cursor %q: got %v, want ErrCursor", cursor, err)
		}
	}
}

func tails(f *fixture) {
	f.write(f.run.Next())
	arrivals, cursor, _, err := f.Tail(ctx, search.Filter{}, "")
	Check(f.t, err)
	Equal(f.t, "from before the tail", len(arrivals), 0)
	want := f.run.Many(600, at(-time.Hour))
	f.write(append([]string{f.run.Next(func(e *schema.Event) { e.Service = "other" })}, want...)...)
	var got []string
	for more := true; more; {
		arrivals, cursor, more, err = f.Tail(ctx, filter("service=api"), cursor)
		Check(f.t, err)
		for _, a := range arrivals {
			got = append(got, string(a.Event))
		}
	}
	Equal(f.t, "arrivals", got, want)
	resumed, _, _, _ := f.Tail(ctx, filter("service=api"), arrivals[len(arrivals)-2].Cursor)
	Equal(f.t, "after an event's own cursor", len(resumed), 1)
}

func counts(f *fixture) {
	Equal(f.t, "of nothing", Must(f.Stats(ctx, search.Filter{}, 3)), &Stats{BucketSeconds: 1})
	f.write(f.run.Next(at(0)), f.run.Next(at(59*time.Second)), f.run.Next(at(time.Minute), func(e *schema.Event) {
		e.Outcome, e.Action, e.Subject.ID = schema.Denied, "auth.reject", ""
	}), f.run.Next(at(90*time.Minute), func(e *schema.Event) { e.Outcome = schema.Failure }))
	for _, query := range []string{"", "service=api"} { // by ranges of an index, and by rows
		s := Must(f.Stats(ctx, filter(query), 3))
		Equal(f.t, "shape", []int64{s.Total, s.BucketSeconds, int64(len(s.Buckets))}, []int64{4, 60, 91})
		Equal(f.t, "buckets", []Bucket{s.Buckets[0], s.Buckets[1], s.Buckets[90]}, []Bucket{
			{Time: noon, Success: 2}, {Time: noon.Add(time.Minute), Denied: 1}, {Time: noon.Add(90 * time.Minute), Failure: 1},
		})
		Equal(f.t, "top lists", [][]Count{s.TopActions, s.TopSubjects}, [][]Count{{{"auth.login", 3}, {"auth.reject", 1}}, {{"u-1", 3}}})
		Equal(f.t, "in a range", Must(f.Stats(ctx, filter(query+"&since=2026-01-02T12:00:01Z&until=2026-01-02T13:30:00Z&outcome=ok,error"), 0)).Total, 1)
	}
}

func prunes(f *fixture) {
	f.stored = time.Now().Add(-48 * time.Hour)
	f.write(f.run.Many(2500, func(e *schema.Event) {
		e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{"a": "b"}, Body: strings.Repeat("x", 2000)}}
	})...)
	f.stored = time.Now()
	kept := f.run.Next(at(-10_000 * time.Hour)) // what counts is when it was stored
	f.write(kept)
	Equal(f.t, "expired", Must(f.Expired(ctx, time.Now().Add(-time.Hour))), 2500)
	f.opts.Retention = 24 * time.Hour
	f.reopen()
	Eventually(f.t, "retention has done its work", func() bool { return len(f.find("")) == 1 })
	Equal(f.t, "events", f.find(""), []string{kept})
	Equal(f.t, "payloads and headers", Must(f.number(ctx, sqlf("SELECT (SELECT COUNT(*) FROM payloads) + (SELECT COUNT(*) FROM headers)"))), 0)
	if f.opts.Path != "" {
		Eventually(f.t, "the space is given back", func() bool { return Must(os.Stat(f.opts.Path)).Size() < 1<<20 })
		Equal(f.t, "mode", Must(os.Stat(f.opts.Path)).Mode().Perm(), 0o600)
		_, err := Open(f.opts)
		Fails(f.t, err, "locked")
	}
}

func migrates(f *fixture) {
	event := f.run.Next()
	f.write(event)
	released := migrations
	migrations = append(slices.Clone(released), "ALTER TABLE events ADD COLUMN later $TEXT")
	f.reopen()
	Equal(f.t, "events", f.find(""), []string{event})
	Equal(f.t, "the new column", Must(f.number(ctx, sqlf("SELECT COUNT(*) FROM events WHERE later IS NULL"))), 1)
	Check(f.t, f.Close())

	migrations = released
	db, err := Open(f.opts)
	if err == nil {
		defer db.Close()
		_, err = db.Checkpoint(ctx)
	}
	Fails(f.t, err, "version 2")
}
