package webhook

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// A receiver answers 500 when it is broken. Many also do when they choke on one event: a handler that throws, or
// a Collector whose exporter gave a permanent error. To retry that event for ever would block the sink, and to give
// it up at once would let an outage drain events into dead letters. So it is a suspect, and is refused only after
// all of this, in a row:
//
//  1. After its first 500, the receiver accepts other events.
//  2. It fails on the suspect again, after each of the pauses below.
//  3. It accepts one more event, the witness.
//
// No single outage looks like that, and a receiver that fails at random rarely does.
var suspectPauses = []time.Duration{0, 0, 0, 100 * time.Millisecond, 200 * time.Millisecond, 400 * time.Millisecond, 800 * time.Millisecond}

// suspect is an entry that drew a 500 when it was sent alone.
type suspect struct {
	entry
	answer string
}

func (d *delivery) suspect(e entry, answer string) {
	d.suspects = append(d.suspects, suspect{e, answer})
	d.answered[e.index] = true
	d.lastRefusal = answer
	d.refusals++
}

// endsInWitness reports whether the last of the entries should be kept for step 3. Any event
// would do, but one that the receiver has already would be a duplicate there.
func (d *delivery) endsInWitness(entries []entry) bool {
	endsBatch := entries[len(entries)-1].index == d.entries[len(d.entries)-1].index
	return d.suspects != nil && endsBatch && (len(entries) > 1 || d.acceptedAfter500)
}

// trySuspects follows the three steps, and returns nil if they show that the suspects are at fault.
func (d *delivery) trySuspects(ctx context.Context) error {
	if !d.acceptedAfter500 { // the witness is all that is left for step 1
		d.refusals = 0
		if err := d.send(ctx, d.unanswered()); err != nil {
			return err
		}
	}
	if !d.acceptedAfter500 {
		return d.holdTheRest()
	}
	if err := d.retrySuspects(ctx); err != nil {
		return err
	}
	witness := []entry{d.lastAccepted}
	if last := d.entries[len(d.entries)-1]; !d.answered[last.index] {
		witness[0] = last
	}
	v := d.request(ctx, witness)
	if v.err != nil {
		return v.err
	}
	if !v.acceptsAll() {
		return d.outage()
	}
	d.refuseSuspects() // before the acceptance, which is what bears the refusals out
	d.suspects = nil
	d.apply(v, witness)
	return nil
}

// retrySuspects returns nil if each suspect draws a 500 every time.
func (d *delivery) retrySuspects(ctx context.Context) error {
	for _, pause := range suspectPauses {
		if err := sleep(ctx, pause); err != nil {
			return err
		}
		for _, s := range d.suspects {
			v := d.request(ctx, []entry{s.entry})
			if v.unsure {
				continue
			}
			// So the receiver is unsteady, and its 500 says nothing of the other suspects either.
			if v.refusal == "" {
				d.apply(v, []entry{s.entry})
			}
			return cmp.Or(v.err, d.outage())
		}
	}
	return nil
}

func (d *delivery) refuseSuspects() {
	for _, s := range d.suspects {
		d.refuse(s.index, s.answer)
	}
}

// outage is the error of an attempt whose suspects may well be innocent.
func (d *delivery) outage() error {
	return fmt.Errorf("%s answered %s", d.origin, d.suspects[0].answer)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
