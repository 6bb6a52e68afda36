package indexdb

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/segment"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// segment does a job whether or not it is due.
func (f *fixture) segment(j job) {
	f.t.Helper()
	Must(f.ready(ctx))
	Check(f.t, f.makeSegment(ctx, func(coverage) job { return j }))
}

// reopenAsGuest leaves the segments to the test.
func (f *fixture) reopenAsGuest() {
	f.opts.Guest = true
	f.reopen()
}

func (f *fixture) coverage() coverage { return Must(session{f.reader, f.dialect}.readCoverage(ctx)) }

// varied returns events that have few values, so that each filter finds some, and times that tie or are far out of order.
func (f *fixture) varied(random *rand.Rand, n int) []string {
	return f.run.Many(n, func(e *schema.Event) {
		e.Time = noon.Add(time.Duration(f.run.Seq/3) * time.Second)
		if random.IntN(10) == 0 {
			e.Time = noon.Add(time.Duration(random.IntN(300)) * time.Second)
		}
		e.Outcome = []schema.Outcome{schema.Success, schema.Denied}[random.IntN(2)]
		e.Subject.ID, e.WorkspaceID = fmt.Sprint("u-", random.IntN(40)), fmt.Sprint("w-", random.IntN(3))
		e.HTTP.IP, e.Msg = fmt.Sprintf("10.%d.0.%d", random.IntN(2), random.IntN(200)), fmt.Sprintf("%d-%d-%d", random.IntN(2), random.IntN(2), random.IntN(2))
	})
}

var variedQueries = []string{
	"", "user=u-7", "workspaceId=w-1&not.outcome=denied", "ip=10.1.0.0/26", "word=0-1-0", "not.word=1-1-1&workspaceId=w-2", "q=0.17", "word=none",
	"since=2026-01-02T12:01:00Z&until=2026-01-02T12:03:00Z&outcome=denied", "not.q=u-1&word=0-0-1&word=u-2&until=2026-01-02T12:02:00Z",
}

// agreesWith holds pages, offsets and counts to what the filter says of each event by itself. The events are in order of arrival.
func (f *fixture) agreesWith(state string, events []string) {
	f.t.Helper()
	for _, query := range variedQueries {
		what, parsed := state+": "+query, filter(query)
		want := slices.DeleteFunc(slices.Clone(events), func(e string) bool {
			return !parsed.Covers(search.Nanos(gjson.Get(e, "time").Time())) || !parsed.Match(search.RowOf(e))
		})
		slices.SortStableFunc(want, func(a, b string) int { return cmp.Compare(gjson.Get(a, "time").Str, gjson.Get(b, "time").Str) })
		for _, ascending := range []bool{true, false} {
			var got []string
			for page := (Page{Limit: len(want)/3 + 1, Ascending: ascending}); ; {
				found, next, err := f.List(ctx, parsed, page)
				Check(f.t, err)
				got, page.Cursor = append(got, texts(found)...), next
				if next == "" {
					break
				}
			}
			Equal(f.t, what, Pluck(got, "seq"), Pluck(want, "seq"))
			rest, _, err := f.List(ctx, parsed, Page{Limit: 5, Offset: max(len(want)-2, 0), Ascending: ascending})
			Check(f.t, err)
			Equal(f.t, what+" after an offset", texts(rest), want[max(len(want)-2, 0):])
			slices.Reverse(want)
		}
		stats := Must(f.Stats(ctx, parsed, 50))
		var denied, ofSubjects int64
		for _, b := range stats.Buckets {
			denied += b.Denied
		}
		for _, c := range stats.TopSubjects {
			ofSubjects += c.Count
		}
		Equal(f.t, what+" counted", []int{int(stats.Total), int(ofSubjects), int(denied)}, []int{len(want), len(want), len(Where(want, "outcome", "denied"))})
	}
}

func agreesWithReadingEveryEvent(f *fixture) {
	f.reopenAsGuest()
	random := rand.New(rand.NewPCG(1, 2))
	var all, kept []string
	now := time.Now()
	// As in a rebuild, events that were stored long ago arrive between new ones.
	add := func(old, recent int) {
		expiring, staying := f.varied(random, old), f.varied(random, recent)
		f.stored = now.Add(-time.Hour)
		f.write(expiring...)
		f.stored = now
		f.write(staying...)
		all, kept = slices.Concat(all, expiring, staying), append(kept, staying...)
	}
	for _, step := range []struct {
		old, recent int
		job         job
	}{{60, 0, finalJob}, {20, 30, smallJob}, {0, 70, finalJob}, {0, 1, finalJob}, {30, 30, smallJob}, {0, 50, smallJob}, {10, 20, noJob}} {
		add(step.old, step.recent)
		f.segment(step.job)
	}
	Equal(f.t, "segments", f.number("SELECT COUNT(*) FROM slogtrail_segments"), 5)
	f.agreesWith("at first", all)

	Equal(f.t, "pruned", int(Must(f.Prune(ctx, now.Add(-time.Minute)))), len(all)-len(kept))
	f.agreesWith("after pruning", kept)
	Equal(f.t, "terms without a segment", f.number("SELECT COUNT(*) FROM slogtrail_terms WHERE segment NOT IN (SELECT last_n FROM slogtrail_segments)"), 0)
	f.segment(finalJob)
	Equal(f.t, "events in segments", int(f.number("SELECT SUM(events) FROM slogtrail_segments")), len(kept))
	f.agreesWith("after small segments were replaced", kept)
}

// tiny returns events that cost as little as can be.
func (f *fixture) tiny(n int) (events []string) {
	for range n {
		f.run.Seq++
		events = append(events, fmt.Sprintf(`{"id":"e%06d","time":"2026-01-02T12:00:00Z","action":"a","outcome":"o","service":"s"}`, f.run.Seq))
	}
	return events
}

func makesSegmentsAsItGrows(f *fixture) {
	f.reopenAsGuest()
	f.write(f.tiny(mostWaiting)...)
	f.write(f.tiny(smallSegment)...)
	Equal(f.t, "rows that wait after a write that found too many", f.coverage().waiting(), segment.MaxEvents+smallSegment)

	f.opts.Guest = false
	f.reopen()
	Must(f.Checkpoint(ctx))
	Eventually(f.t, "each row has a segment", func() bool { return f.coverage().waiting() == 0 })
	Equal(f.t, "segments", f.number("SELECT COUNT(*) FROM slogtrail_segments"), 3)
	for _, id := range []string{"e000001", "e008192", "e008193", "e016640"} {
		Equal(f.t, id, Pluck(f.find("word="+id), "id"), []string{id})
	}
}

func dropsAStaleDraft(f *fixture) {
	f.reopenAsGuest()
	f.stored = time.Now().Add(-time.Hour)
	f.write(f.run.Next())
	f.stored = time.Now()
	f.write(f.run.Next())
	for _, meanwhile := range []func(){
		func() { Must(f.Prune(ctx, time.Now().Add(-time.Minute))) },
		func() { // another shipper
			f.write(f.run.Next())
			f.segment(smallJob)
		},
	} {
		before := f.coverage()
		d := Must(f.draftSegment(ctx, session{f.reader, f.dialect}, smallJob.rows(before)))
		meanwhile()
		Check(f.t, f.inTurn(ctx, func(ctx context.Context, c change) error { return c.finish(ctx, smallJob, before, d) }))
		Equal(f.t, "events", Must(f.Stats(ctx, search.Filter{}, 0)).Total, f.number("SELECT COUNT(*) FROM events"))
	}
}

func passesOverRowsDeletedByHand(f *fixture) {
	events := f.run.Many(9)
	f.write(events...)
	f.segment(smallJob)
	Must(f.writer.Exec("DELETE FROM events WHERE n <= 6"))
	found, _, err := f.List(ctx, search.Filter{}, Page{Limit: 2, Ascending: true})
	Check(f.t, err)
	Equal(f.t, "the first page", texts(found), events[6:8])
}

func TestAFileThatIsRemovedWhileItIsInUseIsLeft(t *testing.T) {
	path := filepath.Join(t.TempDir(), "index.db")
	db := Must(Open(Options{Path: path}))
	defer db.Close()
	lost := Must(db.Checkpoint(ctx))
	inUse := Must(db.writer.Conn(ctx)) // as retention may have it
	Check(t, os.Remove(path))
	waits := db.writer.Stats().WaitCount
	found := make(chan shipper.Checkpoint)
	go func() { found <- Must(db.Checkpoint(ctx)) }()
	Eventually(t, "the connection is waited for", func() bool { return db.writer.Stats().WaitCount > waits })
	Check(t, inUse.Close())
	if (<-found).Identity == lost.Identity {
		t.Error("it goes on with the file that is gone")
	}
	Equal(t, "mode", Must(os.Stat(path)).Mode().Perm(), 0o600)
}

func namesDamage(f *fixture) {
	f.write(f.run.Many(3)...)
	f.segment(smallJob)
	Must(f.writer.Exec("UPDATE slogtrail_terms SET page = substr(page, 1, 3)"))
	_, _, err := f.List(ctx, filter("service=api"), Page{Limit: 1})
	Fails(f.t, err, "and it is rebuilt")
}

// writeAsVersion1 adds rows as the first release does, which knows nothing of segments.
func writeAsVersion1(f *fixture, db *sql.DB, events []string) {
	rows := &table{name: "events", columns: strings.Fields("id time stored action outcome service subject_id workspace_id violations event")}
	for _, e := range events {
		r := search.RowOf(e)
		rows.add(gjson.Get(e, "id").Str, gjson.Get(e, "time").Time().UnixNano(), f.stored.UnixNano(), r.Action, r.Outcome, r.Service, r.SubjectID, r.WorkspaceID, 0, e)
	}
	Check(f.t, change{session: session{db, f.dialect}}.insertUnprepared(ctx, rows))
}

func (f *fixture) indexesOfEvents() int64 {
	if f.dialect.postgres {
		return f.number("SELECT COUNT(*) FROM pg_indexes WHERE tablename = 'events' AND indexname NOT IN ('events_pkey', 'events_time')")
	}
	return f.number("SELECT COUNT(*) FROM sqlite_schema WHERE type = 'index' AND tbl_name = 'events'")
}

func migratesVersion1(f *fixture) {
	f.reopenAsGuest()
	Must(f.Checkpoint(ctx))
	Equal(f.t, "B-trees of a new index", f.indexesOfEvents(), 2)
	for _, name := range strings.Fields("events payloads headers checkpoint slogtrail_segments slogtrail_terms slogtrail_coverage") {
		Must(f.writer.Exec("DROP TABLE " + name))
	}
	Must(f.writer.Exec(f.dialect.types.Replace(firstMigration) + `DELETE FROM slogtrail_migrations WHERE version > 1;
		INSERT INTO checkpoint VALUES (1, 'old', 'secret', 7, 9);`))
	random := rand.New(rand.NewPCG(3, 4))
	events := f.varied(random, 150)
	writeAsVersion1(f, f.writer, events)
	Contains(f.t, Must(Probe(ctx, f.opts)), "yet to be migrated")

	f.reopen()
	own := Must(f.Checkpoint(ctx))
	Equal(f.t, "checkpoint", []any{own.Identity, own.Position.Seq}, []any{"index old", uint64(7)})
	added := f.varied(random, 60)
	f.write(append(added[:30:30], events[0])...)
	writeAsVersion1(f, f.writer, added[30:]) // a shipper that is not upgraded yet
	events = append(events, added...)
	f.segment(smallJob)
	Equal(f.t, "old rows that opening the index has left for later", f.coverage().old, 150)
	f.agreesWith("before the old rows have a segment", events)

	var log Log
	f.opts.Guest, f.opts.Log = false, slog.New(slog.NewTextHandler(&log, nil))
	f.reopen()
	Must(f.Checkpoint(ctx))
	log.Await(f.t, "the index is migrated")
	f.agreesWith("afterwards", events)
	Equal(f.t, "events in segments", int(f.number("SELECT SUM(events) FROM slogtrail_segments")), len(events))
	Equal(f.t, "B-trees", f.indexesOfEvents(), 2)
	Equal(f.t, "by SQL", int(f.number("SELECT COUNT(*) FROM events WHERE outcome = 'denied'")), len(Where(events, "outcome", "denied")))
}
