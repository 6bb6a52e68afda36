package shipper

import (
	"context"
	"time"
)

// Sink is a destination for events.
type Sink interface {
	// Write delivers a batch. Nil means that the destination durably has each
	// event that was not refused, and lets the shipper acknowledge the batch.
	// After an error, the events that were not accepted come again. Calls do
	// not overlap, and must not keep the batch.
	Write(ctx context.Context, b *Batch) error
}

// Store is a sink that holds each event exactly once, by saving Batch.End
// together with the events. It also gets batches with no events, and payloads.
// It must not refuse events.
type Store interface {
	Sink
	// Checkpoint says which store this is and how far it has got.
	Checkpoint(ctx context.Context) (Checkpoint, error)
}

// Checkpoint is a store's own account of itself.
type Checkpoint struct {
	// Identity tells this store from another one under the same sink name.
	Identity string
	// Position is the End of the last batch written; zero for a new store.
	Position Position
	// Shared says that other shippers can reach the store, so one must be chosen.
	Shared bool
}

// Position is a place in the stream. The time tells it from the same sequence
// number in a stream that was recreated or lost its tail.
type Position struct {
	Seq    uint64    `json:"seq"`
	Stored time.Time `json:"stored"`
}

// Batch is a run of events in stream order.
type Batch struct {
	Events []Event
	// End is the position that the batch reaches, counting messages that were
	// filtered out. It is zero in a replay, which must not move a checkpoint.
	End Position
	// Backlog is how many messages waited in the stream behind the batch.
	Backlog uint64

	results   []result
	discarded []discard
	accepts   int // calls of Accept so far
}

type result struct {
	accepted bool
	refusal  string
	accepts  int // that came before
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
// becomes a dead letter once the receiver has shown that it still accepts others.
func (b *Batch) Refuse(i int, reason string) {
	if reason == "" {
		reason = "refused"
	}
	b.note(i, result{refusal: reason, accepts: b.accepts})
}

// Discarded notes that the receiver dropped some accepted events without saying
// which. The shipper counts them and records an audit.gap.
func (b *Batch) Discarded(count int, reason string) {
	b.discarded = append(b.discarded, discard{count, reason})
}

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
