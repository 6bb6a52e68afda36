package jsonl

import (
	"fmt"
	"testing"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/verify"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func TestCompleteness(t *testing.T) {
	gap := func(details map[string]any) func(*schema.Event) {
		return func(e *schema.Event) { e.Action, e.Details = "audit.gap", details }
	}
	for name, c := range map[string]struct {
		filtered, olderRun     bool
		keep                   []int
		gap                    map[string]any
		explained, unexplained uint64
	}{
		"out of order":           {keep: []int{1, 3, 2, 4, 5, 6}},
		"a hole":                 {keep: []int{1, 2, 5, 6}, unexplained: 2},
		"its beginning":          {keep: []int{3, 4, 5, 6}, unexplained: 2},
		"older than the archive": {keep: []int{3, 4, 5, 6}, olderRun: true},
		"older, with a hole":     {keep: []int{3, 5, 6}, olderRun: true, unexplained: 1},
		"explained":              {keep: []int{1, 2, 5, 6}, gap: map[string]any{"firstSeq": 3, "lastSeq": 4}, explained: 2},
		"explained in part":      {keep: []int{1, 5, 6}, gap: map[string]any{"firstSeq": 3, "lastSeq": 4}, explained: 2, unexplained: 1},
		"filtered":               {keep: []int{2, 6}, filtered: true},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{Filtered: c.filtered})
			if c.olderRun {
				f.now = time.Now()
			}
			events := f.run.Many(6)
			for _, seq := range c.keep {
				f.publish(events[seq-1])
			}
			if c.gap != nil {
				c.gap["runId"] = f.run.ID
				f.publish(f.run.Next(gap(c.gap)))
			}
			Check(t, f.ship(2))
			r := f.verify()
			Equal(t, "sources", r.Sources, []verify.Source{{
				Service: "api", ReplicaID: "api-1", Runs: 1, Events: uint64(len(f.stream)), Explained: c.explained, Unexplained: c.unexplained,
			}})
			Equal(t, "ok", r.OK, c.unexplained == 0)
		})
	}
}

// sinkGap returns the shipper's event for messages that left the stream.
func sinkGap(sink string, first, last uint64) string {
	return NewRun().Next(func(e *schema.Event) {
		e.Action, e.Service = "audit.gap", "slogtrail"
		e.Details = map[string]any{"reason": "stream_retention", "sink": sink, "count": last - first + 1, "firstStreamSeq": first, "lastStreamSeq": last}
	})
}

// expire has the stream lose n messages before the archive reads them, and then say so.
func (f *fixture) expire(n int) {
	first, last := f.passOver(n)
	f.publish(sinkGap("archive", first, last))
}

func TestWhatAGapOfTheSinkExplains(t *testing.T) {
	for name, c := range map[string]struct {
		between                func(f *fixture, other *Run) // two stretches of each run
		explained, unexplained uint64
	}{
		"a hole across it":       {func(f *fixture, _ *Run) { f.run.Many(4); f.expire(4) }, 4, 0},
		"holes in two runs":      {func(f *fixture, other *Run) { f.run.Many(3); other.Many(2); f.expire(5) }, 5, 0},
		"no more than its count": {func(f *fixture, _ *Run) { f.run.Many(1000); f.expire(1) }, 1, 999},
		"nor in two runs":        {func(f *fixture, other *Run) { f.run.Many(3); other.Many(3); f.expire(4) }, 4, 2},
		"two gaps in one hole":   {func(f *fixture, _ *Run) { f.run.Many(5); f.expire(2); f.expire(3) }, 5, 0},
		"no earlier hole": {func(f *fixture, _ *Run) {
			f.run.Many(1000)
			f.add(3)
			f.now = f.now.AddDate(0, 0, 150)
			f.expire(2000)
		}, 0, 1000},
		"no later hole": {func(f *fixture, _ *Run) { f.expire(9); f.add(3); f.run.Many(2) }, 0, 2},
		"the short hole first": {func(f *fixture, other *Run) { // the long one can draw on the second gap too
			f.run.Many(2)
			other.Many(2)
			f.expire(2)
			f.publish(other.Next())
			Check(t, f.ship(10))
			f.publish(other.Next())
			f.expire(2)
		}, 4, 0},
		"once, if it is recorded twice": {func(f *fixture, _ *Run) {
			f.run.Many(4)
			first, last := f.passOver(2)
			f.passOver(2) // no events, and set aside
			f.publish(sinkGap("archive", first, last), sinkGap("archive", first, last))
		}, 2, 2},
		"nothing of another sink": {func(f *fixture, _ *Run) {
			f.run.Many(4)
			first, last := f.passOver(4)
			f.publish(sinkGap("siem", first, last))
		}, 0, 4},
		"nothing where the archive missed no message": {func(f *fixture, _ *Run) { f.run.Many(4); f.publish(sinkGap("archive", 1, 900)) }, 0, 4},
	} {
		for _, batch := range []int{1, 5000} {
			t.Run(fmt.Sprint(name, "/", batch), func(t *testing.T) {
				f, other := newFixture(t, Options{}), NewRun()
				f.publish(f.run.Next(), other.Next())
				Check(t, f.ship(batch))
				c.between(f, other)
				Check(t, f.ship(max(batch, len(f.stream)/20)))
				f.publish(f.run.Next(), other.Next())
				Check(t, f.ship(batch))
				r := f.verify()
				Equal(t, "explained and unexplained", []uint64{r.Sources[0].Explained, r.Sources[0].Unexplained}, []uint64{c.explained, c.unexplained})
				Equal(t, "ok", r.OK, c.unexplained == 0)
			})
		}
	}
}

func TestAGapDoesNotExplainTheStartOfALaterRun(t *testing.T) {
	f := newFixture(t, Options{})
	f.add(1)
	earlier := NewRun()
	earlier.Many(2)
	f.expire(9)
	later := &Run{ID: ulid.MustNewDefault(time.Now().Add(time.Hour)).String(), Seq: 3}
	f.publish(earlier.Next(), later.Next())
	Check(t, f.ship(100))
	source := f.verify().Sources[0]
	Equal(t, "explained and unexplained", []uint64{source.Explained, source.Unexplained}, []uint64{2, 3})
}

func TestARecentHoleMayStillFill(t *testing.T) {
	f := newFixture(t, Options{})
	f.add(1)
	f.run.Many(2)
	f.add(1)
	settled := time.Now()
	f.run.Many(5)
	f.add(1)
	Equal(t, "missing", Must(verify.Archive(ctx, f.opts.Dir, verify.Options{SettledBy: settled})).Sources[0].Unexplained, 2)
}
