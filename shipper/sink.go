package shipper

import (
	"context"
	"errors"
	"time"
)

// Sink is a destination for events.
//
// If its receiver gives no answer, as with syslog, a sink may have this method too:
//
//	// Unconfirmed returns how many of the latest events that Write took may yet be lost.
//	// The sink sends those again by itself if need be. The shipper keeps them in the stream
//	// and does not count them, and it calls Write with empty batches while no events come.
//	Unconfirmed() int
type Sink interface {
	// Write delivers a batch. Nil means that the destination durably has each
	// event that was not refused, and lets the shipper acknowledge the batch.
	// After an error, the events that were not accepted come again. Calls do
	// not overlap, and must not keep the batch.
	Write(ctx context.Context, b *Batch) error
}

type unanswered interface{ Unconfirmed() int }

// Store is a sink that holds each event exactly once, by saving Batch.End
// together with the events. It also gets batches with no events, and payloads.
// It must not refuse events.
//
// A store may have any of these methods too, as the archive and the index do:
//
//	// BatchInterval is the default of Limits.Interval.
//	BatchInterval() time.Duration
//	// Limits has the defaults of the other limits. Those that are zero have the usual ones.
//	Limits() Limits
//	// Rewound is called if the store's position is behind one that it had reached.
//	Rewound(context.Context) error
//	// Verification is shown by Shipper.Status. It must return at once.
//	Verification() Verification
//	// Rebuildable says that the store is only a view of the trail. If it is lost, an empty
//	// one may take its name, and its name being taken stops no other sink. While no events
//	// come, the shipper reads its checkpoint every few seconds.
//	Rebuildable() bool
type Store interface {
	Sink
	// Checkpoint says which store this is and how far it has got.
	Checkpoint(ctx context.Context) (Checkpoint, error)
}

// The optional methods of a [Store].
type (
	paced       interface{ BatchInterval() time.Duration }
	limited     interface{ Limits() Limits }
	rewindable  interface{ Rewound(context.Context) error }
	verified    interface{ Verification() Verification }
	rebuildable interface{ Rebuildable() bool }
)

// Verification is the result of a store's latest check of all that it holds.
type Verification struct {
	// Time is when the check ended; zero if there has been none.
	Time   time.Time `json:"time"`
	Faults int       `json:"faults"`
	// Problem describes the first fault.
	Problem string `json:"problem,omitempty"`
}

// Checkpoint is what a store has saved about itself: which one it is, and its position.
type Checkpoint struct {
	// Identity tells this store from another one under the same sink name.
	Identity string
	// Position is the End of the last batch written; zero for a new store.
	Position Position
	// Shared says that other shippers can reach the store, so one must be chosen.
	Shared bool
}

// ErrPositionChanged is how a store refuses a batch whose After is not the position that it
// has saved, as after a failover to a copy that lags. The shipper then goes on from that position.
var ErrPositionChanged = errors.New("the store's position is not the one that it had saved")

// Position is a message of the stream: its sequence number, and when the stream
// stored it. The package comment says why both are needed.
type Position struct {
	Seq    uint64    `json:"seq"`
	Stored time.Time `json:"stored"`
}

func (p Position) equals(other Position) bool {
	return p.Seq == other.Seq && p.Stored.Equal(other.Stored)
}

// isAfter orders two positions by time, and by number if the times are equal.
func (p Position) isAfter(other Position) bool {
	return p.Stored.After(other.Stored) || p.Stored.Equal(other.Stored) && p.Seq > other.Seq
}

// Batch is events that follow one another in the stream, and what the sink says of them.
type Batch struct {
	Events []Event
	// End is the position that the batch reaches, counting messages that were
	// filtered out. It is zero in a replay, which must not move a store's position.
	End Position
	// After is the position that a store should have saved so far; zero if none, and in a replay.
	After Position
	// Backlog is how many messages waited in the stream behind the batch.
	Backlog uint64

	results   []result // nil until the sink says something of a single event
	discarded []discard
	shortened int
	accepts   int // calls of Accept so far
}

// result is what the sink has said of one event. The zero value is nothing, and
// then the error of Write decides.
type result struct {
	accepted      bool
	refusal       string
	acceptsBefore int // of a refusal: the calls of Accept that came before it
}

type discard struct {
	count  int
	reason string
}

// Accept notes that Events[i] is delivered, whatever Write goes on to return.
func (b *Batch) Accept(i int) {
	b.note(i, result{accepted: true})
	b.accepts++
}

// Refuse notes that the receiver rejects the content of Events[i]. The event
// becomes a dead letter once the receiver has shown that it still accepts
// others. So call Accept and Refuse in the order in which the receiver answered.
func (b *Batch) Refuse(i int, reason string) {
	if reason == "" {
		reason = "refused"
	}
	b.note(i, result{refusal: reason, acceptsBefore: b.accepts})
}

// Discarded notes that the receiver dropped some accepted events without saying
// which. The shipper counts them and records an audit.gap.
func (b *Batch) Discarded(count int, reason string) {
	b.discarded = append(b.discarded, discard{count, reason})
}

// Shortened notes that some of the delivered events were cut to fit the receiver. The shipper counts them.
func (b *Batch) Shortened(count int) { b.shortened += count }

func (b *Batch) note(i int, r result) {
	if b.results == nil {
		b.results = make([]result, len(b.Events))
	}
	b.results[i] = r
}

// RetryAfter marks an error from Write with the pause that the receiver asked
// for. The shipper waits at least that long, up to five minutes.
func RetryAfter(err error, pause time.Duration) error { return &retryAfter{err, pause} }

type retryAfter struct {
	error
	pause time.Duration
}

func (e *retryAfter) Unwrap() error { return e.error }

// pauseAfter returns the usual pause or, if err asks for a longer one, that.
func pauseAfter(err error, usual time.Duration) time.Duration {
	const longest = 5 * time.Minute
	if asked, ok := errors.AsType[*retryAfter](err); ok {
		return max(usual, min(asked.pause, longest))
	}
	return usual
}
