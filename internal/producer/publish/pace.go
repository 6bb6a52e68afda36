package publish

import "time"

// A stream that syncs each message can be much faster with atomic batches, which
// share one sync; any other is slower. A producer may not ask the server which
// it is, so now and then it times a few plain publishes.
const (
	probeSize    = 32
	slowPerEvent = 50 * time.Microsecond
	// A busy processor makes some probes slow; a sync makes all of them so.
	slowProbes = 4

	// maxAtomic is the most that a server takes as one atomic batch, by default.
	maxAtomic = 1000
	minAtomic = 8 // a smaller one saves no syncs: it is staged on disk first
	// atomicTime is how long a batch should take at most. It gets one answer, at its
	// end, so one that outlasted ackTimeout would be given up and sent again for ever.
	atomicTime = ackTimeout / 5
)

// pace is what the latest timings say. While neither time is in the future, the next send is a probe.
type pace struct {
	slowUntil  time.Time // use atomic batches
	fastUntil  time.Time // use plain publishes
	slowInARow int
	atomicSize int // the most events that a batch may have
}

// noteProbe takes how long probeSize plain publishes took, which began at now.
func (p *pace) noteProbe(now time.Time, took time.Duration) {
	if took < probeSize*slowPerEvent {
		p.slowInARow = 0
		p.fastUntil = now.Add(time.Second)
		return
	}
	p.slowInARow++
	if p.slowInARow >= slowProbes {
		p.slowUntil = now.Add(200 * took) // so that probing takes half a percent of the time
		// A batch may share no sync, as on a replicated stream, so the first is sized as if it did not.
		p.atomicSize = max(p.atomicSize, eventsInTime(probeSize, took))
	}
}

// noteAtomic takes how long a batch of n events took. The size shrinks at once, and grows by doubling.
func (p *pace) noteAtomic(n int, took time.Duration) {
	fitting := eventsInTime(n, took)
	if took > atomicTime {
		p.atomicSize = fitting
		return
	}
	p.atomicSize = max(p.atomicSize, min(fitting, 2*n))
}

// eventsInTime returns how many events fit in atomicTime, if n of them took so long.
func eventsInTime(n int, took time.Duration) int {
	return int(min(time.Duration(n)*atomicTime/max(took, 1), maxAtomic))
}
