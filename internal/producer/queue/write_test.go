package queue

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// longestWait is the promise to log calls.
const longestWait = 250 * time.Millisecond

// addTogether has several goroutines add n events each, with a pause after each, and returns the slowest call.
func (f *fixture) addTogether(goroutines, n int, pause time.Duration) (slowest time.Duration) {
	var mu sync.Mutex
	var callers sync.WaitGroup
	for range goroutines {
		callers.Go(func() {
			for range n {
				took := timed(func() { f.add(1) })
				mu.Lock()
				slowest = max(slowest, took)
				mu.Unlock()
				time.Sleep(pause)
			}
		})
	}
	callers.Wait()
	return slowest
}

func slowWrites(disk *Disk, each time.Duration) {
	disk.Before(func(op, _ string) error {
		if op == "write" {
			time.Sleep(each)
		}
		return nil
	})
}

func TestACallReturnsOnlyWhenItsEventIsWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		slowWrites(disk, 20*time.Millisecond)
		q.addTogether(8, 5, 0)
		wantAccount(t, q.afterKill(), q.own.id, seqset.Set{{1, 40}}, nil)
		Equal(t, "stalls and reports", []int{int(q.Stats().Stalls), q.reports("\n")}, []int{0, 0})
	})
}

func TestCallersShareAWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		slowWrites(disk, time.Millisecond)
		atMost(t, "640 calls, at 1 ms a write,", timed(func() { q.addTogether(64, 10, 0) }), 25*time.Millisecond)
	})
}

func TestAFrozenDiskHoldsUpNoCall(t *testing.T) {
	for _, publishing := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			disk := NewDisk()
			q := open(t, Options{Dir: t.TempDir(), Disk: disk})
			q.add(10)
			var events []string
			if publishing {
				events = q.publish()
			}
			thaw := disk.Freeze()
			defer thaw()
			atMost(t, "the first calls", q.addTogether(8, 1, 0), longestWait)
			atMost(t, "a later call", q.addTogether(8, 999, 5*time.Millisecond), 0)
			if publishing {
				events = append(events, q.publish()...)
				Equal(t, "published during the stall", len(events), 8010)
			}
			Equal(t, "stalls and unspooled events", []uint64{q.Stats().Stalls, q.Stats().Unspooled}, []uint64{1, 8000})
			Equal(t, "reports", []int{q.reports("is stalled"), q.reports("\n")}, []int{1, 1})

			thaw()
			Equal(t, "reports of the end", q.reports("can be written again"), 1)
			q.add(5)
			wantAccount(t, append(events, q.afterKill()...), q.own.id, seqset.Set{{1, 8015}}, nil)
			wantAccount(t, append(events, q.drain()...), q.own.id, seqset.Set{{1, 8015}}, nil)
			Equal(t, "unspooled in the end", q.Stats().Unspooled, 8000)
		})
	}
}

func TestNoCallWaitsLongOnASlowDisk(t *testing.T) {
	for _, millis := range []int{30, 60, 99, 101, 149, 240, 400, 3000} {
		synctest.Test(t, func(t *testing.T) {
			disk := NewDisk()
			q := open(t, Options{Dir: t.TempDir(), Disk: disk})
			slowWrites(disk, time.Duration(millis)*time.Millisecond)
			atMost(t, "a call", q.addTogether(4, 100, 13*time.Millisecond), longestWait)
			if millis > 150 {
				Equal(t, "reports", q.reports("is stalled"), 1)
			}
			Equal(t, "left", q.close(), Left{Spooled: 400})
			wantAccount(t, inherit(t, q.spool.path), q.own.id, seqset.Set{{1, 400}}, nil)
		})
	}
}

func TestASlowDiskIsOneStallThoughCallsAreRare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		slowWrites(disk, 300*time.Millisecond)
		q.addTogether(1, 20, time.Second)
		Equal(t, "stalls and reports", []int{int(q.Stats().Stalls), q.reports("\n")}, []int{1, 1})
	})
}

func TestALongStallFillsMemoryAndThenDrops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		q.maxMemory = 100_000
		thaw := disk.Freeze()
		kept := uint64(1000 - q.add(1000))
		thaw()
		synctest.Wait()
		Equal(t, "dropped once the disk is back", q.add(1), 0)
		wantAccount(t, q.afterKill(), q.own.id, seqset.Set{{1, kept}, {1001, 1002}}, seqset.Set{{kept + 1, 1000}})
	})
}

func TestNewDoesNotWaitForAFrozenDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		thaw := disk.Freeze()
		var q *fixture
		atMost(t, "New and a call", timed(func() {
			q = open(t, Options{Dir: t.TempDir(), Disk: disk})
			q.add(3)
		}), longestWait)
		Equal(t, "published during the stall", len(q.publish()), 3)
		q.add(2)
		thaw()
		synctest.Wait()
		wantAccount(t, q.afterKill(), q.own.id, seqset.Set{{4, 5}}, nil)
	})
}

func TestCloseKeepsItsDeadlineAndTheWriterFinishesLater(t *testing.T) {
	for op, want := range map[string]Left{"write": {Spooled: 2, Stuck: 3}, "sync": {Spooled: 5}} {
		virtual(t, op, func(t *testing.T) {
			disk := NewDisk()
			q := open(t, Options{Dir: t.TempDir(), Disk: disk})
			q.add(2)
			thaw := disk.Freeze(op)
			q.add(3)
			go func() {
				time.Sleep(500 * time.Millisecond)
				atMost(t, "a call during Close", timed(func() { _, _ = q.Append(q.event()) }), 0)
			}()
			atMost(t, "Close", timed(func() { Equal(t, "left", q.closeWithin(time.Second), want) }), time.Second+longestWait)
			thaw()
			<-q.spool.ended
			wantAccount(t, q.afterPowerCut(disk), q.own.id, seqset.Set{{1, 5}}, nil)
		})
	}
}

func TestTheReaderCanLeaveAFrozenRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		q.add(10_000) // more than memory keeps
		defer disk.Freeze("read")()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := q.Next(ctx)
		Fails(t, err, "deadline")
		atMost(t, "Close", timed(func() { Equal(t, "left", q.closeWithin(0), Left{Spooled: 10_000}) }), longestWait)
	})
}

func TestAReportThatHangsOrLogsHoldsUpNoCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 20_000})
		written := make(chan struct{})
		defer close(written)
		q.reporter.report = func(error) {
			q.add(1)
			<-written
		}
		disk.Fill()
		atMost(t, "a call", q.addTogether(2, 10, time.Millisecond), 0)
		Equal(t, "stalls", q.Stats().Stalls, 0)
		atMost(t, "a call that is dropped", q.addTogether(1, 100, 0), longestWait)
		Equal(t, "dropping", q.Stats().Dropped > 0, true)
	})
}

func TestDropsSurviveADeath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, Options{Dir: t.TempDir(), MaxBytes: 20_000})
		kept := uint64(100 - q.add(100))
		wantAccount(t, q.afterKill(), q.own.id, seqset.Set{{1, kept}}, seqset.Set{{kept + 1, 100}})
	})
}

func TestAFullDiskFallsBackToMemoryAndBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		q.add(3)
		disk.Fill()
		q.add(4)
		wantAccount(t, q.afterKill(), q.own.id, seqset.Set{{1, 3}}, seqset.Set{{4, 7}})
		time.Sleep(time.Minute)
		disk.Fail(nil)
		time.Sleep(2 * time.Second) // with no further call
		wantAccount(t, q.afterKill(), q.own.id, seqset.Set{{1, 7}}, nil)
		Equal(t, "reports", []int{q.reports("no space left on device"), q.reports("can be written again")}, []int{1, 1})
		Equal(t, "unspooled", q.Stats().Unspooled, 4)
		Equal(t, "segments", len(segments(q.spool.path)), 1)
	})
}

func TestWhatWasDeliveredFromMemoryIsNotTakenForLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		q.add(3)
		disk.Fill()
		q.add(4)
		time.Sleep(time.Second / 2)
		q.publish()
		time.Sleep(time.Second / 2)
		Equal(t, "after a power cut", q.afterPowerCut(disk), nil)
		disk.Fail(nil)
		time.Sleep(time.Second)
		q.add(2)
		time.Sleep(time.Second)
		wantAccount(t, q.afterPowerCut(disk), q.own.id, seqset.Set{{8, 9}}, nil)
	})
}

func TestAKillAsTheDiskComesBackInventsNoLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		q.add(1)
		thaw := disk.Freeze()
		q.add(4)
		events := q.publish()
		q.add(2)
		// From now on the process dies as soon as a write follows that of a new file.
		dead, newFile := make(chan struct{}), atomic.Bool{}
		defer close(dead)
		disk.Before(func(op, path string) error {
			if op == "write" && newFile.Swap(newFile.Load() || strings.HasSuffix(path, segmentSuffix)) {
				<-dead
			}
			return nil
		})
		thaw()
		synctest.Wait()
		wantAccount(t, append(events, q.afterKill()...), q.own.id, seqset.Set{{1, 7}}, nil)
	})
}

func TestASpoolThatCannotBeCreatedMeansMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "file")
		Check(t, os.WriteFile(file, nil, 0o600))
		q := open(t, Options{Dir: filepath.Join(file, "spool")})
		Contains(t, q.log.String(), "events wait in memory")
		q.add(2)
		Equal(t, "events", len(q.drain()), 2)
	})
}

// Whatever the disk does, and wherever the process dies, each returned call is
// delivered or named in a gap. If it lives, each is delivered once and in order.
func TestAnyRunOfFaultsLosesNothingInSilence(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		steps := rapid.SliceOfN(rapid.SampledFrom(strings.Fields(
			"add add many publish wait freeze fill heal heal unsyncable unreadable")), 1, 25).Draw(rt, "steps")
		synctest.Test(t, func(t *testing.T) { runFaults(t, steps) })
	})
}

func runFaults(t *testing.T, steps []string) {
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(steps)
		}
	})
	disk := NewDisk()
	q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 150_000})
	var events []string
	thaw, frozen := func() {}, false
	heal := func() {
		thaw()
		frozen = false
		disk.Before(nil)
		disk.Fail(nil)
	}
	for _, step := range steps {
		switch step {
		case "add":
			atMost(t, "a call", q.addTogether(3, 2, 0), longestWait)
		case "many":
			q.add(150)
		case "publish":
			if !frozen { // else a read from a file would wait
				events = append(events, q.publish()...)
			}
		case "wait":
			time.Sleep(1100 * time.Millisecond)
		case "freeze":
			heal()
			thaw, frozen = disk.Freeze(), true
		case "fill":
			disk.Fill()
		case "unsyncable":
			failSome(disk, "sync", "", 3)
		case "unreadable":
			failSome(disk, "read", "", 3)
		case "heal":
			heal()
		}
	}
	heal()
	synctest.Wait()
	given := seqset.Range{1, q.last}
	if arrived, named := account(append(q.afterKill(), events...), q.own.id); q.last > 0 {
		Equal(t, "missing after a kill", arrived.Lacks(given), named)
	}

	events = append(events, q.drain()...)
	if arrived, named := account(events, q.own.id); q.last > 0 {
		Equal(t, "missing", arrived.Lacks(seqset.Range{1, q.last}), named)
		Equal(t, "events", uint64(len(events)), arrived.Len())
		Equal(t, "dropped", q.Stats().Dropped, named.Len())
		Equal(t, "gaps that are no drops", len(Where(events, "action", "audit.gap")), len(Where(events, "details.reason", reasonFull)))
	}
	Equal(t, "left", q.close(), Left{})
	Equal(t, "in the spool", len(Must(os.ReadDir(q.spool.path))), 0)
}

// failSome has the next n calls of a kind fail with EIO, on files whose names end as given.
func failSome(disk *Disk, kind, suffix string, n int64) {
	var calls atomic.Int64
	disk.Before(func(op, path string) error {
		if op == kind && strings.HasSuffix(path, suffix) && calls.Add(1) <= n {
			return syscall.EIO
		}
		return nil
	})
}
