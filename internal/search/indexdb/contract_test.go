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
	"an id of two services": keepsAnIDOfEachService, "questions": answersQuestions, "segments": agreesWithReadingEveryEvent,
	"segments by themselves": makesSegmentsAsItGrows, "version 1": migratesVersion1, "top lists": listsTheMostFrequent, "gaps": findsGaps,
	"a draft that is overtaken": dropsAStaleDraft, "damage": namesDamage, "deleted by hand": passesOverRowsDeletedByHand,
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

func keepsAnIDOfEachService(f *fixture) {
	of := func(service, id string) string {
		return f.run.Next(func(e *schema.Event) {
			e.ID, e.Service, e.WorkspaceID = id, service, service
			e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{"from": service}}}
		})
	}
	// The second tries for the key that the last would get.
	events := []string{of("red", "1"), of("red", "1\tgreen"), of("blue", "1"), of("red", "10"), of("green", "1")}
	f.stored = time.Now().Add(-time.Hour)
	f.write(events[0])
	f.stored = time.Now()
	f.write(append(events[1:4:4], events[2])...)
	f.write(f.tiny(300)...) // so many among a batch's ids that each has to be looked up
	for range 2 {
		f.write(append(f.tiny(1), events...)...)
	}
	Equal(f.t, "events", Pluck(f.find("not.service=s"), "seq"), Pluck(events, "seq"))
	for query, want := range map[string]string{"": events[0], "service=blue": events[2], "workspaceId=green": events[4]} {
		Equal(f.t, query, string(Must(f.Get(ctx, "1", filter(query)))), want)
	}
	Equal(f.t, "by a key that is no id", Must(f.Get(ctx, "1\tblue", search.Filter{})), nil)
	Equal(f.t, "headers of another's event", f.number("SELECT COUNT(*) FROM events JOIN headers USING (id) WHERE value <> service"), 0)

	Equal(f.t, "pruned", Must(f.Prune(ctx, time.Now().Add(-time.Minute))), 1)
	f.write(events[1:]...)
	Equal(f.t, "after the first has expired", Pluck(f.find("not.service=s"), "seq"), Pluck(events[1:], "seq"))
}

// number reads the tables as a user would.
func (f *fixture) number(query string) (n int64) {
	f.t.Helper()
	Check(f.t, f.reader.QueryRow(query).Scan(&n))
	return n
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
		Equal(f.t, "top lists", [][]Count{s.TopActions, s.TopSubjects}, [][]Count{{{"auth.login", "", 3}, {"auth.reject", "", 1}}, {{"u-1", "", 3}}})
		Equal(f.t, "in a range", Must(f.Stats(ctx, filter(query+"&since=2026-01-02T12:00:01Z&until=2026-01-02T13:30:00Z&outcome=ok,error"), 0)).Total, 1)
	}
}

func prunes(f *fixture) {
	f.stored = time.Now().Add(-48 * time.Hour)
	f.write(f.run.Many(2500, func(e *schema.Event) {
		e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{"a": "b"}, Body: strings.Repeat("x", 2000)}}
	})...)
	f.segment(smallJob)
	f.write(f.run.Many(5)...) // these have no segment
	f.stored = time.Now()
	kept := f.run.Next(at(-10_000 * time.Hour)) // what counts is when it was stored
	f.write(kept)
	Equal(f.t, "expired", Must(f.Expired(ctx, time.Now().Add(-time.Hour))), 2505)
	f.opts.Retention = 24 * time.Hour
	f.reopen()
	Eventually(f.t, "retention has done its work", func() bool { return len(f.find("")) == 1 })
	Equal(f.t, "events", f.find(""), []string{kept})
	Equal(f.t, "payloads and headers", f.number("SELECT (SELECT COUNT(*) FROM payloads) + (SELECT COUNT(*) FROM headers)"), 0)
	Equal(f.t, "terms", f.number("SELECT COUNT(*) FROM slogtrail_terms"), 0)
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
	Equal(f.t, "the new column", f.number("SELECT COUNT(*) FROM events WHERE later IS NULL"), 1)
	Check(f.t, f.Close())

	migrations = released
	db, err := Open(f.opts)
	if err == nil {
		defer db.Close()
		_, err = db.Checkpoint(ctx)
	}
	Fails(f.t, err, "version 3")
}
