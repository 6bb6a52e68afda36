package queue

import (
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// promisedSync is the time within which, by the docs, an event is synced.
const promisedSync = 100 * time.Millisecond

func TestSyncedEventsSurviveAPowerCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 1 << 20})
		q.add(1)
		Equal(t, "before any sync", q.afterPowerCut(disk), nil)
		for _, wait := range []time.Duration{0, time.Millisecond, 37 * time.Millisecond, time.Minute} {
			time.Sleep(wait)
			q.add(400) // over several segments
			time.Sleep(promisedSync)
			wantAccount(t, q.afterPowerCut(disk), q.own.id, seqset.Set{{1, q.last}}, nil)
		}
	})
}

func TestANewSpoolsNamesAreSynced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, root := NewDisk(), t.TempDir()
		var synced sync.Map
		disk.Before(func(op, path string) error {
			if op == "sync" {
				synced.Store(path, true)
			}
			return nil
		})
		q := open(t, Options{Dir: filepath.Join(root, "a", "b"), Disk: disk})
		q.add(1)
		time.Sleep(promisedSync)
		synctest.Wait()
		for dir := filepath.Join(q.spool.path, q.own.id); dir != filepath.Dir(root); dir = filepath.Dir(dir) {
			if _, ok := synced.Load(dir); !ok {
				t.Errorf("%s was not synced", dir)
			}
		}
	})
}

// A removal can be durable at once. Only a synced state then tells an heir that the missing events were delivered.
func TestAPowerCutAfterARemovalInventsNoLoss(t *testing.T) {
	for _, who := range []string{"owner", "heir"} {
		virtual(t, who, func(t *testing.T) {
			disk, dir := NewDisk(), t.TempDir()
			q := open(t, Options{Dir: dir, Disk: disk, MaxBytes: 1 << 20})
			id := q.own.id
			q.add(1000)
			q.forgetWritten()
			time.Sleep(promisedSync)
			if who == "heir" {
				q.close()
				q = open(t, Options{Dir: dir, Disk: disk})
			}
			synctest.Wait()
			files := len(segments(dir))
			batch := Must(q.Next(t.Context()))
			delivered := uint64(len(batch.Records))
			for i := range batch.Records {
				batch.Records[i].Fate = Stored
			}
			q.Commit(batch)
			time.Sleep(promisedSync)
			synctest.Wait()
			Equal(t, "segments", len(segments(dir)), files-1)
			wantAccount(t, q.afterPowerCut(disk), id, seqset.Set{{delivered + 1, 1000}}, nil)
		})
	}
}

func TestAPowerCutWhileTheStreamKeepsUpInventsNoLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 1 << 20})
		q.add(1)
		time.Sleep(promisedSync) // so that the state file has a durable name
		for range 400 {          // over several segments
			q.add(1)
			synctest.Wait()
			q.publish()
		}
		time.Sleep(time.Second)
		Equal(t, "gaps", Where(q.afterPowerCut(disk), "action", "audit.gap"), nil)
	})
}

func TestDropsSurviveAPowerCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 20_000})
		kept := uint64(100 - q.add(100))
		for _, last := range []uint64{100, 110} { // the second time, nothing but the count is new
			time.Sleep(promisedSync)
			wantAccount(t, q.afterPowerCut(disk), q.own.id, seqset.Set{{1, kept}}, seqset.Set{{kept + 1, last}})
			q.add(10)
		}
	})
}

func TestAFailedSyncIsMadeUpFor(t *testing.T) {
	for _, suffix := range []string{segmentSuffix, stateName, ""} {
		virtual(t, "of *"+suffix, func(t *testing.T) {
			disk := NewDisk()
			disk.ForgetAtFailedSync()
			q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 100_000})
			failSome(disk, "sync", suffix, 3)
			kept := uint64(500 - q.add(500))
			time.Sleep(4 * promisedSync)
			wantAccount(t, q.afterPowerCut(disk), q.own.id, seqset.Set{{1, kept}}, seqset.Set{{kept + 1, 500}})
			Equal(t, "reports", []int{q.reports("cannot sync"), q.reports("is synced again")}, []int{1, 1})
		})
	}
}

func TestNothingIsSyncedWhileTheStreamKeepsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		var syncs atomic.Int64
		disk.Before(func(op, _ string) error {
			if op == "sync" {
				syncs.Add(1)
			}
			return nil
		})
		q := open(t, Options{Dir: t.TempDir(), Disk: disk})
		for range 100 {
			time.Sleep(33 * time.Millisecond)
			synctest.Wait()
			q.add(1)
			q.publish()
		}
		Equal(t, "syncs", syncs.Load(), 0)
	})
}

func TestFilesDoNotPileUpBehindASyncThatHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 1 << 20})
		thaw := disk.Freeze("sync")
		var events []string
		for range 40 {
			q.add(1000)
			events = slices.Concat(events, q.publish())
		}
		Equal(t, "reports", q.reports("are not removed"), 1)
		if n := len(segments(q.spool.path)); n > segmentsPerQueue+10 {
			t.Errorf("%d segments are open", n)
		}
		thaw()
		wantAccount(t, events, q.own.id, seqset.Set{{1, 40_000}}, nil)
	})
}
