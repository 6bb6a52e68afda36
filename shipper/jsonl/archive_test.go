package jsonl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/fsutil"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestRotatesByDayAndSize(t *testing.T) {
	f := newFixture(t, Options{MaxFileBytes: 700})
	f.publish(f.run.Many(3)...)
	f.now = f.now.Add(24 * time.Hour)
	f.publish(f.run.Next())
	f.now = f.now.Add(-48 * time.Hour) // the clock steps back
	f.publish(f.run.Many(2)...)
	Check(t, f.ship(100))
	Equal(t, "files", f.dataFiles(), []string{data1, "audit-2025-03-01_001.jsonl", data2, "audit-2025-03-02_001.jsonl"})
	Equal(t, "lines", Archived(f.opts.Dir), f.published())
	for _, path := range append(Must(filepath.Glob(f.file("*"))), f.opts.Dir+".key") {
		Equal(t, "mode of "+path, Must(os.Stat(path)).Mode().Perm(), 0o600)
	}
	wantFindings(t, f.verify(), true)
}

func TestASecondWriterIsRefused(t *testing.T) {
	if _, err := Open(newFixture(t, Options{}).opts); !errors.Is(err, fsutil.ErrLocked) {
		t.Errorf("got %v, want ErrLocked", err)
	}
}

// failFrom makes the nth write or sync from now fail, and all after it.
func (f *fixture) failFrom(n int, err error) {
	f.disk.Fail(func(string, string) error {
		n--
		if n < 0 {
			return err
		}
		return nil
	})
}

func TestAFailureAtAnyStepLeavesEachEventOnce(t *testing.T) {
	for name, mend := range map[string]func(*fixture){
		"the disk recovers":   func(*fixture) {},
		"the process is dead": func(f *fixture) { f.kill(); f.open() },
		"the power is cut":    func(f *fixture) { f.cutPower(); f.open() },
	} {
		t.Run(name, func(t *testing.T) {
			for step := 0; ; step++ {
				f := newFixture(t, Options{MaxFileBytes: 1200})
				f.publish(f.run.Many(7)...)
				f.now = f.now.Add(24 * time.Hour)
				f.publish(f.run.Many(3)...)
				f.failFrom(step, syscall.ENOSPC)
				if f.ship(5) == nil {
					if step < 15 {
						t.Errorf("only %d steps were tried", step)
					}
					return
				}
				Fails(t, f.ship(5), "no space")
				f.disk.Fail(nil)
				mend(f)
				Check(t, f.ship(3))
				Equal(t, fmt.Sprint("lines after a failure at step ", step), Archived(f.opts.Dir), f.published())
				Check(t, f.Close())
				if r := f.verify(); !r.OK {
					t.Errorf("step %d: %+v", step, r.Findings)
				}
			}
		})
	}
}

func TestCrashesInAnyOrder(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		f := newFixture(t, Options{MaxFileBytes: int64(rapid.IntRange(300, 3000).Draw(rt, "file size"))})
		var want []string
		sizes := map[string]int64{}
		for range rapid.IntRange(1, 5).Draw(rt, "rounds") {
			fresh := f.run.Many(rapid.IntRange(1, 8).Draw(rt, "events"))
			want = append(want, fresh...)
			f.publish(append(fresh, rapid.SampledFrom(want).Draw(rt, "resent"))...)
			f.now = f.now.Add(time.Duration(rapid.IntRange(0, 20).Draw(rt, "hours")) * time.Hour)
			f.failFrom(rapid.IntRange(0, 15).Draw(rt, "step"), syscall.EIO)
			_ = f.ship(rapid.IntRange(1, 6).Draw(rt, "batch"))
			f.disk.Fail(nil)
			if rapid.Bool().Draw(rt, "killed") {
				f.kill()
				f.open()
			}
			for _, path := range Must(filepath.Glob(f.file("audit-*"))) {
				size := Must(os.Stat(path)).Size()
				if size < sizes[path] {
					rt.Fatalf("%s shrank", path)
				}
				sizes[path] = size
			}
		}
		if err := errors.Join(f.ship(4), f.Close()); err != nil || !slices.Equal(Archived(f.opts.Dir), want) || !f.verify().OK {
			rt.Fatalf("%v\n%q\n%+v", err, Pluck(Archived(f.opts.Dir), "seq"), f.verify().Findings)
		}
	})
}

func TestBytesThatTheStreamDoesNotBearOutAreAbandoned(t *testing.T) {
	for name, more := range map[string]int{"other events come": 2, "none come": 0} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{})
			f.add(2)
			Check(t, f.Close())
			f.edit(data1, appending("{\"forged\":true}\n"))
			wantFindings(t, f.verify(), false, "unsealed "+data1+" 3-3")
			Contains(t, f.verify().Findings[0].Message, "a crash looks the same")

			f.open()
			f.publish(f.run.Many(more)...)
			Check(t, f.ship(5))
			Check(t, f.Close())
			Equal(t, "lines", Archived(f.opts.Dir), slices.Insert(f.published(), 2, `{"forged":true}`))
			Equal(t, "events", f.logged("audit.integrity", "[details.reason,details.file,details.bytes]"), []string{`["bytes_abandoned","` + data1 + `",16]`})
			wantFindings(t, f.verify(), true, "abandoned "+data1+" 3-3")
		})
	}
}

func TestNoticesThatTheLiveFileWasTouched(t *testing.T) {
	for name, c := range map[string]struct {
		touch  func(*fixture) error
		reason string
	}{
		"moved":        {func(f *fixture) error { return os.Rename(f.file(data1), f.file("moved")) }, reasonGone},
		"deleted":      {func(f *fixture) error { return os.Remove(f.file(data1)) }, reasonGone},
		"seal deleted": {func(f *fixture) error { return os.Remove(f.file(seal1)) }, reasonGone},
		"replaced": {func(f *fixture) error {
			return errors.Join(os.Rename(f.file(data1), f.file("old")), os.WriteFile(f.file(data1), nil, 0o600))
		}, reasonGone},
		"truncated":   {func(f *fixture) error { return os.Truncate(f.file(data1), 0) }, reasonTruncated},
		"appended to": {func(f *fixture) error { f.edit(data1, appending("x\n")); return nil }, reasonAppended},
	} {
		for _, midWrite := range []bool{false, true} {
			t.Run(fmt.Sprint(name, midWrite), func(t *testing.T) {
				f := newFixture(t, Options{})
				f.add(2)
				touch := sync.OnceValue(func() error { return c.touch(f) })
				f.disk.Fail(func(string, string) error { return touch() })
				if !midWrite {
					Check(t, touch())
				}
				f.add(2)
				Equal(t, "the new file", Lines(string(Must(os.ReadFile(f.file("audit-2025-03-01_001.jsonl"))))), f.published()[2:])
				Equal(t, "reason", f.logged("audit.integrity", "details.reason")[0], c.reason)
				Equal(t, "verified", f.verify().OK, c.reason == reasonAppended)
			})
		}
	}
}

func TestReportsAtStartWhatChangedWhileItWasStopped(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*fixture)
		reason string
	}{
		"data":      {func(f *fixture) { f.edit(data1, strings.NewReplacer("u-1", "u-2").Replace) }, reasonChanged},
		"cut":       {func(f *fixture) { Check(f.t, os.Truncate(f.file(data1), 10)) }, reasonChanged},
		"gone":      {func(f *fixture) { Check(f.t, os.Remove(f.file(data1))) }, reasonChanged},
		"bad gzip":  {func(f *fixture) { Check(f.t, os.Rename(f.file(data1), f.file(data1+".gz"))) }, reasonChanged},
		"seal":      {func(f *fixture) { f.edit(seal1, appending("junk\n")) }, reasonUnsealed},
		"file mode": {func(f *fixture) { Check(f.t, os.Chmod(f.file(data1), 0o644)) }, reasonPermissions},
		"key mode":  {func(f *fixture) { Check(f.t, os.Chmod(f.opts.Dir+".key", 0o640)) }, reasonPermissions},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Options{})
			f.add(2)
			Check(t, f.Close())
			c.change(f)
			f.open()
			f.add(1)
			Equal(t, "reasons", f.logged("audit.integrity", "details.reason"), []string{c.reason})
			Equal(t, "faults", f.Faults(), 1)
			Equal(t, "the new file", Lines(string(Must(os.ReadFile(f.file("audit-2025-03-01_001.jsonl"))))), f.published()[2:])
		})
	}
}

func TestReportsAnEndThatWasRemovedAndWritesItAgain(t *testing.T) {
	for name, change := range map[string]func(*fixture){
		"removed":  func(f *fixture) { f.remove(data2, seal2) },
		"bad gzip": func(f *fixture) { Check(t, os.Rename(f.file(seal2), f.file(seal2+".gz"))) },
	} {
		f := newFixture(t, Options{}).days(2)
		Check(t, f.Close())
		change(f)
		f.open()
		f.add(1)
		Equal(t, name, f.logged("audit.integrity", "details.reason")[0], reasonChanged)
		Equal(t, "sealed events", f.verify().Events, 25)
		Contains(t, fmt.Sprint(f.verify().Findings), "shorter than it had been")
	}
}

func TestAStaleGzipDoesNotExcuseALiveFileThatIsGone(t *testing.T) {
	f := newFixture(t, Options{})
	f.edit("old", appending("{}\n"))
	f.gzip("old")
	f.add(2)
	Check(t, os.Rename(f.file("old.gz"), f.file(data1+".gz")))
	f.remove(data1)
	f.add(1)
	Equal(t, "reasons", f.logged("audit.integrity", "details.reason"), []string{reasonGone})
}

func TestAFileFromTheFutureIsAFaultAndIsNotContinued(t *testing.T) {
	const planted = "audit-2999-01-01.jsonl"
	f := newFixture(t, Options{}).days(1)
	f.edit(planted, appending("{}\n"))
	f.restart()
	f.add(1)
	Equal(t, "files", f.dataFiles(), []string{data1, data2, planted})
	wantFindings(t, f.verify(), false, "unsealed "+planted+" 1-1")
}

func TestAnnouncesOnlyWhatIsNew(t *testing.T) {
	f := newFixture(t, Options{CheckpointEvery: 10 * time.Millisecond})
	f.add(1)
	f.audit.Await(t, "audit.checkpoint")
	f.publish(f.run.Next(func(e *schema.Event) { e.Action = "audit.checkpoint" }))
	Check(t, f.ship(1))
	f.opts.CheckpointEvery = 0
	f.restart()
	Check(t, f.Announce(ctx))
	Equal(t, "checkpoints", f.logged("audit.checkpoint", "details.record"), []string{"1"})
	f.add(1)
	f.kill()
	f.open()
	Check(t, f.Announce(ctx))
	Equal(t, "checkpoints", f.logged("audit.checkpoint", "details.record"), []string{"1", "3"})
}

func TestRefusesAReplay(t *testing.T) {
	Fails(t, newFixture(t, Options{}).Write(ctx, &shipper.Batch{}), "no replay")
}

func FuzzRecovery(f *testing.F) {
	f.Add([]byte(`{"time":"20`), []byte(`{"v":1,"arch`), false)
	f.Add([]byte("\n"), []byte("{}\n"), true)
	f.Fuzz(func(t *testing.T, data, seals []byte, nextFile bool) {
		a := newFixture(t, Options{})
		a.add(2)
		a.kill()
		if nextFile {
			a.edit(data2, appending(string(data)))
			a.edit(seal2, appending(string(seals)))
		} else {
			a.edit(data1, appending(string(data)))
			a.edit(seal1, appending(string(seals)))
		}
		a.open()
		a.add(2)
		Check(t, a.Close())
		if r := a.verify(); !r.OK || r.Events != 4 {
			t.Fatalf("%+v", r)
		}
	})
}
