package resend

import "github.com/slogtrail/slogtrail/shipper"

// Key is what an event has in common with its resend. It has the service, which NATS
// permissions vouch for, so that one service cannot make the archive leave out another's events.
type Key struct {
	service, runID, id string
	seq                uint64
}

// KeyOf returns an event's key.
func KeyOf(e *shipper.Event) Key { return Key{e.Service, e.RunID, e.ID, e.Seq} }

// Held says, for the key of each event that is looked for, whether the archive holds it.
type Held map[Key]bool

// Note takes a line of sealed data.
func (h Held) Note(line []byte) {
	e, err := shipper.ParseEvent(line)
	if _, wanted := h[KeyOf(&e)]; wanted && err == nil {
		h[KeyOf(&e)] = true
	}
}

// Has reports whether the event has been found.
func (h Held) Has(e *shipper.Event) bool { return h[KeyOf(e)] }

// Find adds a batch's events to the filter. It returns those that the archive holds, or that come earlier
// in the same batch. If the filter suspects any, it calls lookUp, which shows held the lines where they could be.
func (f *Filter) Find(events []shipper.Event, lookUp func(suspects []*shipper.Event, held Held) error) (map[*shipper.Event]bool, error) {
	var suspects []*shipper.Event
	held := Held{}
	for i := range events {
		if f.Add(&events[i]) {
			suspects = append(suspects, &events[i])
			held[KeyOf(&events[i])] = false
		}
	}
	if suspects == nil {
		return nil, nil
	}
	if err := lookUp(suspects, held); err != nil {
		return nil, err
	}
	inBatch := map[Key]bool{}
	resends := map[*shipper.Event]bool{}
	for i := range events {
		key := KeyOf(&events[i])
		if inArchive, isSuspect := held[key]; isSuspect {
			resends[&events[i]] = inArchive || inBatch[key]
			inBatch[key] = true
		}
	}
	return resends, nil
}
