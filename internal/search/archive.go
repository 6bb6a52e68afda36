package search

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// Archive is an archive as a source of events. It gives only those for which its chain vouches.
type Archive struct {
	// Dir is its directory, or the URL of its bucket.
	Dir string
	// Bucket is set for a bucket, and returns its files for one read.
	Bucket func(context.Context) seal.Files
	// Keys are the trusted public keys. With none, the seals need only be consistent.
	Keys []string
	// Doubt hears of all that was met and cannot be vouched for.
	Doubt func(chain.Finding)
	// Progress, if set, hears of the bytes that are read.
	Progress func(int)
}

// Files returns the archive's files, for one read.
func (a Archive) Files(ctx context.Context) seal.Files {
	if a.Bucket != nil {
		return a.Bucket(ctx)
	}
	return seal.Dir(a.Dir)
}

// Read calls visit with the events of each batch, and the time at which the stream stored the
// last of them. The events are valid during the call. It may leave out those whose time is
// outside of since and until, either of which may be zero.
func (a Archive) Read(ctx context.Context, since, until time.Time, visit func(events []event.Line, stored time.Time) error) error {
	var times seal.Span
	if !since.IsZero() || !until.IsZero() {
		times = seal.SpanBetween(since, until)
	}
	files := a.Files(ctx)
	if has, err := seal.HasAny(files); err != nil || !has {
		return cmp.Or(err, fmt.Errorf("%s holds no archive files", a.Dir))
	}
	var events []event.Line
	var leftOut int64
	_, err := chain.Read(ctx, files, chain.Options{Keys: a.Keys, Times: times, Progress: a.Progress, Report: a.reporter(), Visit: func(e *chain.Entry) error {
		if e.Changed {
			leftOut += e.Lines
		}
		// A record without times of its own is judged by its file as a whole, which the chain has done.
		if e.Data == nil || times != (seal.Span{}) && e.Times != (seal.Span{}) && !e.Times.Overlaps(times) {
			return nil
		}
		events = events[:0]
		for line := range bytes.Lines(e.Data) {
			if parsed, err := event.Parse(line); err == nil {
				events = append(events, parsed)
			}
		}
		return visit(events, e.StreamTime)
	}})
	// A finding names the lines that were edited, but those after them may have moved.
	if leftOut > 0 {
		a.Doubt(chain.NewFinding(chain.Altered, "", "events left out because their batch does not match its seal: %d", leftOut))
	}
	return err
}

// reporter returns a function that passes on all findings but those that are part of an archive's ordinary life.
func (a Archive) reporter() func(chain.Finding) {
	deadline := sync.OnceValue(func() time.Time { return time.Now().Add(time.Second) }) // one for all, however many
	return func(f chain.Finding) {
		isOrdinary := f.Kind == chain.Pruned || f.Kind == chain.Restarted || f.Kind == chain.InProgress && a.getsSealed(f, deadline())
		if !isOrdinary {
			a.Doubt(f)
		}
	}
}

// getsSealed tells a batch that a shipper is writing from lines that someone has added beside it.
func (a Archive) getsSealed(f chain.Finding, deadline time.Time) bool {
	if f.Bytes == 0 { // only the seal's own file is missing
		return true
	}
	name, _ := seal.ParseName(f.File)
	for ; time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		tail, err := chain.ReadTail(seal.Dir(a.Dir), name, a.Keys)
		if err == nil && tail.IsClean && (f.File == name.Seal() || tail.Head.Line+tail.Head.Lines >= f.FirstLine) {
			return true
		}
	}
	return false
}

// Find calls show with the first limit matches by time, or with all if limit is 0. It
// does so page by page, and at least once. It reports whether the limit left any out.
func (a Archive) Find(ctx context.Context, f Filter, ascending bool, limit int, show func([]json.RawMessage) error) (more bool, err error) {
	matches := newSorter(ascending, limit)
	defer matches.close()
	err = a.Read(ctx, f.Since, f.Until, func(events []event.Line, _ time.Time) error {
		for _, e := range events {
			if !f.Covers(Nanos(e.Time)) {
				continue
			}
			if row := RowOf(string(e.JSON)); f.Match(row) {
				if err := matches.add(Nanos(e.Time), []byte(row.Light)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return false, err
	}
	return matches.pages(ctx, show)
}
