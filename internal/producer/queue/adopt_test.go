package queue

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// leaveRuns is a job that runs n times during an outage, and logs one event each time. It returns the runs' ids.
func leaveRuns(t *testing.T, dir string, n int) (ids []string) {
	for range n {
		time.Sleep(time.Millisecond) // so that the ids are in order
		job := open(t, Options{Dir: t.TempDir()})
		job.add(1)
		job.close()
		Check(t, os.Rename(filepath.Join(job.spool.path, job.own.id), filepath.Join(dir, job.own.id)))
		ids = append(ids, job.own.id)
	}
	return ids
}

func TestAdoptsOnlyWhatADeadRunHadNotDelivered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		dead, living := open(t, Options{Dir: t.TempDir()}), open(t, Options{Dir: dir})
		dead.add(5)
		dead.drain()
		dead.add(3)
		living.add(2)
		events := inherit(t, dead.killInto(dir))
		wantAccount(t, events, dead.own.id, seqset.Set{{6, 8}}, nil)
		Equal(t, "events", len(events), 3)
	})
}

func TestManyDeadRunsGoAFewAtATimeAndInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		ids := leaveRuns(t, dir, 30)
		q := open(t, Options{Dir: dir})
		time.Sleep(time.Minute)
		Equal(t, "queued during the outage", q.Stats().Queued, maxAdopted)
		atMost(t, "Close", timed(func() { Equal(t, "left", q.closeWithin(0), Left{Spooled: maxAdopted, MoreRuns: true}) }), 0)

		Equal(t, "runs", Pluck(inherit(t, dir), "runId"), ids)
		Equal(t, "in the spool", len(Must(os.ReadDir(dir))), 0)
	})
}

func TestOldestRunsPagesThroughAnyNumber(t *testing.T) {
	dir := t.TempDir()
	var ids []string
	for range 2*idsAtOnce + 10 {
		ids = append(ids, NewRun().ID)
		Check(t, os.Mkdir(filepath.Join(dir, ids[len(ids)-1]), 0o700))
	}
	Check(t, os.Mkdir(filepath.Join(dir, "lost+found"), 0o700))
	slices.Sort(ids)
	after := ""
	for want := range slices.Chunk(ids, idsAtOnce) {
		Equal(t, "ids", Must(oldestRuns(dir, after)), want)
		after = want[len(want)-1]
	}
}

func TestADeadRunThatCannotBeReadHoldsUpNeitherSyncsNorOwnEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, dir := NewDisk(), t.TempDir()
		id := leaveRuns(t, dir, 1)[0]
		thaw := disk.Freeze("read")
		var q *fixture
		atMost(t, "New", timed(func() { q = open(t, Options{Dir: dir, Disk: disk}) }), 0)
		q.add(3)
		time.Sleep(promisedSync)
		wantAccount(t, q.afterPowerCut(disk), q.own.id, seqset.Set{{1, 3}}, nil)
		Equal(t, "published meanwhile", len(q.publish()), 3)
		thaw()
		wantAccount(t, q.drain(), id, seqset.Set{{1, 1}}, nil)
	})
}

func TestFlushOutwaitsAShortageOfDescriptors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, dir := NewDisk(), t.TempDir()
		ids := leaveRuns(t, dir, 1)
		over := time.Now().Add(10 * time.Second)
		disk.Before(func(op, path string) error {
			if op == "open" && strings.HasSuffix(path, segmentSuffix) && time.Now().Before(over) {
				return syscall.EMFILE
			}
			return nil
		})
		q := open(t, Options{Dir: dir, Disk: disk})
		Equal(t, "runs", Pluck(q.drain(), "runId"), ids)
		Equal(t, "reports", q.reports("too many open files"), 1)
	})
}

func TestCloseTellsOfRunsThatItCouldNotAdopt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, dir := NewDisk(), t.TempDir()
		open(t, Options{Dir: dir}).add(1)
		Equal(t, "beside a living run", open(t, Options{Dir: dir}).closeWithin(0), Left{})

		dir = t.TempDir()
		id := leaveRuns(t, dir, 1)[0]
		disk.Before(func(_, path string) error {
			if strings.Contains(path, id) {
				return syscall.EIO
			}
			return nil
		})
		Equal(t, "beside a dead one", open(t, Options{Dir: dir, Disk: disk}).close(), Left{MoreRuns: true})
	})
}

func TestARunWhoseStateCannotBeSavedIsSentOnce(t *testing.T) {
	for _, fault := range []error{syscall.EIO, syscall.ENOSPC} {
		virtual(t, fault.Error(), func(t *testing.T) {
			dead := open(t, Options{Dir: t.TempDir(), MaxBytes: 1 << 20})
			dead.add(1000)
			disk, over := NewDisk(), time.Now().Add(time.Minute)
			disk.Before(func(op, path string) error {
				if op == "write" && strings.Contains(path, dead.own.id) && time.Now().Before(over) {
					return fault
				}
				return nil
			})
			heir := open(t, Options{Dir: dead.killInto(t.TempDir()), Disk: disk})
			wantAccount(t, append(heir.drain(), heir.drain()...), dead.own.id, seqset.Set{{1, 1000}}, nil)
			Equal(t, "segments", segments(heir.spool.path), nil)
		})
	}
}

func TestADeadRunsLossStaysOnRecordUntilItsGapIsSafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dead := open(t, Options{Dir: t.TempDir(), MaxBytes: 20_000})
		kept := uint64(100 - dead.add(100))
		disk := NewDisk()
		disk.Fill()
		heir := open(t, Options{Dir: dead.killInto(t.TempDir()), Disk: disk})
		for heir.Stats().Dropped == 0 {
			synctest.Wait()
			if batch := Must(heir.Next(t.Context())); batch != nil && batch.run != &heir.own {
				for i := range batch.Records {
					batch.Records[i].Fate = Stored
				}
				heir.Commit(batch)
			}
		}
		time.Sleep(time.Minute)
		Equal(t, "left", heir.close().Lost, 1) // the gap, which only memory held
		wantAccount(t, inherit(t, heir.spool.path), dead.own.id, nil, seqset.Set{{kept + 1, 100}})
	})
}

func TestASpoolOfANewerFormatIsLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		ids := leaveRuns(t, dir, 2)
		newer := strings.Replace(segments(dir)[0], ".v1.", ".v2.", 1)
		Check(t, os.Rename(segments(dir)[0], newer))
		heir := open(t, Options{Dir: dir})
		Equal(t, "runs", Pluck(heir.drain(), "runId"), ids[1:])
		time.Sleep(time.Minute)
		Equal(t, "reports", heir.reports("newer format"), 1)
		Must(os.Stat(newer))
	})
}

func TestALimitBoundsTheWholeDirectory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit, jobs, each = 200_000, 10, 100
		o := Options{Dir: t.TempDir(), MaxDirBytes: limit}
		var lost uint64
		for range jobs {
			job := open(t, o)
			job.add(each)
			lost += job.close().Lost
		}
		var size int64
		Check(t, filepath.WalkDir(o.Dir, func(_ string, e fs.DirEntry, err error) error {
			if !e.IsDir() {
				size += Must(e.Info()).Size()
			}
			return err
		}))
		if size > limit || size < limit/2 {
			t.Errorf("the spool holds %d bytes under a limit of %d", size, limit)
		}

		// A full directory stops no delivery, and takes events again once there is room.
		heir := open(t, o)
		heir.add(1)
		Equal(t, "reports", heir.reports("has reached its limit of 200000 bytes"), 1)
		events := heir.drain()
		Equal(t, "arrived", uint64(len(Where(events, "action", "auth.login"))), jobs*each-lost+1)
		Equal(t, "named in gaps", heir.Stats().Dropped, lost)
		time.Sleep(3 * time.Second)
		for range 20 { // more than the limit, in all
			heir.add(each)
			Equal(t, "after a kill", len(heir.afterKill()), each)
			heir.drain()
			time.Sleep(promisedSync)
		}
	})
}

func TestASmallLimitIsEnoughWhileTheStreamKeepsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, Options{Dir: t.TempDir(), MaxDirBytes: 64 << 10})
		for range 1000 {
			q.add(1)
			q.publish()
			time.Sleep(10 * time.Millisecond)
		}
		Equal(t, "unspooled events and reports", []int{int(q.Stats().Unspooled), q.reports("\n")}, []int{0, 0})
	})
}
