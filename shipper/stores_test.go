package shipper_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

// destination is a sink under test.
type destination struct {
	got     func() []string
	archive string // its directory, if it is one
}

func (d destination) await(t *testing.T, want ...string) {
	t.Helper()
	Eventually(t, "the sink has its events", func() bool { return len(d.got()) >= len(want) })
	Equal(t, "events", d.got(), want)
}

// everyKind runs a test with a sink whose position the shipper keeps, and with the stores that keep their own.
func everyKind(t *testing.T, test func(*testing.T, shipper.Route, destination)) {
	t.Parallel()
	t.Run("sink", func(t *testing.T) {
		s := &sink{}
		test(t, shipper.Route{Name: "s", Sink: s}, destination{got: s.got})
	})
	t.Run("archive", func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "archive")
		route := shipper.Route{Name: "s", Sink: openArchive(t, dir, nil), Limits: shipper.Limits{Interval: -1}}
		test(t, route, destination{got: func() []string { return Archived(dir) }, archive: dir})
	})
	t.Run("index", func(t *testing.T) {
		db := Must(indexdb.Open(indexdb.Options{Path: filepath.Join(t.TempDir(), "index.db")}))
		t.Cleanup(func() { Check(t, db.Close()) })
		test(t, shipper.Route{Name: "s", Sink: db}, destination{got: func() []string { return indexed(db) }})
	})
}

// openArchive logs the archive's own events to audit, unless that is nil: then there must be none.
func openArchive(t *testing.T, dir string, audit *Log) *jsonl.Archive {
	if audit == nil {
		audit = new(Log)
		t.Cleanup(func() { Equal(t, "the archive's own events", audit.String(), "") })
	}
	a := Must(jsonl.Open(jsonl.Options{Dir: dir, Name: "s", VerifyEvery: -1, Log: slog.New(slog.DiscardHandler), Audit: slog.New(slog.NewJSONHandler(audit, nil))}))
	t.Cleanup(func() { Check(t, a.Close()) })
	return a
}

func indexed(db *indexdb.DB) (events []string) {
	found, _, err := db.List(ctx, search.Filter{}, indexdb.Page{Limit: 1000, Ascending: true})
	for _, event := range Must(found, err) {
		events = append(events, string(event))
	}
	return events
}

// wantExplained sends the shipper's gaps through the stream, as its handler would. An archive must
// lack the given number of events, and be sound only once it has the gaps.
func (d destination) wantExplained(t *testing.T, client *Client, r *running, lost uint64) {
	t.Helper()
	if d.archive == "" {
		return
	}
	verified := func() verify.Source {
		Check(t, r.Drain(ctx))
		return Must(verify.Archive(ctx, d.archive, verify.Options{})).Sources[0]
	}
	Equal(t, "unexplained without the gaps", verified().Unexplained, lost)
	own := NewRun()
	for _, details := range r.gaps() {
		client.Send(own.Next(func(e *schema.Event) {
			e.Action, e.Service = "audit.gap", "slogtrail"
			Check(t, json.Unmarshal([]byte(details), &e.Details))
		}))
	}
	source := verified()
	Equal(t, "explained and unexplained", []uint64{source.Explained, source.Unexplained}, []uint64{lost, 0})
}

func TestAnArchiveIsToldThatItWasRewound(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(4)
	client.CreateAudit()
	dir, backup := filepath.Join(t.TempDir(), "archive"), t.TempDir()
	var audit Log
	ship := func(upTo int, more ...string) {
		archive := openArchive(t, dir, &audit)
		client.Send(more...)
		r := start(t, server.URL, shipper.Route{Name: "s", Sink: archive})
		Check(t, errors.Join(r.Drain(ctx), r.stop(), archive.Close()))
		Equal(t, "archived", Archived(dir), events[:upTo])
	}
	ship(2, events[:2]...)
	Check(t, os.CopyFS(backup, os.DirFS(dir)))
	ship(4, events[2:]...)
	Equal(t, "events before the restore", audit.String(), "")

	Check(t, errors.Join(os.RemoveAll(dir), os.Rename(backup, dir)))
	ship(4)
	ship(4)
	Equal(t, "reports", audit.Count("tail_changed"), 1)
	report := Must(verify.Archive(ctx, dir, verify.Options{}))
	Equal(t, "verified", []any{report.OK, len(report.Findings), report.Findings[0].Kind}, []any{true, 1, "restarted"})
}

// pacedSink has the archive's method, with an interval that no test waits out.
type pacedSink struct{ sink }

func (*pacedSink) BatchInterval() time.Duration { return time.Hour }

func TestSmallBatchesKeepTheirInterval(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(6)
	s := &pacedSink{}
	unpaced := &sink{}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s, Limits: shipper.Limits{Events: 3}}, shipper.Route{Name: "unpaced", Sink: unpaced})
	for i, event := range events {
		client.Send(event)
		unpaced.await(t, events[:i+1]...) // so the usual wait is over
		if i == 0 {
			s.await(t, event) // at once after a quiet spell
		}
	}
	s.await(t, events[:4]...) // at once when it is full
	Check(t, r.Drain(ctx))
	s.await(t, events...)
	Equal(t, "batches", s.batches, []int{1, 3, 2})
}

func TestABacklogGoesInFullBatchesAndItsEndDoesNotWait(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(2500)
	client.CreateAudit().Send(events...)
	s := &pacedSink{}
	start(t, server.URL, shipper.Route{Name: "s", Sink: s, Limits: shipper.Limits{Events: 1000, Wait: time.Nanosecond}})
	s.await(t, events...)
	Equal(t, "batches", s.batches, []int{1000, 1000, 500})
}
