package bucket

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

var aYear = Lock{Mode: Compliance, For: 400 * 24 * time.Hour}

func TestInteropEachEventIsInAnObjectOfItsDay(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{Lock: aYear})
	f.add(f.fresh(2)...)
	f.publish(f.run.Next(Msg("größer \u2028 🙂")))
	f.now = f.now.Add(72 * time.Hour)
	f.publish(f.fresh(2)...)
	Check(t, f.ship(10))

	f.wantWhole(f.published())
	lines := map[string]int{}
	for _, file := range f.store.Files(dataSuffix) {
		lines[file] = len(Lines(s3test.Gunzip(f.store.Get(file))))
	}
	Equal(t, "lines", lines, map[string]int{
		stem(1, 0) + dataSuffix: 2, stem(1, 1) + dataSuffix: 1, stem(1, 2) + dataSuffix: 0, stem(4, 0) + dataSuffix: 2,
	})
	for _, file := range f.store.Files("") {
		mode, left := f.store.Lock(file)
		Equal(t, "the lock of "+file, fmt.Sprint(mode, " ", left.Round(time.Hour)), "COMPLIANCE 9600h0m0s")
	}

	unzipped := f.store.Copy()
	Must(exec.Command(Program(t, "gzip", "gzip"), append([]string{"-d"}, Must(filepath.Glob(unzipped+"/*.gz"))...)...).Output())
	wantFindings(t, Must(verify.Archive(ctx, unzipped, verify.Options{Keys: f.keys()})), true)
	Equal(t, "after gzip -d", Archived(unzipped), f.published())
}

// dieAt is a store that is gone from its nth write on. With arrives, that write still happens.
func dieAt(n int64, arrives bool) s3test.Fault {
	var writes atomic.Int64
	return func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut && writes.Add(1) == n && arrives {
			server.ServeHTTP(httptest.NewRecorder(), r)
		}
		if writes.Load() < n {
			server.ServeHTTP(w, r)
			return
		}
		s3test.Refuse(w, http.StatusBadRequest, "Gone")
	}
}

func TestInteropAFailureAtAnyWriteLeavesEachEventOnce(t *testing.T) {
	t.Parallel()
	const writes = 10 // the id, its check, and four pairs
	for n := range int64(writes) {
		for _, arrives := range []bool{false, true} {
			t.Run(fmt.Sprint(n+1, arrives), func(t *testing.T) {
				t.Parallel()
				f := newFixture(t, withLocking, Options{Lock: aYear})
				f.publish(f.fresh(4)...)
				f.now = f.now.Add(24 * time.Hour)
				f.publish(f.fresh(2)...)
				f.proxy.Set(dieAt(n+1, arrives))
				Fails(t, f.ship(3), "Gone")
				f.proxy.Set(nil)
				if f.store.Files(dataSuffix) != nil {
					Equal(t, "a copy made just then is sound", f.verifyCopy().Faults(), nil)
					Equal(t, "what a search finds just then", read(t, f.source(), time.Time{}), f.store.Events())
				}

				f.restart()
				Check(t, f.ship(5)) // other batches than before
				f.wantWhole(f.published())
				Equal(t, "faults", f.Faults(), 0)
			})
		}
	}
}

func TestInteropABatchThatComesAgainIsNotWrittenAgain(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	f.add(f.fresh(1)...)
	f.publish(f.fresh(2)...)
	f.now = f.now.Add(24 * time.Hour)
	f.publish(f.fresh(2)...)
	for range 3 { // each attempt gets one pair further, and never hears of it
		f.proxy.Set(dieAt(2, true))
		Fails(t, f.Write(ctx, f.batch(1, 5)), "Gone")
	}
	f.proxy.Set(nil)
	Check(t, f.Write(ctx, f.batch(1, 5)))
	f.wantWhole(f.published())
}

func TestInteropAStaleShipperCannotForkTheChain(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		common, holder, stale int // how far both have got, how far the holder then gets, and the end of the stale one's batch
		want                  error
	}{
		"in a new archive":           {0, 5, 2, shipper.ErrPositionChanged},
		"behind":                     {1, 3, 2, shipper.ErrPositionChanged},
		"with the same batch":        {1, 3, 3, nil},
		"with a longer batch":        {1, 2, 6, nil},
		"as the holder turns a day":  {3, 6, 4, shipper.ErrPositionChanged},
		"turning a day itself":       {4, 5, 6, nil},
		"when the holder is far off": {1, 6, 5, shipper.ErrPositionChanged},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, withLocking, Options{})
			f.publish(f.fresh(4)...)
			f.now = f.now.Add(24 * time.Hour)
			f.publish(f.fresh(2)...)
			if c.common > 0 {
				Check(t, f.Write(ctx, f.batch(0, c.common)))
			}
			stale := f.another()
			Must(stale.Checkpoint(ctx))
			Check(t, f.Write(ctx, f.batch(c.common, c.holder)))

			if err := stale.Write(ctx, f.batch(c.common, c.stale)); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
			Check(t, f.ship(1))
			f.wantWhole(f.published())
		})
	}
}

func TestInteropShippersThatRaceMakeOneChain(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{})
	for range 6 {
		f.publish(f.fresh(10)...)
		f.now = f.now.Add(11 * time.Hour)
	}
	var racing sync.WaitGroup
	for size := 1; size <= 3; size++ {
		racer := &fixture{Archive: f.another(), stream: f.stream}
		racing.Go(func() {
			for range 200 {
				if racer.ship(size) == nil {
					return
				}
			}
			t.Error("a shipper never got to the end")
		})
	}
	racing.Wait()
	f.wantWhole(f.published())
	Equal(t, "integrity events", f.logged("audit.integrity", "details.reason"), nil)
}

func TestInteropANameThatAStrangerHasTakenIsPassedOver(t *testing.T) {
	t.Parallel()
	for _, suffix := range []string{dataSuffix, sealSuffix} {
		for _, restarts := range []bool{false, true} {
			f := newFixture(t, withLocking, Options{})
			f.add(f.fresh(2)...)
			f.store.Put(stem(1, 1)+suffix, s3test.Gzip(f.run.Next()+"\n"))
			f.store.Put("audit-2999-01-01_1000000"+sealSuffix, f.store.Get(stem(1, 0)+sealSuffix))
			f.store.Put("audit-notes.txt", nil)
			f.store.Put("audit-old/notes.txt", nil)
			if restarts {
				f.restart()
			}
			f.add(NewRun().Many(2)...)
			f.store.Delete("audit-2999-01-01_1000000" + sealSuffix)

			Equal(t, "integrity events", f.logged("audit.integrity", "details.reason"), []string{"foreign_object"})
			r := f.verify()
			Equal(t, "the verdict, and the sealed events", []any{r.OK, r.Events}, []any{false, int64(4)})
		}
	}
}

func TestInteropResendsAreLeftOut(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	for range 40 { // so the filter is saved twice
		f.add(f.fresh(2)...)
		f.now = f.now.Add(2 * time.Hour)
	}
	want := f.published()
	clone := &Run{ID: f.run.ID}
	for i, restarts := range []bool{false, true, true} {
		if restarts {
			f.restart()
		}
		if i == 2 {
			for _, file := range f.store.Files(runsSuffix) {
				f.store.Put(file, []byte(`{"v":1,"runs":{}}`))
			}
		}
		news := append(f.fresh(1), clone.Next(func(e *schema.Event) { e.Time = dayOne }))
		f.add(want[0], news[0], want[41], want[79], news[0], news[1])
		want = append(want, news...)
	}
	f.wantWhole(want)
	Equal(t, "resends", f.verify().Resends, 12)
}

func TestInteropAStartReadsLittleOfALargeArchive(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	cost := func() (requests int) {
		f.restart()
		f.proxy.TakeRequests()
		f.publish(f.fresh(1)...)
		Check(t, f.ship(1))
		for _, r := range f.proxy.TakeRequests() {
			if query := r.URL.Query(); query.Has("versions") && query.Get("max-keys") != "1" && len(query.Get("prefix")) < len("trail/audit-2025-03-01_10000") &&
				query.Get("prefix") != "trail/"+idFile {
				t.Errorf("it lists %s", r.URL)
			}
			requests++
		}
		return requests
	}
	for range 120 { // days
		f.add(f.fresh(1)...)
		f.now = f.now.Add(72 * time.Hour)
	}
	for range 330 { // one day's parts
		f.add(f.fresh(1)...)
	}
	if requests := cost(); requests > 80 {
		t.Errorf("a start with %d objects makes %d requests", len(f.store.Files("")), requests)
	}
	f.wantWhole(f.published())

	f.proxy.TakeRequests()
	f.now = f.now.Add(72 * time.Hour)
	f.days(3)
	f.proxy.TakeRequests()
	Equal(t, "the last day", read(t, f.source(), f.now.Add(-25*time.Hour)), f.published()[len(f.stream)-6:])
	if requests := len(f.proxy.TakeRequests()); requests > 30 {
		t.Errorf("a search of the last day makes %d requests", requests)
	}
}

func TestInteropASearchFindsAnEventFromAClockThatWasAhead(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	since := dayOne.AddDate(0, 0, 5)
	f.add(f.run.Next(func(e *schema.Event) { e.Time = since }))
	f.days(6)
	Equal(t, "events", read(t, f.source(), since), append(f.published()[:1], f.published()[31:]...))
}

func TestInteropAnArchiveWhoseEndWasRemovedSaysSo(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{}).days(1)
	f.store.Delete(stem(1, 1) + dataSuffix)
	f.store.Delete(stem(1, 1) + sealSuffix)
	f.restart()
	Check(t, f.Rewound(ctx))
	Check(t, f.ship(10))
	f.wantWhole(f.published(), "restarted "+stem(1, 1)+".seal")
	Equal(t, "integrity events", f.logged("audit.integrity", "details.reason"), []string{"tail_changed"})
}

func TestInteropKeys(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{}).days(1)
	first := f.keys()
	Check(t, f.Announce(ctx))
	Check(t, f.Announce(ctx))
	Equal(t, "checkpoints", f.logged("audit.checkpoint", "details.record"), []string{"2"})

	other := f.opts
	other.KeyFile = filepath.Join(t.TempDir(), "archive.key")
	stranger := Must(Open(other))
	defer stranger.Close()
	_, err := stranger.Checkpoint(ctx)
	Fails(t, err, "the signing key", "is missing")
	Must(seal.NewKey(NewDisk(), other.KeyFile))
	_, err = stranger.Checkpoint(ctx)
	Fails(t, err, "all shippers need the same key")

	Fails(t, BeginRotation(ctx, true, f.opts), "is not lost")
	Check(t, BeginRotation(ctx, false, f.opts))
	f.publish(f.fresh(1)...)
	Fails(t, f.Write(ctx, f.batch(6, 7)), "was interrupted")
	Check(t, BeginRotation(ctx, false, f.opts))
	Check(t, FinishRotation(f.opts.KeyFile))
	Check(t, f.Write(ctx, f.batch(6, 7))) // without a restart
	wantFindings(t, Must(verify.Archive(ctx, f.store.Copy(), verify.Options{Keys: first})), true, "key_change "+stem(1, 2)+".seal")

	Check(t, os.Remove(f.opts.KeyFile))
	Fails(t, BeginRotation(ctx, false, f.opts), "--lost")
	Check(t, BeginRotation(ctx, true, f.opts))
	Check(t, FinishRotation(f.opts.KeyFile))
	f.add(f.fresh(1)...)
	f.wantWhole(f.published(), "key_change "+stem(1, 2)+".seal", "key_change "+stem(2, 1)+".seal")
	Equal(t, "integrity events", f.logged("audit.integrity", "details.reason"), []string{"key_lost"})
}

func TestHighest(t *testing.T) {
	for low := range 5 {
		for want := low; want < 300; want++ {
			Equal(t, "the last that holds", highest(low, func(n int) bool { return n <= want }), want)
		}
	}
}

func TestNamesSortAsTheChainDoes(t *testing.T) {
	name := seal.Name{Day: "2025-12-31", Part: lastPart - 1}
	var files []string
	for range 4 {
		files = append(files, name.Stem()+dataSuffix)
		name = nameAfter(name)
	}
	Equal(t, "the last", files[3], "audit-2026-01-01_1000001.jsonl.gz")
	Equal(t, "sorted", slices.IsSorted(files), true)
	for _, file := range []string{"audit-2025-03-01.jsonl.gz", "audit-2025-03-01_001.jsonl.gz", "audit-2025-13-01_1000000.seal.gz", "audit-2025-03-01_1000000.jsonl"} {
		_, ours := parseName(file)
		Equal(t, file, ours, false)
	}
}
