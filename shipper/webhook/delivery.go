package webhook

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"

	"github.com/slogtrail/slogtrail/shipper"
)

// maxBlindRefusals bounds the search for an offending event while the receiver
// accepts nothing: it may well refuse everything.
const maxBlindRefusals = 24

// delivery is one attempt at one batch.
type delivery struct {
	*Sink
	batch    *shipper.Batch
	entries  []entry
	settled  []bool // by index in the batch
	accepted bool
	refusals int // since the last acceptance

	answer    string // the latest reply
	objection string // the latest refusal or discard
}

func (s *Sink) newDelivery(b *shipper.Batch) *delivery {
	d := &delivery{Sink: s, batch: b, settled: make([]bool, len(b.Events)), entries: make([]entry, 0, len(b.Events))}
	s.buf = s.buf[:0]
	for i := range b.Events {
		e := &b.Events[i]
		doc := s.shape(e.JSON)
		if limit := s.format.maxEventBytes; limit > 0 && len(doc) > limit {
			d.refuse(i, fmt.Sprintf("the receiver would cut an event of %d bytes; its limit is %d", len(doc), limit))
			continue
		}
		start := len(s.buf)
		s.buf = s.format.entry(s.buf, e, doc)
		d.entries = append(d.entries, entry{i, e.Service, s.buf[start:]})
	}
	return d
}

var errNothingAccepted = errors.New("the receiver has accepted nothing")

func (d *delivery) run(ctx context.Context) error {
	for again := true; again; again = d.accepted {
		if err := d.sendAll(ctx); !errors.Is(err, errNothingAccepted) {
			return err
		}
		// Many bad events in a row look like a bad receiver. Two from further on tell them apart.
		rest := d.unsettled()
		d.accepted = false
		for _, at := range []int{len(rest) - 1, rand.IntN(len(rest))} {
			if d.refusals = 0; !d.settled[rest[at].index] && !d.accepted {
				if err := d.send(ctx, rest[at:at+1]); err != nil {
					return err
				}
			}
		}
	}
	for _, e := range d.unsettled() { // with none accepted after them, the shipper keeps them all
		d.refuse(e.index, d.objection)
	}
	return nil
}

func (d *delivery) unsettled() []entry {
	return slices.DeleteFunc(slices.Clone(d.entries), func(e entry) bool { return d.settled[e.index] })
}

// sendAll sends what is unsettled, in requests that keep to the receiver's limits.
func (d *delivery) sendAll(ctx context.Context) error {
	const envelope = 512 // what join may add around entries of one service
	for rest := d.unsettled(); len(rest) > 0; {
		n, bytes := 0, 0
		for ; n < len(rest) && n < d.format.maxEvents; n++ {
			if bytes += len(rest[n].bytes) + 1; n == 0 || rest[n].service != rest[n-1].service {
				bytes += envelope
			}
			if n > 0 && bytes > d.format.maxBytes {
				break
			}
		}
		if err := d.send(ctx, rest[:n]); err != nil {
			return err
		}
		rest = rest[n:]
	}
	return nil
}

// send settles entries, halving a request that is refused until the offender is alone.
func (d *delivery) send(ctx context.Context, entries []entry) error {
	for len(entries) > 0 {
		if d.refusals >= maxBlindRefusals {
			return errNothingAccepted
		}
		r, err := d.postEvents(ctx, d.batch, entries)
		if err != nil {
			return err
		}
		d.answer = r.text
		v := d.format.read(ctx, r, len(entries))
		if v.refusal == "" {
			if entries = d.apply(v, entries); v.err != nil {
				return v.err
			}
			continue
		}
		if len(entries) == 1 {
			d.refuse(entries[0].index, v.refusal)
			return nil
		}
		if d.refusals++; r.code == http.StatusRequestEntityTooLarge { // spare the next batch the same lesson
			d.format.maxBytes = min(d.format.maxBytes, max(size(entries)/2, 64<<10))
		}
		d.objection = v.refusal
		if err := d.send(ctx, entries[:len(entries)/2]); err != nil {
			return err
		}
		entries = entries[len(entries)/2:]
	}
	return nil
}

// apply notes what a verdict settles and returns the entries that it does not.
func (d *delivery) apply(v verdict, entries []entry) (unsent []entry) {
	if v.items == nil && v.err != nil {
		return entries
	}
	for i, e := range entries { // first, so that an acceptance in the same reply bears them out
		if v.items != nil && v.items[i].state == itemRefused {
			d.refuse(e.index, v.items[i].reason)
		}
	}
	for i, e := range entries {
		if v.items == nil || v.items[i].state == itemAccepted {
			d.batch.Accept(e.index)
			d.settled[e.index], d.accepted, d.refusals = true, true, 0
		} else if !d.settled[e.index] {
			unsent = append(unsent, e)
		}
	}
	if v.discarded > 0 {
		d.objection = d.scrub(v.reason)
		d.batch.Discarded(min(v.discarded, len(entries)), d.objection)
	}
	return unsent
}

func (d *delivery) refuse(index int, reason string) {
	d.settled[index], d.objection = true, d.scrub(reason)
	d.refusals++
	d.batch.Refuse(index, d.objection)
}
