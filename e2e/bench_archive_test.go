package e2e

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// BenchmarkLogCallToArchive has "slogtrail run" as it starts with no flags.
func BenchmarkLogCallToArchive(b *testing.B) {
	for name, c := range map[string]struct {
		events int
		every  time.Duration
	}{"after a quiet spell": {15, 1500 * time.Millisecond}, "at 20 a second": {400, 50 * time.Millisecond}} {
		b.Run(name, func(b *testing.B) {
			s := newSite(b, "", "").up()
			s.awaitArchived("server.start_no_auth", 1)
			h := newHandler(slogaudit.Options{URL: s.natsURL(), SpoolDir: b.TempDir()})
			defer h.Close(ctx)
			logged := make(chan time.Time, c.events)
			go func() {
				ticker := time.NewTicker(c.every)
				defer ticker.Stop()
				for range c.events {
					<-ticker.C
					logged <- time.Now()
					logTyped(slog.New(h))
				}
			}()
			var took []time.Duration
			for len(took) < c.events {
				time.Sleep(time.Millisecond)
				for range len(s.archived()) - 1 - len(took) {
					took = append(took, time.Since(<-logged))
				}
			}
			s.caughtUp()
			report(b, percentile(took, 50).Seconds()*1000, "p50-ms")
			report(b, slices.Max(took).Seconds()*1000, "max-ms")
			report(b, 100*sealShare(s.path("slogtrail-data/archive")), "seals-%")
		})
	}
}

// sealShare returns the size of an archive's seals over that of its data.
func sealShare(dir string) float64 {
	size := func(pattern string) (total float64) {
		for _, path := range Must(filepath.Glob(filepath.Join(dir, pattern))) {
			total += diskBytes(path)
		}
		return total
	}
	return size("*.seal") / size("*.jsonl")
}

const (
	yearDays = 365
	yearRate = 20 // events a second, while there are any
)

// eachSecond makes a year of events, up to now, and calls write with those of each second. Each day
// is one run, and is busy only for as long as its events last.
func eachSecond(event []byte, perDay int, write func([]shipper.Event)) {
	template := Must(shipper.ParseEvent(event))
	old := Pluck([]string{string(event)}, "time")[0]
	firstDay := time.Now().UTC().Add(-10*time.Minute).AddDate(0, 0, 1-yearDays)
	var position shipper.Position
	for day := range yearDays {
		position.Stored = firstDay.AddDate(0, 0, day)
		run := ulid.MustNewDefault(position.Stored).String()
		var second []shipper.Event
		for seq := 1; seq <= perDay; seq++ {
			position = shipper.Position{Seq: position.Seq + 1, Stored: position.Stored.Add(time.Second / yearRate)}
			line := strings.NewReplacer(
				old, position.Stored.Format("2006-01-02T15:04:05.000000000Z"), template.ID, ulid.MustNewDefault(position.Stored).String(),
				template.RunID, run, `"seq":1,`, fmt.Sprintf(`"seq":%d,`, seq),
			).Replace(string(event))
			e := Must(shipper.ParseEvent([]byte(line)))
			e.Position = position
			second = append(second, e)
			if len(second) == yearRate {
				write(second)
				second = nil
			}
		}
	}
}

// writeYear writes a year as the archive does.
func writeYear(b *testing.B, dir string, event []byte, perDay int) {
	archive := Must(jsonl.Open(jsonl.Options{Dir: dir, Name: "archive", Retention: -1, VerifyEvery: -1, Log: quiet}))
	eachSecond(event, perDay, func(events []shipper.Event) {
		Check(b, archive.Write(ctx, &shipper.Batch{Events: events, End: events[len(events)-1].Position}))
	})
	Check(b, archive.Close())
}

// writeYearOfSingleSeals writes a year with a seal for each event, and none of the optional keys of a seal.
func writeYearOfSingleSeals(b *testing.B, dir string, event []byte, perDay int) {
	Check(b, os.Mkdir(dir, 0o700))
	key := Must(seal.NewKey(fsutil.OS{}, dir+".key"))
	Check(b, key.Publish(fsutil.OS{}, dir+".pub"))
	r := seal.Record{Archive: ulid.Make().String(), Kind: seal.KindBatch, Lines: 1, Sink: "archive"}
	var name seal.Name
	var data, seals []byte
	flush := func() {
		if data != nil {
			Check(b, errors.Join(os.WriteFile(filepath.Join(dir, name.Data()), data, 0o600), os.WriteFile(filepath.Join(dir, name.Seal()), seals, 0o600)))
		}
		data, seals, r.Line = nil, nil, 0
	}
	eachSecond(event, perDay, func(events []shipper.Event) {
		for _, e := range events {
			if day := seal.Day(e.Position.Stored); day != name.Day {
				flush()
				name.Day = day
			}
			r.N, r.Prev, r.Time = r.N+1, r.Hash, e.Position.Stored
			r.StreamSeq, r.StreamTime = e.Position.Seq, e.Position.Stored
			r.File, r.Offset, r.Length = name.Data(), int64(len(data)), int64(len(e.JSON)+1)
			data = append(append(data, e.JSON...), '\n')
			r.SHA256 = seal.Sum(data[r.Offset:])
			seals = append(seals, r.Sign(key)...)
			r.Line++
		}
	})
	flush()
}

func BenchmarkYear(b *testing.B) {
	event := sample(b, startBroker(b))
	for _, perDay := range []int{300, 3000} {
		for _, kind := range []struct {
			name  string
			write func(*testing.B, string, []byte, int)
		}{{"paced", writeYear}, {"single", writeYearOfSingleSeals}} {
			n := perDay * yearDays
			b.Run(benchName(n, kind.name), func(b *testing.B) {
				s := newSite(b, "", "")
				dir := s.path("archive")
				kind.write(b, dir, event, perDay)
				b.Run("verify", func(b *testing.B) {
					verifyVersusHashing(b, dir, n)
					report(b, 100*sealShare(dir), "seals-%")
				})
				b.Run("start", func(b *testing.B) { startUp(b, dir) })
				b.Run("query", func(b *testing.B) {
					took, peak := queryToFile(b, s, "--limit 0", n)
					report(b, took.Seconds(), "all-s")
					report(b, peak, "all-peak-MiB")
					took, _ = queryToFile(b, s, "--limit 0 --since 1h", perDay)
					report(b, took.Seconds()*1000, "last-hour-ms")
				})
			})
		}
	}
}

// startUp times an archive from Open until it knows its position, with its resend filter and without.
func startUp(b *testing.B, dir string) {
	once := func() float64 {
		var archive *jsonl.Archive
		took := timed(func() {
			archive = Must(jsonl.Open(jsonl.Options{Dir: dir, Retention: -1, Log: quiet}))
			Must(archive.Checkpoint(ctx))
		})
		Check(b, archive.Close())
		return took.Seconds() * 1000
	}
	var with, without []float64
	for range 9 {
		Check(b, os.RemoveAll(filepath.Join(dir, "archive.runs")))
		without = append(without, once())
		with = append(with, once())
	}
	report(b, median(with), "ms")
	report(b, median(without), "no-filter-ms")
}

// queryToFile runs the real command, and returns its time and peak memory.
func queryToFile(b *testing.B, s *site, flags string, want int) (took time.Duration, peak float64) {
	took = timed(func() {
		p := s.start(b, "sh", "-c", fmt.Sprintf("exec %s query --archive archive --key archive.pub %s > found", s.program, flags))
		for ended := false; !ended; {
			select {
			case <-p.done:
				ended = true
			case <-time.After(5 * time.Millisecond):
				peak = max(peak, peakSoFar(p))
			}
		}
		p.exits(0)
	})
	found := Must(os.Open(s.path("found")))
	defer found.Close()
	var lines atomic.Int64
	Must(io.Copy(lineCounter{&lines}, found))
	Equal(b, "events found", lines.Load(), int64(want))
	return took, peak
}
