package webhook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"

	"github.com/slogtrail/slogtrail/shipper"
)

// maxRefusalsInARow bounds the search for an offending event while the receiver
// accepts nothing: it may well refuse everything.
const maxRefusalsInARow = 24

// delivery is one attempt at one batch. It tells the batch of each event that the
// receiver accepts or refuses; the shipper then decides which become dead letters.
type delivery struct {
	*Sink
	batch    *shipper.Batch
	entries  []entry
	answered []bool // by index in the batch: the event is accepted or refused

	acceptances  int
	lastAccepted entry
	refusals     int // since the last acceptance
	halvings     int

	suspects                 []suspect // they count as answered
	had500, acceptedAfter500 bool

	lastReply   string
	lastRefusal string // or discard
}

func (s *Sink) newDelivery(b *shipper.Batch) *delivery {
	d := &delivery{Sink: s, batch: b, answered: make([]bool, len(b.Events)), entries: make([]entry, 0, len(b.Events))}
	s.buf = s.buf[:0]
	for i := range b.Events {
		e := &b.Events[i]
		doc := e.JSON
		if s.format.reshape != nil {
			doc = s.format.reshape(doc)
		}
		doc = s.shape(doc)
		if limit := s.format.maxEventBytes; limit > 0 && len(doc) > limit {
			d.refuse(i, fmt.Sprintf("the receiver would cut an event of %d bytes; its limit is %d", len(doc), limit))
			continue
		}
		start := len(s.buf)
		s.buf = s.format.entry(s.buf, e, doc)
		d.entries = append(d.entries, entry{i, e.Service, s.buf[start:]})
	}
	if s.format.oneService {
		slices.SortStableFunc(d.entries, func(a, b entry) int { return cmp.Compare(a.service, b.service) })
	}
	return d
}

var errNothingAccepted = errors.New("the receiver has accepted nothing")

// sendBatch returns nil once each event is accepted or refused.
func (d *delivery) sendBatch(ctx context.Context) error {
	for {
		err := d.sendAll(ctx)
		gaveUp := errors.Is(err, errNothingAccepted)
		switch {
		case err != nil && !gaveUp:
			return err
		case gaveUp && (d.suspects == nil || !d.acceptedAfter500):
			return d.holdTheRest()
		case d.suspects == nil:
			return nil
		}
		if err := d.trySuspects(ctx); err != nil {
			return err
		}
	}
}

// sendAll goes on for as long as there are signs that the receiver accepts anything.
func (d *delivery) sendAll(ctx context.Context) error {
	for {
		err := d.sendUnanswered(ctx)
		if !errors.Is(err, errNothingAccepted) {
			return err
		}
		receiverWorks, err := d.sample(ctx)
		if err != nil {
			return err
		}
		if !receiverWorks {
			return errNothingAccepted
		}
	}
}

// holdTheRest refuses all that is not accepted. With no acceptance after these
// refusals, the shipper holds the events and tries again later.
func (d *delivery) holdTheRest() error {
	for _, e := range d.unanswered() {
		d.refuse(e.index, d.lastRefusal)
	}
	if d.suspects == nil {
		return nil
	}
	d.refuseSuspects()
	return d.outage()
}

// sample tells many bad events in a row from a receiver that refuses everything.
// It sends two events from further on, each alone, and reports whether one was accepted.
func (d *delivery) sample(ctx context.Context) (accepted bool, err error) {
	rest := d.unanswered()
	before := d.acceptances
	for _, e := range []entry{rest[len(rest)-1], rest[rand.IntN(len(rest))]} {
		d.refusals = 0
		if d.acceptances > before || d.answered[e.index] {
			continue
		}
		if err := d.send(ctx, []entry{e}); err != nil {
			return false, err
		}
	}
	return d.acceptances > before, nil
}

func (d *delivery) unanswered() []entry {
	return slices.DeleteFunc(slices.Clone(d.entries), func(e entry) bool { return d.answered[e.index] })
}

// sendUnanswered sends what is left, in requests that keep to the receiver's limits.
func (d *delivery) sendUnanswered(ctx context.Context) error {
	for rest := d.unanswered(); len(rest) > 0; {
		n := d.format.fitting(rest)
		if err := d.send(ctx, rest[:n]); err != nil {
			return err
		}
		rest = rest[n:]
	}
	return nil
}

// fitting returns how many of the entries go into one request. That is at least one, however large.
func (f *format) fitting(entries []entry) int {
	const envelope = 512 // what join may add around the entries
	entries = entries[:min(len(entries), f.maxEvents)]
	size := envelope
	for i, e := range entries {
		size += len(e.bytes) + 1
		if i > 0 && (size > f.maxBytes || f.oneService && e.service != entries[0].service) {
			return i
		}
	}
	return len(entries)
}

// send gets an answer for each entry. It halves a request that is refused, until the offending event is alone.
func (d *delivery) send(ctx context.Context, entries []entry) error {
	for len(entries) > 0 {
		if d.refusals >= maxRefusalsInARow {
			return errNothingAccepted
		}
		if d.endsInWitness(entries) {
			entries = entries[:len(entries)-1]
			continue
		}
		v := d.request(ctx, entries)
		if v.refusal == "" {
			entries = d.apply(v, entries)
			if v.err != nil {
				return v.err
			}
			continue
		}
		if len(entries) == 1 && v.unsure {
			d.suspect(entries[0], v.refusal)
			return nil
		}
		if len(entries) == 1 {
			d.refuse(entries[0].index, v.refusal)
			return nil
		}
		d.refusals++
		d.halvings++
		d.lastRefusal = v.refusal
		if err := d.send(ctx, entries[:len(entries)/2]); err != nil {
			return err
		}
		entries = entries[len(entries)/2:]
	}
	return nil
}

// request sends the entries once.
func (d *delivery) request(ctx context.Context, entries []entry) verdict {
	r, err := d.postEvents(ctx, d.batch, entries)
	if err != nil {
		return verdict{err: err}
	}
	d.lastReply = r.text
	if r.code == http.StatusRequestEntityTooLarge && len(entries) > 1 { // so that the next batch starts smaller
		d.format.maxBytes = min(d.format.maxBytes, max(size(entries)/2, 64<<10))
	}
	v := d.format.read(ctx, r, len(entries))
	d.had500 = d.had500 || v.unsure
	return v
}

// apply tells the batch what a verdict says of each entry, and returns those that must be sent again.
func (d *delivery) apply(v verdict, entries []entry) (unsent []entry) {
	if v.items == nil && v.err != nil {
		return entries
	}
	for i, e := range entries { // refusals first, so that an acceptance in the same reply counts as coming after them
		if v.items != nil && v.items[i].state == itemRefused {
			d.refuse(e.index, v.items[i].reason)
		}
	}
	for i, e := range entries {
		if v.items == nil || v.items[i].state == itemAccepted {
			d.batch.Accept(e.index)
			d.answered[e.index] = true
			d.acceptances++
			d.acceptedAfter500 = d.had500
			d.lastAccepted = e
			d.refusals = 0
		} else if !d.answered[e.index] {
			unsent = append(unsent, e)
		}
	}
	if v.discarded > 0 {
		d.lastRefusal = d.scrub(v.reason)
		d.batch.Discarded(min(v.discarded, len(entries)), d.lastRefusal)
	}
	return unsent
}

func (d *delivery) refuse(index int, reason string) {
	d.answered[index] = true
	d.lastRefusal = d.scrub(reason)
	d.refusals++
	d.batch.Refuse(index, d.lastRefusal)
}
