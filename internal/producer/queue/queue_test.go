package queue

import (
	"fmt"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestKeepsOrderAcrossSegments(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(t, Options{Dir: dir, MaxBytes: 4 << 20})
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
		q.close()
		if dir != "" {
			Equal(t, "what is left in the spool", len(Must(os.ReadDir(dir))), 0)
		}
	})
}

func TestAFullQueueCountsItsDropsInOneGap(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(t, Options{Dir: dir, MaxBytes: 20_000})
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
		Equal(t, "reports", q.reports("queue is full"), 1)
	})
}

func TestTheReaderLingersOnlyWhileNobodyWaitsForTheStream(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(t, Options{Dir: dir})
		Equal(t, "with nobody waiting", timed(q.Linger), time.Millisecond)
		q.add(1)
		go func() { Check(t, q.Stored(t.Context(), 1)) }()
		Equal(t, "when someone begins to wait, and after that", timed(q.Linger)+timed(q.Linger), 0)
		q.publish()
		synctest.Wait()
	})
}

func TestAPanicTakesASeqAndLeavesAGap(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(t, Options{Dir: dir})
		q.add(1)
		q.NotePanic()
		q.add(1)
		Equal(t, "events", Pluck(q.drain(), "[seq,details.reason,details.firstSeq,details.count]"), []string{`[1]`, `[3,"panic",2,1]`, `[4]`})
		Equal(t, "stats", q.Stats(), Stats{Accepted: 2, Published: 3, Dropped: 1})
	})
}

func TestPanicsCannotOverfillTheQueue(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(t, Options{Dir: dir, MaxBytes: 20_000})
		for range 1000 {
			q.NotePanic()
		}
		if queued := q.Stats().Queued; queued > 50 {
			t.Errorf("%d gap events wait in a queue of 20,000 bytes", queued)
		}
		_, named := account(q.drain(), q.own.id)
		Equal(t, "named in gaps", named.Len(), 1000)
	})
}

func TestWhatWasAcknowledgedCountsThoughItsBatchIsUnfinished(t *testing.T) {
	inMemoryAndOnDisk(t, func(t *testing.T, dir string) {
		q := open(t, Options{Dir: dir})
		q.add(10)
		batch := Must(q.Next(t.Context()))
		for _, i := range []int{0, 1, 2, 5} { // a full stream can still take a smaller event
			batch.Records[i].Fate = Stored
			q.Commit(batch)
		}
		Equal(t, "published and queued", []uint64{q.Stats().Published, q.Stats().Queued}, []uint64{4, 6})
		if dir == "" {
			Equal(t, "left", q.close(), Left{Lost: 6})
			return
		}
		Equal(t, "left", q.close(), Left{Spooled: 6})
		wantAccount(t, open(t, Options{Dir: dir}).drain(), q.own.id, seqset.Set{{4, 10}}, nil)
	})
}
