package jsonl

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	ctx    = context.Background()
	dayOne = time.Date(2025, 3, 1, 12, 0, 0, 0, time.UTC)
)

// fixture is an archive and the stream that feeds it.
type fixture struct {
	*Archive
	t      testing.TB
	opts   Options
	disk   *Disk
	audit  Log
	run    *Run
	now    time.Time // the stream's clock
	stream []shipper.Event
}

func newFixture(t testing.TB, o Options) *fixture {
	f := &fixture{t: t, opts: o, disk: NewDisk(), run: NewRun(), now: dayOne}
	f.opts.Dir, f.opts.Name, f.opts.disk = filepath.Join(t.TempDir(), "archive"), "archive", f.disk
	f.opts.Audit, f.opts.Log = slog.New(slog.NewJSONHandler(&f.audit, nil)), slog.New(slog.DiscardHandler)
	if o.Retention == 0 {
		f.opts.Retention = -1
	}
	f.opts.VerifyEvery = cmp.Or(o.VerifyEvery, -1)
	f.open()
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func (f *fixture) open() { f.Archive = Must(Open(f.opts)) }

func (f *fixture) restart() {
	Check(f.t, f.Close())
	f.open()
}

// kill ends the archive without the courtesies of Close.
func (f *fixture) kill() {
	f.mu.Lock()
	if f.writer != nil {
		f.writer.closeFiles()
		f.writer = nil
	}
	f.mu.Unlock()
	Check(f.t, f.Close())
}

// cutPower kills the archive, and moves the fixture to what a power cut leaves of it and its keys.
func (f *fixture) cutPower() {
	f.kill()
	f.opts.Dir = filepath.Join(f.disk.PowerCut(f.t, filepath.Dir(f.opts.Dir)), "archive")
	f.disk = NewDisk()
	f.opts.disk = f.disk
}

func (f *fixture) publish(events ...string) {
	for _, text := range events {
		e := Must(shipper.ParseEvent([]byte(text)))
		f.now = f.now.Add(time.Millisecond)
		e.Position = shipper.Position{Seq: uint64(len(f.stream) + 1), Stored: f.now}
		f.stream = append(f.stream, e)
	}
}

// passOver puts n messages in the stream that the archive does not get, as when they have expired or its filter hides them.
func (f *fixture) passOver(n int) (first, last uint64) {
	for range n {
		f.now = f.now.Add(time.Millisecond)
		f.stream = append(f.stream, shipper.Event{Position: shipper.Position{Seq: uint64(len(f.stream) + 1), Stored: f.now}})
	}
	return uint64(len(f.stream) - n + 1), uint64(len(f.stream))
}

// ship does what the shipper does on attaching: it goes on from the checkpoint, in batches.
func (f *fixture) ship(size int) error {
	own, err := f.Checkpoint(ctx)
	if err != nil {
		return err
	}
	rest := f.stream[own.Position.Seq:]
	if len(rest) == 0 {
		return f.Write(ctx, &shipper.Batch{End: shipper.Position{Seq: own.Position.Seq, Stored: cmp.Or(own.Position.Stored, dayOne)}})
	}
	for len(rest) > 0 && err == nil {
		batch := rest[:min(size, len(rest))]
		rest = rest[len(batch):]
		events := slices.DeleteFunc(slices.Clone(batch), func(e shipper.Event) bool { return e.JSON == nil })
		err = f.Write(ctx, &shipper.Batch{Events: events, End: batch[len(batch)-1].Position, Backlog: uint64(len(rest))})
	}
	return err
}

// add archives n new events in one batch.
func (f *fixture) add(n int) {
	f.t.Helper()
	f.publish(f.run.Many(n)...)
	Check(f.t, f.ship(n))
}

// days archives a file a day, each of three batches of four.
func (f *fixture) days(n int) *fixture {
	for range n {
		f.add(4)
		f.add(4)
		f.add(4)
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

func (f *fixture) file(name string) string { return filepath.Join(f.opts.Dir, name) }

func (f *fixture) dataFiles() (names []string) {
	for _, n := range Must(seal.List(f.opts.Dir)) {
		names = append(names, n.Data())
	}
	return names
}

func (f *fixture) edit(name string, change func(string) string) {
	text, _ := os.ReadFile(f.file(name)) // a new file starts empty
	Check(f.t, os.WriteFile(f.file(name), []byte(change(string(text))), 0o600))
}

func appending(text string) func(string) string { return func(s string) string { return s + text } }

func (f *fixture) logged(action, path string) []string {
	return Pluck(Where(Lines(f.audit.String()), "action", action), path)
}

func (f *fixture) keys() []string { return Must(seal.LoadPublicKeys(f.opts.Dir + ".pub")) }

func (f *fixture) verify() *verify.Report {
	return Must(verify.Archive(ctx, f.opts.Dir, verify.Options{Keys: f.keys()}))
}

// found returns what a search with the given keys gives, oldest first, and the kinds of its doubts.
func (f *fixture) found(filter search.Filter, keys ...string) (events, doubts []string) {
	archive := search.Archive{Dir: f.opts.Dir, Keys: keys, Doubt: func(d chain.Finding) { doubts = append(doubts, d.Kind) }}
	Must(archive.Find(ctx, filter, true, 0, func(page []json.RawMessage) error {
		for _, e := range page {
			events = append(events, string(e))
		}
		return nil
	}))
	return events, slices.Compact(doubts)
}

// records returns the lines of all seal files.
func (f *fixture) records() (lines []string) {
	for _, n := range Must(seal.List(f.opts.Dir)) {
		lines = append(lines, Lines(f.read(n.Seal()))...)
	}
	return lines
}

func recordIn(line string) (r seal.Record) {
	return *Must(&r, r.Decode([]byte(line), new(seal.Record)))
}

func (f *fixture) read(name string) string { return string(Must(os.ReadFile(f.file(name)))) }

// backUp copies the directory, and returns a function that puts the copy in its place.
func (f *fixture) backUp() (restore func()) {
	backup := f.t.TempDir()
	Check(f.t, os.CopyFS(backup, os.DirFS(f.opts.Dir)))
	return func() {
		Check(f.t, errors.Join(os.RemoveAll(f.opts.Dir), os.Mkdir(f.opts.Dir, 0o700)))
		for _, e := range Must(os.ReadDir(backup)) {
			f.edit(e.Name(), appending(string(Must(os.ReadFile(filepath.Join(backup, e.Name()))))))
		}
	}
}

// wantFindings compares kinds, files and lines.
func wantFindings(t testing.TB, r *verify.Report, ok bool, want ...string) {
	t.Helper()
	var got []string
	for _, f := range r.Findings {
		text := strings.TrimSpace(f.Kind + " " + f.File)
		if f.FirstLine > 0 {
			text += fmt.Sprintf(" %d-%d", f.FirstLine, f.LastLine)
		}
		got = append(got, text)
	}
	if r.OK != ok || !slices.Equal(got, want) {
		t.Errorf("got ok=%v %q, want ok=%v %q\n%+v", r.OK, got, ok, want, r.Findings)
	}
}

const (
	data1, seal1 = "audit-2025-03-01.jsonl", "audit-2025-03-01.seal"
	data2, seal2 = "audit-2025-03-02.jsonl", "audit-2025-03-02.seal"
	data3, seal3 = "audit-2025-03-03.jsonl", "audit-2025-03-03.seal"
)
