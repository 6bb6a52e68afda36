package bucket

import (
	"context"
	"hash/maphash"
	"math"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/resend"
)

// Beyond these, the history forgets what it can read again.
const (
	maxBatches = 200_000
	maxIndexed = 4 << 20 // events, at four bytes each
)

// history is what is known of the latest batches, so that a search for
// resends reads each seal once, and only the data that may have one of them.
type history struct {
	head    string       // the hash of the record that it reaches
	batches []*pastBatch // in a row up to the head, the oldest first
	isWhole bool         // the bucket has none before them
	indexed int
}

type pastBatch struct {
	name   seal.Name
	times  seal.Span // of its events
	latest int64     // no event up to here is as late as this
	stored int64     // when the stream stored the last of them
	ids    []uint32  // hashed and sorted; nil until its data has been read
}

var idSeed = maphash.MakeSeed()

func hashID(id string) uint32 { return uint32(maphash.String(idSeed, id)) }

// pastBatchOf returns one that ends no search if the record is zero.
func pastBatchOf(name seal.Name, r *seal.Record) *pastBatch {
	if r.N == 0 {
		return &pastBatch{name: name, latest: math.MaxInt64, stored: math.MaxInt64}
	}
	return &pastBatch{name: name, times: r.Times, latest: r.Latest, stored: r.StreamTime.Unix()}
}

// add takes a record that has just been written.
func (h *history) add(name seal.Name, r *seal.Record) {
	h.head = r.Hash
	h.batches = append(h.batches, pastBatchOf(name, r))
	if len(h.batches) > maxBatches {
		h.batches = slices.Clone(h.batches[maxBatches/10:])
		h.isWhole = false
	}
	if h.indexed > maxIndexed {
		h.indexed = 0
		for _, b := range h.batches {
			b.ids = nil
		}
	}
}

// extendHistory adds some earlier batches, unless there are none.
func (w *writer) extendHistory(ctx context.Context) error {
	const atOnce = 32 // most resends come soon
	h := &w.history
	oldest := w.next
	if len(h.batches) > 0 {
		oldest = h.batches[0].name
	}
	for pairs, err := range w.backward(ctx, oldest) {
		if err != nil {
			return err
		}
		if len(pairs) == 0 {
			continue
		}
		earlier, err := inParallel(ctx, pairs[:min(len(pairs), max(atOnce, len(h.batches)))], w.readPastBatch)
		if err != nil {
			return err
		}
		slices.Reverse(earlier)
		h.batches = append(earlier, h.batches...)
		return nil
	}
	h.isWhole = true
	return nil
}

func (w *writer) readPastBatch(ctx context.Context, p pair) (*pastBatch, error) {
	r, err := w.recordOf(ctx, p)
	if !w.trusts(r.Key) {
		r = seal.Record{}
	}
	return pastBatchOf(p.name, &r), w.unlessFrozen(err)
}

// wanted is the events that are still looked for.
type wanted struct {
	events []*shipper.Event
	times  seal.Span // a resend has the time of its original
	// storedAfter is the earliest that the stream can have stored an original, if clocks differ no more than usual.
	storedAfter int64
}

func newWanted(events []*shipper.Event) wanted {
	w := wanted{events: events, storedAfter: math.MaxInt64}
	for _, e := range events {
		w.times = w.times.With(e.Time)
		w.storedAfter = min(w.storedAfter, e.Time.Add(-seal.MaxSkew).Unix(), e.Position.Stored.Add(-seal.MaxSkew).Unix())
	}
	return w
}

// areAfter reports whether neither the batch nor an earlier one can have any of them.
func (w wanted) areAfter(b *pastBatch) bool {
	return b.latest <= w.times[0] || b.stored < w.storedAfter
}

func (w wanted) mayBeIn(b *pastBatch) bool {
	return b.times.Overlaps(w.times) && slices.ContainsFunc(w.events, func(e *shipper.Event) bool {
		_, hasID := slices.BinarySearch(b.ids, hashID(e.ID))
		return hasID || b.ids == nil && b.times.Overlaps(seal.Span{}.With(e.Time))
	})
}

// findHeld notes in held which of the events are in sealed data that we trust. It goes from the newest batch back.
func (w *writer) findHeld(ctx context.Context, events []*shipper.Event, held resend.Held) error {
	h := &w.history
	left := newWanted(events)
	for seen := 0; len(left.events) > 0 && w.head.N > 0; seen++ {
		if seen == len(h.batches) && !h.isWhole {
			if err := w.extendHistory(ctx); err != nil {
				return err
			}
		}
		if seen == len(h.batches) {
			break
		}
		b := h.batches[len(h.batches)-1-seen]
		if left.areAfter(b) {
			break
		}
		if left.mayBeIn(b) {
			if err := w.search(ctx, b, held); err != nil {
				return err
			}
			left = newWanted(slices.DeleteFunc(left.events, held.Has))
		}
	}
	return nil
}

// search reads a batch, since a hash is no proof, and notes its ids for the next time.
func (w *writer) search(ctx context.Context, b *pastBatch, held resend.Held) error {
	p, err := w.pairAt(ctx, b.name)
	if err != nil {
		return err
	}
	ids := []uint32{}
	err = w.readSealed(ctx, p, func(line []byte) {
		held.Note(line)
		if parsed, err := event.Parse(line); err == nil && b.ids == nil {
			ids = append(ids, hashID(parsed.ID))
		}
	})
	if err == nil && b.ids == nil && w.history.indexed <= maxIndexed {
		slices.Sort(ids)
		b.ids = ids
		w.history.indexed += len(ids)
	}
	return err
}
