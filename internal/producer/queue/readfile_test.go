package queue

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oklog/ulid/v2"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// ownerAndHeir runs a test with a queue that is to deliver 1,000 events from files: its own, or a dead run's.
func ownerAndHeir(t *testing.T, newDisk func() fsutil.Disk, test func(t *testing.T, q *fixture, runID string)) {
	for _, who := range []string{"owner", "heir"} {
		virtual(t, who, func(t *testing.T) {
			o := Options{Dir: t.TempDir(), Disk: newDisk(), MaxBytes: 1 << 20}
			q := open(t, o)
			id := q.own.id
			q.add(1000)
			q.forgetWritten()
			if who == "heir" {
				q.close()
				q = open(t, o)
			}
			test(t, q, id)
		})
	}
}

// forgetWritten has the reader go to the files, as it must when a backlog is larger than a chunk.
func (f *fixture) forgetWritten() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.memory.chunks = []*chunk{{start: f.memory.end}}
}

func TestAReadErrorThatPassesLosesNothing(t *testing.T) {
	for _, suffix := range []string{segmentSuffix, ""} { // with the state, which says what was dropped
		ownerAndHeir(t, func() fsutil.Disk {
			disk := NewDisk()
			failSome(disk, "read", suffix, 20)
			return disk
		}, func(t *testing.T, q *fixture, id string) {
			wantAccount(t, q.drain(), id, seqset.Set{{1, 1000}}, nil)
			Equal(t, "reports", []int{q.reports("cannot read the spool"), q.reports("can be read again")}, []int{1, 1})
		})
	}
}

func TestADiskThatIsAwayForLongLosesNothing(t *testing.T) {
	ownerAndHeir(t, func() fsutil.Disk { return NewDisk() }, func(t *testing.T, q *fixture, id string) {
		back := time.Now().Add(10 * time.Minute)
		q.spool.disk.(*Disk).Before(func(op, _ string) error {
			if op != "open" && time.Now().Before(back) {
				return syscall.EIO
			}
			return nil
		})
		wantAccount(t, q.drain(), id, seqset.Set{{1, 1000}}, nil)
	})
}

func TestADiskThatIsGoneForGoodDoesNotStopNewEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewDisk()
		q := open(t, Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 1 << 20})
		q.maxMemory = 100_000
		q.add(1000)
		q.forgetWritten()
		disk.Before(func(string, string) error { return syscall.EIO })
		kept := uint64(2000 - q.add(1000))
		var events []string
		atMost(t, "the wait", timed(func() { events = q.drain() }), 2*readPatience)
		_, named := account(events, q.own.id)
		Equal(t, "named in gaps", named, seqset.Set{{1, 1000}, {kept + 1, 2000}})
	})
}

// badSector is a disk on which one page of each run's first segment can never be read.
type badSector struct{ *Disk }

type badFile struct{ fsutil.File }

func (d badSector) OpenFile(path string, flag int) (fsutil.File, error) {
	f, err := d.Disk.OpenFile(path, flag)
	if err == nil && strings.HasSuffix(path, "0000001"+segmentSuffix) {
		f = badFile{f}
	}
	return f, err
}

func (f badFile) ReadAt(b []byte, offset int64) (int, error) {
	if offset < 3*pageBytes && offset+int64(len(b)) > 2*pageBytes {
		return 0, syscall.EIO
	}
	return f.File.ReadAt(b, offset)
}

func TestABadSectorCostsOnlyItsEvents(t *testing.T) {
	ownerAndHeir(t, func() fsutil.Disk { return badSector{NewDisk()} }, func(t *testing.T, q *fixture, id string) {
		events := q.drain()
		arrived, named := account(events, id)
		Equal(t, "missing", arrived.Lacks(seqset.Range{1, 1000}), named)
		Equal(t, "reasons", Pluck(Where(events, "action", "audit.gap"), "details.reason"), []string{reasonDamaged})
		if n := named.Len(); n > pageBytes/300+2 {
			t.Errorf("%d events were lost", n)
		}
		Equal(t, "queued and dropped", []uint64{q.Stats().Queued, q.Stats().Dropped}, []uint64{0, named.Len()})
	})
}

func TestDamageAtTheEndOfTheOwnFilesGetsItsGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, Options{Dir: t.TempDir()})
		q.add(10)
		q.forgetWritten()
		file := segments(q.spool.path)[0]
		Check(t, os.Truncate(file, Must(os.Stat(file)).Size()-20))
		wantAccount(t, q.drain(), q.own.id, seqset.Set{{1, 9}, {11, 11}}, seqset.Set{{10, 10}})
	})
}

func TestDamageLosesOnlyWhatItHitsAndIsReported(t *testing.T) {
	const n = 400
	var id string
	sound := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		dead := open(t, Options{Dir: sound, MaxBytes: 1 << 20})
		dead.add(n)
		id = dead.own.id
	})
	rapid.Check(t, func(rt *rapid.T) {
		dir := t.TempDir()
		Check(t, os.CopyFS(dir, os.DirFS(sound)))
		file := rapid.SampledFrom(segments(dir)).Draw(rt, "segment")
		content := Must(os.ReadFile(file))
		at := rapid.IntRange(0, len(content)-1).Draw(rt, "offset")
		hit := len(content) - at
		switch rapid.SampledFrom([]string{"overwrite", "cut", "remove"}).Draw(rt, "damage") {
		case "overwrite":
			hit = copy(content[at:], rapid.SliceOfN(rapid.Byte(), 1, 2000).Draw(rt, "bytes"))
			Check(t, os.WriteFile(file, content, 0o600))
		case "cut":
			Check(t, os.Truncate(file, int64(at)))
		case "remove":
			hit = len(content)
			Check(t, os.Remove(file))
		}

		arrived, named := account(inherit(t, dir), id)
		if missing := arrived.Lacks(seqset.Range{1, n}); !slices.Equal(missing, named) || missing.Len() > uint64(hit/300+2) {
			rt.Fatalf("%d bytes were hit; missing %v, gaps name %v", hit, missing, named)
		}
	})
}

func FuzzSpoolReader(f *testing.F) {
	seed := open(f, Options{Dir: f.TempDir()})
	seed.add(3)
	seed.close()
	f.Add(Must(os.ReadFile(segments(seed.spool.path)[0])), []byte("no state"))
	f.Add(append(slices.Clone(magic), 0xff, 0xff, 0xff, 0xff), []byte{})
	f.Fuzz(func(t *testing.T, segment, state []byte) {
		run := filepath.Join(t.TempDir(), ulid.Make().String())
		Check(t, os.Mkdir(run, 0o700))
		Check(t, os.WriteFile(filepath.Join(run, "1"+segmentSuffix), segment, 0o600))
		Check(t, os.WriteFile(filepath.Join(run, stateName), state, 0o600))
		events := inherit(t, filepath.Dir(run))
		if len(segment) > 0 && len(events) == 0 || slices.ContainsFunc(events, func(e string) bool { return !gjson.Valid(e) }) {
			t.Fatalf("neither sound events nor a gap: %q", events)
		}
	})
}
