package publish

import "time"

// A stream that syncs each message is much faster with atomic batches, which
// share one sync; any other is slower. A producer may not ask the server which
// it is, so now and then it times a few plain publishes.
const (
	probeSize    = 32
	slowPerEvent = 50 * time.Microsecond
	// A busy processor makes some probes slow; a sync makes all of them so.
	slowProbes = 4
)

type pace struct {
	slowTill, fastTill time.Time
	slowInARow         int
}

func (p *pace) probed(now time.Time, took time.Duration) {
	if took < probeSize*slowPerEvent {
		p.slowInARow, p.fastTill = 0, now.Add(time.Second)
	} else if p.slowInARow++; p.slowInARow >= slowProbes {
		p.slowTill = now.Add(200 * took) // so that probing takes half a percent of the time
	}
}
