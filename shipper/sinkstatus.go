package shipper

import (
	"cmp"
	"context"
	"time"
)

// SinkStatus is how far behind one sink is.
type SinkStatus struct {
	Name string `json:"name"`
	// Problem is empty while all is well.
	Problem SinkProblem `json:"problem,omitempty"`
	// Backlog counts the messages that the sink has yet to pass, before its filter.
	Backlog          uint64  `json:"backlog"`
	OldestAgeSeconds float64 `json:"oldestAgeSeconds"`
	DeadLetters      uint64  `json:"deadLetters"`
	// Error is why it fails now.
	Error string `json:"error,omitempty"`
	// Stuck says that events wait, and the sink fails or has not moved for a minute beyond its batches' wait.
	Stuck bool `json:"stuck"`
	// Stopped says that its shipper was stopped in good order. That is no problem until events wait.
	Stopped bool `json:"stopped,omitempty"`
	// Verified is for an archive, once it has been verified.
	Verified Verification `json:"verified,omitzero"`
}

// SinkProblem is what is wrong with a sink.
type SinkProblem string

// The problems of a sink. The first that fits counts.
const (
	NeverAttached SinkProblem = "never_attached" // no shipper has ever read the stream for it
	NotAttached   SinkProblem = "not_attached"   // none does now
	Failing       SinkProblem = "failing"        // the latest attempt failed
	NotMoving     SinkProblem = "not_moving"     // events have waited for a minute, in which it took none
	Faulty        SinkProblem = "faulty"         // its latest verification found a fault
)

// sinkStatus can work from the server alone, so it serves for a sink that another process ships.
// The state is nil if the sink has no consumer of its own.
func (s *Shipper) sinkStatus(ctx context.Context, have assets, name string, state *savedState) (SinkStatus, error) {
	var whyNoConsumer error
	var err error
	if state == nil {
		_, whyNoConsumer = findConsumer(ctx, have.stream, name)
		state, err = loadState(ctx, have, name, nil)
		if err != nil {
			return SinkStatus{}, err
		}
	}
	status := SinkStatus{Name: name, Verified: state.Verified, Stopped: state.Stopped}
	isRead := state.isRead(serverTime(have.stream.CachedInfo()))
	switch own, isOwn := s.ownStats(name); {
	case isOwn: // fresher than the saved state
		isRead = own.Attached
		status.Error = own.Error
		status.Stopped = state.Stopped && !own.Attached && own.Error == ""
	case isRead: // else the saved error is history
		status.Error = state.Error
	case whyNoConsumer != nil:
		status.Error = whyNoConsumer.Error()
	}
	if err := status.measureBacklog(ctx, state, s.stuckAfter+state.Gathers); err != nil {
		return status, err
	}
	status.Problem = status.problem(isRead, state.wasRead())
	return status, nil
}

// ownStats returns the counters of a sink that this process ships, or tries to.
func (s *Shipper) ownStats(name string) (stats SinkStats, isOwn bool) {
	w := named(s.running(), name)
	if w == nil {
		return SinkStats{}, false
	}
	stats, _ = w.snapshot()
	return stats, !stats.Standby
}

// measureBacklog sets how much waits and for how long, and whether that makes the sink stuck.
func (s *SinkStatus) measureBacklog(ctx context.Context, state *savedState, stuckAfter time.Duration) error {
	info := state.stream.CachedInfo()
	passed := state.passed()
	s.Backlog = info.State.LastSeq - passed
	if s.Backlog == 0 {
		return nil
	}
	stored, err := storedAt(ctx, state.stream, passed+1)
	if err != nil {
		return err
	}
	now := serverTime(info)
	// If that message was deleted, the time of the sink's last move stands in for it.
	age := max(now.Sub(cmp.Or(stored, state.lastMoved(), now)), 0)
	s.OldestAgeSeconds = age.Seconds()
	s.Stuck = s.Error != "" || age > stuckAfter && now.Sub(state.lastMoved()) > stuckAfter
	return nil
}

func (s SinkStatus) problem(isRead, wasRead bool) SinkProblem {
	switch {
	case !isRead && !wasRead:
		return NeverAttached
	case !isRead && (!s.Stopped || s.Backlog > 0):
		return NotAttached
	case s.Error != "":
		return Failing
	case s.Stuck:
		return NotMoving
	case s.Verified.Faults > 0:
		return Faulty
	}
	return ""
}

// wasRead reports whether the sink has ever attached. A stand-in alone does not show that.
func (state *savedState) wasRead() bool {
	return state.hasOwnConsumer() || !state.Start.Stored.IsZero()
}

// passed returns the last message that the sink needs no more: the furthest of what the
// stream, the saved state and the consumer say.
func (state *savedState) passed() uint64 {
	info := state.stream.CachedInfo()
	at := beginning(info).Seq
	if !info.Created.After(state.Position.Stored) { // else the state is of an earlier stream
		at = max(at, state.Position.Seq)
	}
	if state.consumer != nil {
		at = max(at, state.consumer.AckFloor.Stream)
	}
	return min(at, info.State.LastSeq)
}

func (state *savedState) lastMoved() time.Time {
	if c := state.consumer; c != nil && c.AckFloor.Last != nil && c.AckFloor.Last.After(state.Moved) {
		return *c.AckFloor.Last
	}
	return state.Moved
}
