package jsonl

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/resend"
)

func TestHoldsAResentEventOnce(t *testing.T) {
	for name, between := range map[string]func(*fixture){
		"running":               func(*fixture) {},
		"restarted":             (*fixture).restart,
		"killed":                func(f *fixture) { f.kill(); f.open() },
		"resend filter is gone": func(f *fixture) { f.Close(); f.remove(resendFile.name); f.open() },
		"a month later":         func(f *fixture) { f.now = f.now.AddDate(0, 1, 0); f.passOver(1) },
		"key is rotated":        func(f *fixture) { f.Close(); Check(t, RotateKey(false, f.opts)); f.open() },
		"key is lost": func(f *fixture) {
			f.Close()
			Check(t, os.Remove(f.opts.Dir+".key"))
			Check(t, RotateKey(true, f.opts))
			f.open()
		},
		"resend filter is forged": func(f *fixture) {
			f.Close()
			f.edit(resendFile.name, strings.NewReplacer("[1,1]", "[1,9]").Replace)
			f.open()
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{})
			e := f.run.Many(4)
			f.publish(e[0], e[2], e[3], e[3])
			Check(t, f.ship(10))
			between(f)
			otherService := strings.Replace(e[0], `"service":"api"`, `"service":"b"`, 1)
			reusedNumber := strings.Replace(f.run.Next(func(e *schema.Event) { e.Seq = 1 }), `"id":"0`, `"id":"1`, 1)
			noRun := f.run.Next(func(e *schema.Event) { e.RunID = "" })
			f.publish(e[0], e[1], e[2], otherService, reusedNumber, noRun, noRun)
			Check(t, f.ship(2))
			Equal(t, "lines", Archived(f.opts.Dir), []string{e[0], e[2], e[3], e[1], otherService, reusedNumber, noRun, noRun})
			Equal(t, "resends on record", f.verify().Resends, 3)
		})
	}
}

func TestEventsThatShareARunAndSeqAreAllKept(t *testing.T) {
	for name, events := range map[string]func() []string{
		"two clones of one process": func() []string {
			a := NewRun()
			b := &Run{ID: a.ID}
			var fromA, fromB []string
			for range 100 {
				fromA, fromB = append(fromA, a.Next()), append(fromB, b.Next())
			}
			return append(fromA, fromB...)
		},
		"a tool with a fixed run id": func() []string {
			id := strings.Repeat("host-1.", 20)
			randomID := func(e *schema.Event) { e.ID = rand.Text() }
			return append((&Run{ID: id}).Many(100, randomID), (&Run{ID: id}).Many(100, randomID)...)
		},
	} {
		for _, batch := range []int{7, 1000} {
			t.Run(fmt.Sprint(name, "/", batch), func(t *testing.T) {
				f := newFixture(t, Options{MaxFileBytes: 20_000})
				want := events()
				for round := range 3 { // the second and third are real resends
					f.publish(want...)
					Check(t, f.ship(batch))
					Equal(t, "lines", Archived(f.opts.Dir), want)
					Equal(t, "resends", f.Resends(), uint64(200*round))
				}
				r := f.verify()
				wantFindings(t, r, true)
				Equal(t, "events and resends", []int64{r.Events, int64(r.Sources[0].Events), r.Resends}, []int64{200, 200, 400})
			})
		}
	}
}

func TestAResendIsKnownWhateverTheFilterHasForgotten(t *testing.T) {
	for name, forget := range map[string]func(*fixture){
		"many holes": func(f *fixture) {
			for range 2 * resend.MaxRanges {
				f.run.Next()
				f.publish(f.run.Next())
			}
		},
		"many runs": func(f *fixture) {
			later := time.Now().Add(time.Hour)
			for i := range resend.MaxRuns {
				f.writer.resends.Add(&shipper.Event{RunID: fmt.Sprint(i), Seq: 1, Time: later})
			}
		},
		"the filter of a large archive is gone": func(f *fixture) {
			f.publish(NewRun().Many(50, Msg(strings.Repeat("x", 200_000)))...)
			f.publish(f.run.Next())
			Check(t, errors.Join(f.ship(10), f.Close()))
			f.remove(resendFile.name)
			f.open()
			Must(f.Checkpoint(ctx))
			Equal(t, "start-up has read it all", f.writer.resends.UnknownUntil == 0, false)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{}).days(1)
			f.gzip(data1, seal1)
			f.days(1)
			forget(f)
			Check(t, f.ship(5000))
			want := Archived(f.opts.Dir)
			fresh := f.run.Next()
			f.publish(f.published()[0], f.published()[13], want[len(want)-1], fresh)
			Check(t, f.ship(10))
			Equal(t, "new lines", Archived(f.opts.Dir)[len(want):], []string{fresh})
		})
	}
}

func TestAnEventWhoseLineIsDamagedIsNotHeld(t *testing.T) {
	f := newFixture(t, Options{}).days(2)
	first := f.published()[0]
	f.publish(first)
	Check(t, f.ship(1))
	Equal(t, "resends", f.Resends(), 1)
	f.edit(data1, func(s string) string { return strings.Replace(s, "u-1", "u-2", 1) })
	f.publish(first)
	Check(t, f.ship(1))
	Equal(t, "the new file", f.read(data3), first+"\n")
}

func TestAWriteThatPanicsLeavesNothingMarkedAsHeld(t *testing.T) {
	for step := range 4 { // the write and the sync, of data and of seals
		f := newFixture(t, Options{})
		f.add(2)
		f.publish(f.run.Many(3)...)
		f.disk.Before(func(op, _ string) error {
			if op == "write" || op == "sync" {
				if step--; step == -1 {
					panic("the driver gives up")
				}
			}
			return nil
		})
		func() {
			defer func() { Equal(t, "panicked", recover() != nil, true) }()
			_ = f.ship(3)
		}()
		Check(t, f.ship(3))
		Equal(t, "lines", Archived(f.opts.Dir), f.published())
		Equal(t, "resends", f.Resends(), 0)
		wantFindings(t, f.verify(), true)
	}
}
