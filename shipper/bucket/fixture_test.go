package bucket

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestMain(m *testing.M) {
	s3test.Isolate()
	goleak.VerifyTestMain(m)
}

var (
	ctx    = context.Background()
	dayOne = time.Date(2025, 3, 1, 12, 0, 0, 0, time.UTC)
)

// fixture is an archive in a real server's bucket, reached through a proxy, and the stream that feeds it.
type fixture struct {
	*Archive
	t      *testing.T
	opts   Options
	store  *s3test.Bucket
	proxy  *s3test.Front
	audit  Log
	run    *Run
	now    time.Time // the stream's clock
	stream []shipper.Event
}

const (
	withLocking = true
	plain       = false
)

func newFixture(t *testing.T, objectLock bool, o Options) *fixture {
	t.Helper()
	f := &fixture{t: t, opts: o, store: s3test.New(t).NewBucket("audit", objectLock), run: NewRun(), now: dayOne}
	f.proxy = f.store.NewFront()
	f.opts.URL, f.opts.Name, f.opts.KeyFile = f.store.URL, "cold", filepath.Join(t.TempDir(), "archive.key")
	f.opts.Access = Access{Endpoint: f.proxy.URL, Region: "us-east-1", AccessKeyID: s3test.AccessKey, SecretAccessKey: s3test.SecretKey}
	f.opts.Audit, f.opts.Log = slog.New(slog.NewJSONHandler(&f.audit, nil)), slog.New(slog.DiscardHandler)
	f.opts.Retention = cmp.Or(o.Retention, -1)
	f.restart()
	return f
}

// another opens the archive as a second shipper would.
func (f *fixture) another() *Archive {
	a := Must(Open(f.opts))
	f.t.Cleanup(func() { _ = a.Close() })
	return a
}

// restart is also a kill, since Close writes nothing.
func (f *fixture) restart() {
	if f.Archive != nil {
		Check(f.t, f.Close())
	}
	f.Archive = f.another()
}

func (f *fixture) publish(events ...string) {
	for _, text := range events {
		e := Must(shipper.ParseEvent([]byte(text)))
		f.now = f.now.Add(time.Millisecond)
		e.Position = shipper.Position{Seq: uint64(len(f.stream) + 1), Stored: f.now}
		f.stream = append(f.stream, e)
	}
}

// fresh returns the run's next events, which happen by the stream's clock.
func (f *fixture) fresh(n int) []string {
	return f.run.Many(n, func(e *schema.Event) { e.Time = f.now })
}

// batch returns the messages after the first so many, up to the given one.
func (f *fixture) batch(after, through int) *shipper.Batch {
	b := &shipper.Batch{Events: f.stream[after:through], End: f.stream[through-1].Position}
	if after > 0 {
		b.After = f.stream[after-1].Position
	}
	return b
}

// ship does what the shipper does on attaching: it goes on from the checkpoint, in batches.
func (f *fixture) ship(size int) error {
	own, err := f.Checkpoint(ctx)
	for at := int(own.Position.Seq); at < len(f.stream) && err == nil; at += size {
		err = f.Write(ctx, f.batch(at, min(at+size, len(f.stream))))
	}
	return err
}

// add archives events in one batch, without attaching again.
func (f *fixture) add(events ...string) {
	f.t.Helper()
	after := len(f.stream)
	f.publish(events...)
	Check(f.t, f.Write(ctx, f.batch(after, len(f.stream))))
}

// days archives two batches of three on each day.
func (f *fixture) days(n int) *fixture {
	for range n {
		f.add(f.fresh(3)...)
		f.add(f.fresh(3)...)
		f.now = f.now.Add(24 * time.Hour)
	}
	return f
}

func (f *fixture) published() (events []string) {
	for _, e := range f.stream {
		events = append(events, string(e.JSON))
	}
	return events
}

func (f *fixture) logged(action, path string) []string {
	return Pluck(Where(Lines(f.audit.String()), "action", action), path)
}

func (f *fixture) keys() []string { return Must(seal.LoadPublicKeys(seal.PublicFile(f.opts.KeyFile))) }

// source returns the archive as a reader finds it.
func (f *fixture) source() search.Archive {
	b := Must(s3.Open(f.opts.URL, s3.Access(f.opts.Access)))
	f.t.Cleanup(b.Close)
	return search.Archive{Dir: b.String(), Bucket: b.Files, Keys: f.keys(), Doubt: func(d chain.Finding) { f.t.Error(d) }}
}

func (f *fixture) verify() *verify.Report {
	return Must(verify.Once(f.t.Context(), f.source().Files(f.t.Context()), verify.Options{Keys: f.keys()}))
}

func (f *fixture) verifyCopy() *verify.Report {
	return Must(verify.Archive(ctx, f.store.Copy(), verify.Options{Keys: f.keys()}))
}

// read returns the events that the seals vouch for, from the given time on.
func read(t *testing.T, from search.Archive, since time.Time) (events []string) {
	Check(t, from.Read(t.Context(), since, time.Time{}, func(lines []event.Line, _ time.Time) error {
		for _, line := range lines {
			if !line.Time.Before(since) {
				events = append(events, string(line.JSON))
			}
		}
		return nil
	}))
	return events
}

// wantWhole checks the bucket and a copy of it, and that nothing was written twice.
func (f *fixture) wantWhole(events []string, findings ...string) {
	f.t.Helper()
	Equal(f.t, "the objects' lines", f.store.Events(), events)
	for _, r := range []*verify.Report{f.verify(), f.verifyCopy()} {
		wantFindings(f.t, r, true, findings...)
		Equal(f.t, "sealed events", r.Events, int64(len(events)))
	}
	Equal(f.t, "versions and markers", len(f.store.Versions("")), len(f.store.Files("")))
}

// wantFindings compares kinds and files.
func wantFindings(t *testing.T, r *verify.Report, ok bool, want ...string) {
	t.Helper()
	var got []string
	for _, f := range r.Findings {
		got = append(got, strings.TrimSpace(f.Kind+" "+f.File))
	}
	if r.OK != ok || strings.Join(got, "\n") != strings.Join(want, "\n") {
		t.Errorf("got ok=%v %q, want ok=%v %q\n%+v", r.OK, got, ok, want, r.Findings)
	}
}

// stem returns that of a pair in March 2025.
func stem(day, nth int) string {
	return seal.Name{Day: seal.Day(dayOne.AddDate(0, 0, day-1)), Part: firstPart + nth}.Stem()
}
