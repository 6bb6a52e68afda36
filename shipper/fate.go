package shipper

import "fmt"

// fate is what becomes of one event after a write.
type fate int

const (
	// delivered: the receiver has the event.
	delivered fate = iota
	// unsent: the write failed before the receiver said anything of the event. It is sent again.
	unsent
	// held: the receiver refused the event, but may be refusing everything. It is sent again.
	held
	// deadLetter: the receiver refused the event and accepts others. It becomes a dead letter.
	deadLetter
)

// fates decides what becomes of each event of a batch, after a write that
// returned an error or not.
//
// The hard case is a refusal. It may be the event's fault, but a receiver that
// is set up wrongly refuses every event in just the same way. To set those aside
// would drain the whole stream into dead letters. So a refused event is set aside
// only on evidence that the receiver still works. Any one of these is enough:
//
//   - The receiver accepted another event after the refusal.
//   - The write succeeded, and so accepted events that the sink said nothing about.
//   - The write succeeded, the receiver accepted an event before the refusal, and
//     this is the only refusal since. One bad event at the end of a batch is far
//     more likely than a receiver that broke just then.
func (b *Batch) fates(writeFailed bool) []fate {
	results := b.results
	if results == nil {
		results = make([]result, len(b.Events))
	}
	// A refusal is late if no acceptance came after it.
	isLateRefusal := func(r result) bool { return r.refusal != "" && r.acceptsBefore == b.accepts }

	lateRefusals, unmentioned := 0, 0
	for _, r := range results {
		if isLateRefusal(r) {
			lateRefusals++
		} else if r == (result{}) {
			unmentioned++
		}
	}
	acceptedTheRest := !writeFailed && unmentioned > 0
	oneBadLastEvent := !writeFailed && b.accepts > 0 && lateRefusals == 1

	fates := make([]fate, len(results))
	for i, r := range results {
		switch {
		case r.refusal == "" && (r.accepted || !writeFailed):
			fates[i] = delivered
		case r.refusal == "":
			fates[i] = unsent
		case !isLateRefusal(r) || acceptedTheRest || oneBadLastEvent:
			fates[i] = deadLetter
		default:
			fates[i] = held
		}
	}
	return fates
}

// refusal describes why Events[i] was refused. It is nil if it was not.
func (b *Batch) refusal(i int) error {
	if b.results == nil || b.results[i].refusal == "" {
		return nil
	}
	return fmt.Errorf("event %s is refused: %s", b.Events[i].ID, b.results[i].refusal)
}

// discards describes each discard.
func (b *Batch) discards() (all []error) {
	for _, d := range b.discarded {
		all = append(all, fmt.Errorf("the receiver discarded %d events: %s", d.count, d.reason))
	}
	return all
}

// holding is how long a batch has had held events. That decides what the next
// attempt sends with them, since only other events can show that the receiver works.
type holding int

const (
	// nothingHeld: send the batch as it is.
	nothingHeld holding = iota
	// heldOnce: add the events that have arrived since, if there are any.
	heldOnce
	// heldAgain: the same, but if there are none, add the last event that the
	// receiver accepted. It then gets that event twice, so this comes last.
	heldAgain
)

// next returns the state after an attempt that left events held. If the receiver
// took other events in that attempt, a plain retry would tell nothing new.
func (h holding) next(tookSome bool) holding {
	if h == nothingHeld && !tookSome {
		return heldOnce
	}
	return heldAgain
}
