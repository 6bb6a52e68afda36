package publish

import (
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestABatchStaysWellWithinItsTimeout(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		sync     time.Duration // what a plain publish takes
		inABatch time.Duration // and what each event adds to a batch
		want     int
	}{
		"a fast disk, one sync":       {ms / 5, ms / 100, maxAtomic},
		"a slow disk, one sync":       {20 * ms, ms / 100, maxAtomic},
		"a slow disk, a sync each":    {20 * ms, 20 * ms, 49},
		"a slow disk, two syncs each": {20 * ms, 40 * ms, 24},
		"too slow for any batch":      {300 * ms, 300 * ms, 3},
	} {
		var p pace
		for range slowProbes {
			p.noteProbe(time.Now(), probeSize*c.sync)
		}
		for i := 0; i < 20 && p.atomicSize >= minAtomic; i++ {
			took := c.sync + time.Duration(p.atomicSize)*c.inABatch
			if took > ackTimeout/2 {
				t.Fatalf("%s: a batch of %d takes %s", name, p.atomicSize, took)
			}
			p.noteAtomic(p.atomicSize, took)
		}
		Equal(t, name+": the size in the end", p.atomicSize, c.want)
	}
}
