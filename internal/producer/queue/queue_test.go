package queue

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type fixture struct {
	*Queue
	log Log
}

func open(o Options) *fixture {
	f := &fixture{}
	o.Report = f.log.Report
	f.Queue = New(Must(encode.New(encode.Config{Catalog: catalog.Of(actions.Catalog()), Service: "api"})), o)
	return f
}

func (f *fixture) add(n int) (dropped int) {
	for range n {
		r := slog.NewRecord(time.Now(), slog.LevelInfo, "signed in", 0)
		r.AddAttrs(actions.AuthLogin.Success(actions.AuthLoginDetails{}))
		ev := f.encoder.Encode(context.Background(), &encode.Bound{}, &r)
		if _, err := f.Append(ev); errors.Is(err, ErrFull) {
			dropped++
		}
		ev.Release()
	}
	return dropped
}

// drain plays the publisher.
func (f *fixture) drain() (events []string) {
	for batch := Must(f.Next()); batch != nil; batch = Must(f.Next()) {
		for _, r := range batch {
			events = append(events, string(r.Event))
		}
		f.Commit()
	}
	return events
}

// kill leaves the spool as the death of the process would.
func (f *fixture) kill() {
	f.spool.stopSyncLoop()
	for _, r := range append(f.adopted, f.own) {
		for _, s := range r.segments {
			if s.file != nil {
				_ = s.file.Close()
			}
		}
		_, _ = r.state.Close(), r.lock.Close()
	}
}

// account returns the seqs of a run that arrived, and those that gap events name.
func account(events []string, runID string) (arrived, named seqset.Set) {
	for _, e := range events {
		if seq := gjson.Get(e, "seq").Uint(); gjson.Get(e, "runId").Str == runID {
			arrived.Add(seq, seq)
		}
		if gap := gjson.Get(e, "details"); gap.Get("runId").Str == runID {
			named.Add(gap.Get("firstSeq").Uint(), gap.Get("lastSeq").Uint())
		}
	}
	return arrived, named
}

func segments(dir string) []string {
	return Must(filepath.Glob(filepath.Join(dir, "*", "*"+segmentSuffix)))
}

func inMemoryAndOnDisk(t *testing.T, test func(t *testing.T, dir string)) {
	t.Run("memory", func(t *testing.T) { test(t, "") })
	t.Run("spool", func(t *testing.T) { test(t, t.TempDir()) })
}

func TestKeepsOrderAcrossSegments(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(Options{Dir: dir, MaxBytes: 4 << 20})
		var events []string
		for range 3 {
			Equal(t, "dropped", q.add(5000), 0)
			Equal(t, "queued", q.Stats().Queued, 5000)
			events = append(events, q.drain()...)
		}
		for i, seq := range Pluck(events, "seq") {
			if seq != fmt.Sprint(i+1) {
				t.Fatalf("event %d has seq %s", i+1, seq)
			}
		}
		Equal(t, "stats", q.Stats(), Stats{Accepted: 15000, Published: 15000})
		q.Close()
		if dir != "" {
			Equal(t, "what is left in the spool", len(Must(os.ReadDir(dir))), 0)
		}
	})
}

func TestAFullQueueCountsItsDropsInOneGap(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(Options{Dir: dir, MaxBytes: 20_000})
		defer q.Close()
		dropped := q.add(100)
		events := q.drain()
		q.add(1)
		events = append(events, q.drain()...)
		kept := uint64(100 - dropped)
		arrived, named := account(events, q.own.id)
		Equal(t, "arrived", arrived, seqset.Set{{1, kept}, {101, 102}})
		Equal(t, "named in the gap", named, seqset.Set{{kept + 1, 100}})
		Equal(t, "count", Pluck(Where(events, "action", "audit.gap"), "details.count"), []string{fmt.Sprint(dropped)})
		Equal(t, "dropped", q.Stats().Dropped, uint64(dropped))
		Equal(t, "reports", q.log.Count("queue is full"), 1)
	})
}

func TestAdoptsOnlyWhatADeadRunHadNotDelivered(t *testing.T) {
	dir := t.TempDir()
	dead, living := open(Options{Dir: dir}), open(Options{Dir: dir})
	defer living.Close()
	dead.add(5)
	dead.drain()
	dead.add(3)
	living.add(2)
	dead.kill()

	heir := open(Options{Dir: dir})
	defer heir.Close()
	events := append(heir.drain(), living.drain()...) // either may have found it first
	arrived, named := account(events, dead.own.id)
	Equal(t, "arrived", arrived, seqset.Set{{6, 8}})
	Equal(t, "named in gaps", named, nil)
	Equal(t, "events", len(events), 5)
}

func TestDropsSurviveADeath(t *testing.T) {
	dir := t.TempDir()
	dead := open(Options{Dir: dir, MaxBytes: 20_000})
	kept := uint64(100 - dead.add(100))
	dead.kill()
	heir := open(Options{Dir: dir})
	defer heir.Close()
	arrived, named := account(heir.drain(), dead.own.id)
	Equal(t, "arrived", arrived, seqset.Set{{1, kept}})
	Equal(t, "named in gaps", named, seqset.Set{{kept + 1, 100}})
}

func TestAFullDiskFallsBackToMemoryAndBack(t *testing.T) {
	disk := NewDisk()
	q := open(Options{Dir: t.TempDir(), Disk: disk, MaxBytes: 40_000})
	defer q.Close()
	q.add(10)
	disk.Fill()
	dropped := q.add(200)
	events := q.drain()
	disk.Fail(nil)
	Eventually(t, "the spool is used again", func() bool {
		q.add(1)
		events = append(events, q.drain()...)
		return q.log.Count("can be written again") == 1
	})
	arrived, named := account(events, q.own.id)
	Equal(t, "named in gaps", named, seqset.Set{{uint64(211 - dropped), 210}})
	Equal(t, "missing", arrived.Lacks(seqset.Range{1, q.own.last}), named)
	Equal(t, "reports", q.log.Count("no space left on device"), 1)
}

func TestWhatOnlyMemoryHeldIsReportedAfterADeath(t *testing.T) {
	dir, disk := t.TempDir(), NewDisk()
	dead := open(Options{Dir: dir, Disk: disk})
	dead.add(3)
	disk.Fill()
	dead.add(4)
	dead.kill()
	heir := open(Options{Dir: dir})
	defer heir.Close()
	arrived, named := account(heir.drain(), dead.own.id)
	Equal(t, "arrived", arrived, seqset.Set{{1, 3}})
	Equal(t, "named in gaps", named, seqset.Set{{4, 7}})
}

func TestASpoolThatCannotBeCreatedMeansMemory(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	Check(t, os.WriteFile(file, nil, 0o600))
	q := open(Options{Dir: filepath.Join(file, "spool")})
	defer q.Close()
	q.add(2)
	Equal(t, "events", len(q.drain()), 2)
	Contains(t, q.log.String(), "events wait in memory")
}

func TestSyncedEventsSurviveAPowerCut(t *testing.T) {
	dir, disk := t.TempDir(), NewDisk()
	q := open(Options{Dir: dir, Disk: disk, MaxBytes: 1 << 20})
	defer q.Close()
	q.add(500)
	Eventually(t, "a power cut would leave every event", func() bool {
		heir := open(Options{Dir: disk.PowerCut(t, dir)})
		defer heir.Close()
		arrived, _ := account(heir.drain(), q.own.id)
		return arrived.Len() == 500
	})
}

func TestASpoolOfANewerFormatIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	dead := open(Options{Dir: dir})
	dead.add(1)
	dead.kill()
	newer := strings.Replace(segments(dir)[0], ".v1.", ".v2.", 1)
	Check(t, os.Rename(segments(dir)[0], newer))
	heir := open(Options{Dir: dir})
	Equal(t, "events", heir.drain(), nil)
	heir.Close()
	Contains(t, heir.log.String(), "newer format")
	Must(os.Stat(newer))
}

func TestDamageLosesOnlyWhatItHitsAndIsReported(t *testing.T) {
	const n = 400
	rapid.Check(t, func(rt *rapid.T) {
		dir := t.TempDir()
		dead := open(Options{Dir: dir, MaxBytes: 1 << 20, Disk: NewDisk()})
		dead.add(n)
		dead.Close()
		files := segments(dir)
		file := rapid.SampledFrom(files).Draw(rt, "segment")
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

		heir := open(Options{Dir: dir, Disk: NewDisk()})
		defer heir.Close()
		arrived, named := account(heir.drain(), dead.own.id)
		if missing := arrived.Lacks(seqset.Range{1, n}); !slices.Equal(missing, named) || missing.Len() > uint64(hit/300+2) {
			rt.Fatalf("%d bytes were hit; missing %v, gaps name %v", hit, missing, named)
		}
	})
}

func FuzzSpoolReader(f *testing.F) {
	seed := open(Options{Dir: f.TempDir()})
	seed.add(3)
	seed.Close()
	f.Add(Must(os.ReadFile(segments(seed.spool.dir)[0])), []byte("no state"))
	f.Add(append(slices.Clone(magic), 0xff, 0xff, 0xff, 0xff), []byte{})
	f.Fuzz(func(t *testing.T, segment, state []byte) {
		part := filepath.Join(t.TempDir(), seed.own.id)
		Check(t, os.Mkdir(part, 0o700))
		Check(t, os.WriteFile(filepath.Join(part, "1"+segmentSuffix), segment, 0o600))
		Check(t, os.WriteFile(filepath.Join(part, stateName), state, 0o600))
		q := open(Options{Dir: filepath.Dir(part), Disk: NewDisk()})
		defer q.Close()
		events := q.drain()
		if len(segment) > 0 && len(events) == 0 || slices.ContainsFunc(events, func(e string) bool { return !gjson.Valid(e) }) {
			t.Fatalf("neither sound events nor a gap: %q", events)
		}
	})
}
