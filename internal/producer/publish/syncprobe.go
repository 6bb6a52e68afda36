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

// syncProbe is what the latest timings say. While neither time is in the future, the next send is timed.
type syncProbe struct {
	slowUntil  time.Time // use atomic batches
	fastUntil  time.Time // use plain publishes
	slowInARow int
}

// note takes how long probeSize plain publishes took, which began at now.
func (p *syncProbe) note(now time.Time, took time.Duration) {
	if took < probeSize*slowPerEvent {
		p.slowInARow = 0
		p.fastUntil = now.Add(time.Second)
		return
	}
	p.slowInARow++
	if p.slowInARow >= slowProbes {
		p.slowUntil = now.Add(200 * took) // so that probing takes half a percent of the time
	}
}
