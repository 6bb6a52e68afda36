package queue

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tidwall/gjson"
	"go.uber.org/goleak"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// These tests run in virtual time, which stands still during a real file call.
// So a sleep is exact and takes no time, and a busy machine stalls nothing.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func inMemoryAndOnDisk(t *testing.T, test func(t *testing.T, dir string)) {
	virtual(t, "memory", func(t *testing.T) { test(t, "") })
	virtual(t, "spool", func(t *testing.T) { test(t, t.TempDir()) })
}

func virtual(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

type fixture struct {
	*Queue
	t    testing.TB
	log  Log
	left *Left
}

func open(t testing.TB, o Options) *fixture {
	f := &fixture{t: t}
	o.Report = f.log.Report
	if o.Disk == nil {
		o.Disk = NewDisk() // it spares the real syncs
	}
	f.Queue = New(Must(encode.New(encode.Config{Catalog: catalog.Of(actions.Catalog()), Service: "api"})), o)
	t.Cleanup(func() { f.close() })
	return f
}

func (f *fixture) close() Left { return f.closeWithin(time.Hour) }

func (f *fixture) closeWithin(d time.Duration) Left {
	if f.left == nil {
		ctx, cancel := context.WithTimeout(context.Background(), d)
		defer cancel()
		f.left = new(f.Close(ctx))
	}
	return *f.left
}

func (f *fixture) event() *encode.Event {
	r := slog.NewRecord(time.Now(), slog.LevelInfo, "signed in", 0)
	r.AddAttrs(actions.AuthLogin.Success(actions.AuthLoginDetails{}))
	return f.encoder.Encode(context.Background(), &encode.Bound{}, &r)
}

func (f *fixture) add(n int) (dropped int) {
	for range n {
		ev := f.event()
		if _, err := f.Append(ev); errors.Is(err, ErrFull) {
			dropped++
		}
		ev.Release()
	}
	return dropped
}

// reports counts those that have the given part, once the queue's goroutines have nothing left to do.
func (f *fixture) reports(part string) int {
	synctest.Wait()
	return f.log.Count(part)
}

// publish plays the publisher until nothing waits at this moment.
func (f *fixture) publish() (events []string) {
	for batch := Must(f.Next(context.Background())); batch != nil; batch = Must(f.Next(context.Background())) {
		for i, r := range batch.Records {
			events = append(events, string(r.Event))
			batch.Records[i].Fate = Stored
		}
		f.Commit(batch)
	}
	return events
}

// drain plays the publisher until Flush returns.
func (f *fixture) drain() (events []string) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Hour)
	defer cancel()
	flushed := make(chan error)
	go func() { flushed <- f.Flush(ctx) }()
	for {
		events = append(events, f.publish()...)
		select {
		case <-f.Ready():
		case err := <-flushed:
			Check(f.t, err)
			return events
		}
	}
}

// killInto puts the run's files, as the death of its process would leave them now, into another spool.
func (f *fixture) killInto(spool string) string {
	aside := filepath.Join(f.t.TempDir(), "run")
	Check(f.t, os.CopyFS(aside, os.DirFS(filepath.Join(f.spool.path, f.own.id))))
	Check(f.t, os.Rename(aside, filepath.Join(spool, f.own.id)))
	return spool
}

// afterKill returns what an heir would deliver if the process died now.
func (f *fixture) afterKill() []string { return inherit(f.t, f.killInto(f.t.TempDir())) }

func (f *fixture) afterPowerCut(disk *Disk) []string {
	synctest.Wait()
	return inherit(f.t, disk.PowerCut(f.t, f.spool.path))
}

func inherit(t testing.TB, dir string) []string {
	heir := open(t, Options{Dir: dir})
	defer heir.close()
	return heir.drain()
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

// wantAccount also checks that no event came twice.
func wantAccount(t *testing.T, events []string, runID string, arrived, named seqset.Set) {
	t.Helper()
	gotArrived, gotNamed := account(events, runID)
	Equal(t, "arrived", gotArrived, arrived)
	Equal(t, "named in gaps", gotNamed, named)
	Equal(t, "events of the run", uint64(len(Where(events, "runId", runID))), arrived.Len())
}

func segments(dir string) []string {
	return Must(filepath.Glob(filepath.Join(dir, "*", "*"+segmentSuffix)))
}

func timed(f func()) time.Duration {
	started := time.Now()
	f()
	return time.Since(started)
}

func atMost(t *testing.T, what string, took, limit time.Duration) {
	t.Helper()
	if took > limit {
		t.Errorf("%s took %s, more than %s", what, took, limit)
	}
}
